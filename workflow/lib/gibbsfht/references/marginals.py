"""Marginals on common bins: the reference's own, and the distance of others from it."""

import numpy as np

from gibbsfht.models.protocol import Model
from gibbsfht.support.storage import Record

_BINS = 49  # odd, so that the wells at ±1 do not fall on edges
_POINTS_PER_BIN = 5


class Bins:
    def __init__(self, domain: np.ndarray) -> None:
        self.edges = [np.linspace(low, high, _BINS + 1) for low, high in domain]
        fine = (np.arange(_BINS * _POINTS_PER_BIN) + 0.5) / (_BINS * _POINTS_PER_BIN)
        self.points = [low + (high - low) * fine for low, high in domain]
        self.area = np.prod(np.diff(domain) / _BINS)

    def average(self, density: np.ndarray) -> np.ndarray:
        blocks = density.reshape((_BINS, _POINTS_PER_BIN) * density.ndim)
        return blocks.mean(axis=tuple(range(1, blocks.ndim, 2)))

    def histogram(self, x: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        total = len(x) if weights is None else weights.sum()
        return np.histogramdd(x, self.edges, weights=weights)[0] / (total * self.area)

    def distance(self, a: np.ndarray, b: np.ndarray) -> float:
        """Return the total variation distance between two densities on these bins."""
        return float(np.abs(a - b).sum() * self.area / 2)


def sampled_marginal(model: Model, reference: Record, sites: list[int], bins: Bins) -> np.ndarray:
    if not model.lattice or len(sites) == 1 or not model.lattice.uniform:
        return bins.histogram(reference["x"][:, sites])
    # Every translate of the pair has the same marginal, so use them all.
    shape, axes = (*model.shape, model.lattice.components), tuple(range(1, 1 + len(model.shape)))
    places = [np.array(np.unravel_index(site, shape)) for site in sites]
    field = reference["x"].reshape(-1, *shape)
    shifted = [np.roll(field[..., place[-1]], -place[:-1], axes) for place in places]
    return bins.histogram(np.column_stack([values.ravel() for values in shifted]))
