"""A plane's site tensors.

Each spring's weight is factored, exp(−|link|/2·(x ∓ y)²) ≈ Σ_a f_a(x)·g_a(y). A site's tensor is
the integral over x of exp(−U) times one such factor for each of its four springs.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from gibbsfht.densities.solved.arithmetic import FLOOR
from gibbsfht.densities.solved.resolution import Resolution
from gibbsfht.densities.solved.terms import (
    Place,
    Terms,
    representatives,
    site_labels,
    spring_energies,
)

_EXTRA_SPRING_RANK = 4  # a spring's own error is repeated at every bond, so it must be the smaller
_DEEPEST = 100.0  # nats above a site's least energy, far beyond what its tensor can resolve


class Box(NamedTuple):
    """The fields with low ≤ x < high at each site. Springs are measured from the `centre`."""

    centre: np.ndarray
    width: np.ndarray  # the standard deviations about it
    low: np.ndarray
    high: np.ndarray
    log_weight: float = 0.0

    @classmethod
    def everything(cls, sides: Place) -> "Box":
        endless = np.full(sides, np.inf)
        return cls(np.zeros(sides), endless, -endless, endless)

    def rolled(self, shift: Place) -> "Box":
        centre, width, low, high = np.roll(
            [self.centre, self.width, self.low, self.high], shift, (1, 2)
        )
        return Box(centre, width, low, high, self.log_weight)

    def within(self, widths: float) -> "Box":
        low, high = self.centre - widths * self.width, self.centre + widths * self.width
        return self._replace(low=np.maximum(self.low, low), high=np.minimum(self.high, high))

    def is_cut(self, widths: float) -> bool:
        room = np.minimum(self.centre - self.low, self.high - self.centre)
        return bool(np.any(room < widths * self.width))


class Factor(NamedTuple):
    """The functions f_a at one end of a spring, as sums over the points at its other end."""

    link: float
    points: np.ndarray  # measured from the centre at that end
    mixture: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return _weights(self.link, x.tobytes(), self.points.tobytes()) @ self.mixture


class Weight:
    """exp(−U) at one site, over a factor. `terms` have the springs' pull at the centre in U."""

    def __init__(self, terms: Terms, place: Place, grid: np.ndarray, box: Box) -> None:
        self._terms, self._place, self.centre = terms, place, box.centre[place]
        self._low, self._high = box.low[place], box.high[place]
        is_free = np.isnan(terms.held[place][0])
        self.x = grid[(self._low <= grid) & (grid < self._high)] if is_free else terms.held[place]
        if not len(self.x):
            raise FloatingPointError("a box holds no point of the grid")
        self.width = grid[1] - grid[0] if is_free else 1.0
        energy = terms.site_energy(place, [self.x])
        self.lowest = energy.min()
        kept = energy < self.lowest + _DEEPEST
        self.x, self.roots = self.x[kept], np.exp((self.lowest - energy[kept]) / 2)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if x is self.x:
            return self.roots**2
        energy = self._terms.site_energy(self._place, [x]) - self.lowest
        is_inside = (self._low <= x) & (x < self._high) & (energy < _DEEPEST)
        return np.exp(-np.where(is_inside, energy, np.inf))


class Site:
    def __init__(self, weight: Weight, legs: list[Factor]) -> None:
        self.weight, self._legs, self.x, self.width = weight, legs, weight.x, weight.width
        self._scale = 1.0
        tensor = self.tensor(self.x, self.width)
        self._scale = np.abs(tensor).max()
        self.integrated = tensor / self._scale
        self.log_factor = np.log(self._scale) - weight.lowest

    def legs(self, x: np.ndarray) -> list[np.ndarray]:
        """The factors of the springs (up, down, left, right) at each point."""
        return [leg(x - self.weight.centre) for leg in self._legs]

    def tensor(self, x: np.ndarray, factors: np.ndarray | float) -> np.ndarray:
        """The sum over the points x, each times its factor."""
        vertical, horizontal = self._halves(x)
        total = (vertical.T * factors) @ horizontal
        return total.reshape([leg.mixture.shape[1] for leg in self._legs])

    def density(self, environment: np.ndarray, x: np.ndarray) -> np.ndarray:
        vertical, horizontal = self._halves(x)
        return np.vecdot(vertical @ environment.reshape(vertical.shape[1], -1), horizontal)

    def gram(self, x: np.ndarray) -> np.ndarray:
        """The inner products of the tensors at these points."""
        vertical, horizontal = self._halves(x)
        return (vertical @ vertical.T) * (horizontal @ horizontal.T)

    def _halves(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At each point, the weight times the legs (up, down), and the legs (left, right)."""
        up, down, left, right = self.legs(x)
        up = up * (self.weight(x) / self._scale)[:, None]
        vertical, horizontal = up[:, :, None] * down[:, None], left[:, :, None] * right[:, None]
        return vertical.reshape(len(x), -1), horizontal.reshape(len(x), -1)


def sites_of(terms: Terms, resolution: Resolution, box: Box) -> tuple[list[Site], np.ndarray]:
    """The distinct sites, and which of them lies at each place."""
    kinds = site_labels(terms.site_kinds(), terms.slope, box.centre, box.low, box.high)
    weights = [Weight(terms, place, resolution.grid, box) for place in representatives(kinds)]

    @cache
    def factored(link: float, first: int, second: int) -> tuple[Factor, Factor]:
        return _factors(link, weights[first], weights[second], resolution)

    neighbourhood = [kinds]
    for axis, links in enumerate((terms.down[..., 0], terms.right[..., 0])):
        ahead = np.stack([links, kinds, np.roll(kinds, -1, axis)], axis=-1)
        behind = np.roll(ahead, 1, axis)
        neighbourhood += [behind, ahead]
    labels = site_labels(*neighbourhood)
    sites = []
    for place in representatives(labels):
        resolution.clock.check()
        springs = [spring[place] for spring in neighbourhood[1:]]
        ends = [factored(link, int(first), int(second)) for link, first, second in springs]
        sites.append(Site(weights[kinds[place]], [ends[0][1], ends[1][0], ends[2][1], ends[3][0]]))
    return sites, labels


def _factors(
    link: float, first: Weight, second: Weight, resolution: Resolution
) -> tuple[Factor, Factor]:
    """The factorisation that is best where the two sites' weights are large."""
    if not link:
        return Factor(0, np.zeros(1), np.ones((1, 1))), Factor(0, np.zeros(1), np.ones((1, 1)))
    x, y = first.x - first.centre, second.x - second.centre
    weighted = first.roots[:, None] * _weights(link, x.tobytes(), y.tobytes()) * second.roots
    u, values, vt = np.linalg.svd(weighted, full_matrices=False)
    kept = np.sum(values > resolution.cutoff * values[0])
    if not (kept := min(resolution.rank + _EXTRA_SPRING_RANK, kept)):
        raise FloatingPointError("a spring has no weight left")
    scales = np.sqrt(values[:kept])
    return (
        Factor(link, y, second.roots[:, None] * vt[:kept].T / scales),
        Factor(link, x, first.roots[:, None] * u[:, :kept] / scales),
    )


@lru_cache(4)
def _weights(link: float, x: bytes, y: bytes) -> np.ndarray:
    """Of a spring between two sets of points. Most springs share both sets with the last one."""
    weights = np.exp(-spring_energies(link, np.frombuffer(x), np.frombuffer(y)))
    return weights * (weights > FLOOR)
