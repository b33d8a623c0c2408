"""A plane's site tensors.

Each spring's weight is factored, exp(−|link|/2·(x ∓ y)²) ≈ Σ_a f_a(x)·g_a(y). A site's tensor is
the integral over x of exp(−U) times one such factor for each of its four springs.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from gibbsfht.densities.solved.terms import (
    Place,
    Terms,
    representatives,
    site_labels,
    spring_weights,
    weights_of,
)


class Factor(NamedTuple):
    """The functions f_a at one end of a spring, as sums over the grid at its other end."""

    link: float
    grid: np.ndarray
    mixture: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return spring_weights(self.link, x, self.grid) @ self.mixture


class Site:
    def __init__(self, terms: Terms, place: Place, grid: np.ndarray, legs: list[Factor]) -> None:
        self.terms, self.place, self._legs = terms, place, legs
        is_free = np.isnan(terms.held[place][0])
        self.x = grid if is_free else terms.held[place]
        self.width = grid[1] - grid[0] if is_free else 1.0
        self._lowest = terms.site_energy(place, [self.x]).min()
        self._scale = 1.0
        tensor = self.tensor(self.x, self.width)
        self._scale = np.abs(tensor).max()
        self.integrated = tensor / self._scale
        self.log_factor = np.log(self._scale) - self._lowest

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
        up, down, left, right = (leg(x) for leg in self._legs)
        weights = weights_of(self.terms.site_energy(self.place, [x]) - self._lowest) / self._scale
        vertical = np.einsum("x,xa,xb->xab", weights, up, down).reshape(len(x), -1)
        return vertical, np.einsum("xa,xb->xab", left, right).reshape(len(x), -1)


def sites_of(
    terms: Terms, grid: np.ndarray, rank: int, cutoff: float
) -> tuple[list[Site], np.ndarray]:
    """The distinct sites, and which of them lies at each place."""
    kinds = site_labels(*terms[:4])
    energies = [terms.site_energy(place, [grid]) for place in representatives(kinds)]
    roots = [weights_of((energy - energy.min()) / 2) for energy in energies]

    @cache
    def factored(link: float, first: int, second: int) -> tuple[Factor, Factor]:
        return _factors(link, grid, roots[first], roots[second], rank, cutoff)

    neighbourhood = [kinds]
    for axis, links in enumerate((terms.down[..., 0], terms.right[..., 0])):
        ahead = np.stack([links, kinds, np.roll(kinds, -1, axis)], axis=-1)
        behind = np.roll(ahead, 1, axis)
        neighbourhood += [behind, ahead]
    labels = site_labels(*neighbourhood)
    sites = []
    for place in representatives(labels):
        springs = [spring[place] for spring in neighbourhood[1:]]
        ends = [factored(link, int(first), int(second)) for link, first, second in springs]
        sites.append(Site(terms, place, grid, [ends[0][1], ends[1][0], ends[2][1], ends[3][0]]))
    return sites, labels


def _factors(
    link: float, grid: np.ndarray, first: np.ndarray, second: np.ndarray, rank: int, cutoff: float
) -> tuple[Factor, Factor]:
    """The factorisation that is best where the sites' weights, given by their roots, are large."""
    if not link:
        return Factor(0, np.zeros(1), np.ones((1, 1))), Factor(0, np.zeros(1), np.ones((1, 1)))
    u, values, vt = np.linalg.svd(first[:, None] * spring_weights(link, grid, grid) * second)
    kept = min(rank, int(np.sum(values > cutoff * values[0])))
    scales = np.sqrt(values[:kept])
    return (
        Factor(link, grid, second[:, None] * vt[:kept].T / scales),
        Factor(link, grid, first[:, None] * u[:, :kept] / scales),
    )
