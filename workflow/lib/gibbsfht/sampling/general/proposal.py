"""The proposal: a mixture of Student-t densities.

Each component has a frame u = centre + factor·z, in which its particles also move. It is uniform in
any angle that it does not confine, and is cut off half a turn from its centre in the others.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from gibbsfht.sampling.general.target import Target
from gibbsfht.sampling.general.thresholds import BATCH_NUMBERS

_UNCONFINED = 1 / 6  # a component wider than this share of a period is uniform in that angle
# The degrees of freedom give tails a little heavier than a Gaussian's. They grow with the number of
# variables, so that the tails' cost does not.
_DEGREES, _DEGREES_A_VARIABLE = 8, 1 / 3


class Component(NamedTuple):
    share: float
    centre: np.ndarray
    factor: np.ndarray  # only factor·factorᵀ matters
    is_defensive: bool = False  # if so, it is a broad guard against mass that the others miss


class Proposal:
    def __init__(self, target: Target, components: Sequence[Component]) -> None:
        self.target, self.components = target, list(components)
        shares, self.centres, factors, self.defensive = map(np.array, zip(*components, strict=True))
        self.shares = shares / shares.sum()
        self.spreads = np.linalg.norm(factors, axis=2)
        self.confined = self.spreads < _UNCONFINED * target.period
        unit = factors / self.spreads[:, :, None] * self.confined[:, :, None]
        self.spreads = np.where(self.confined, self.spreads, target.period / 4)
        # QR, since forming the covariance would square its condition number.
        floor = (1e-12 + ~self.confined)[:, :, None] * np.eye(target.dim)
        unit = np.asarray(np.linalg.qr(np.concatenate([unit.mT, floor], axis=1), "r")).mT
        self.factors = self.spreads[:, :, None] * unit
        self.inverses = np.linalg.inv(unit) / self.spreads[:, None] * self.confined[:, :, None]
        self.widths = np.fmin(1 / np.linalg.norm(self.inverses, axis=1), self.spreads)
        self._degrees = _DEGREES + _DEGREES_A_VARIABLE * target.dim
        dims = self.confined.sum(axis=1)
        self._powers = (self._degrees + dims) / 2
        sides = np.abs(np.diagonal(self.factors, axis1=1, axis2=2)) * np.sqrt(np.pi * self._degrees)
        log_volumes = np.log(np.where(self.confined, sides, target.period)).sum(axis=1)
        self._log_heights = np.log(self.shares) - log_volumes
        self._log_heights += gammaln(self._powers) - gammaln(self._degrees / 2)

    def __len__(self) -> int:
        return len(self.shares)

    def draw(self, labels: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """A point from each of these components, and a mask of those that are not cut off."""
        target, size = self.target, (len(labels), self.target.dim)
        radii = np.sqrt(self._degrees / rng.chisquare(self._degrees, (len(labels), 1)))
        gaps = rng.normal(size=size) * radii
        for label in np.unique(labels):
            gaps[labels == label] = gaps[labels == label] @ self.factors[label].T
        if not self.confined.all():
            gaps = np.where(self.confined[labels], gaps, target.period * (rng.random(size) - 0.5))
        inside = np.all(np.abs(gaps) <= target.period / 2, axis=1)
        return target.variables.wrapped(self.centres[labels] + gaps), inside

    def energy(self, z: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return −log q_k of each point's own component k, and its gradient divided by z."""
        square, power = np.vecdot(z, z), self._powers[labels]
        return power * np.log1p(square / self._degrees), 2 * power / (self._degrees + square)

    def log_parts(self, u: np.ndarray) -> np.ndarray:
        """log(share·density), by component and point."""
        # With the points innermost, so that every loop is long.
        u, squares = np.asfortranarray(u), np.empty((len(self), len(u)))
        together = 1 + BATCH_NUMBERS // (1 + u.size)
        for first in range(0, len(self), together):
            some = slice(first, first + together)
            z = self.inverses[some] @ self.target.gaps(u, self.centres[some, None]).mT
            squares[some] = np.einsum("kin,kin->kn", z, z)
        falls = self._powers[:, None] * np.log1p(squares / self._degrees)
        return self._log_heights[:, None] - falls

    def log_density(self, u: np.ndarray) -> np.ndarray:
        return log_total(self.log_parts(u))


def log_total(parts: np.ndarray) -> np.ndarray:
    """Sum over the components. SciPy's logsumexp is too slow for the small arrays of a move."""
    top = parts.max(axis=0)
    return top + np.log(np.exp(parts - top).sum(axis=0))
