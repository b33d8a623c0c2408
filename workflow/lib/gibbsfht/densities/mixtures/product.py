"""Independent blocks, each a Gaussian mixture in mapped variables, as a `Form`."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import factorial, ndtr

from gibbsfht.densities.form import Metropolis
from gibbsfht.densities.mixtures.gaussians import Mixture
from gibbsfht.densities.mixtures.maps import Map
from gibbsfht.errors import InputError
from gibbsfht.support.points import batches_of

Blocks = list[tuple[np.ndarray, Mixture]]
_TERMS = 48  # the number of terms of Mehler's series


def mapped(maps: Sequence[Map], x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """z of shape (variable, point) for the rows of x, and the log of each row's Jacobian."""
    z, log_slopes = np.empty(x.shape[::-1]), np.zeros(len(x))
    for one, column, out in zip(maps, x.T, z, strict=True):
        out[:], log_slope = one.forward(column)
        log_slopes += log_slope
    return z, log_slopes


class Product:
    positive = True

    def __init__(
        self, maps: list[Map], blocks: Blocks, domain: np.ndarray, given: dict[int, float]
    ) -> None:
        self.maps, self.blocks, self.domain, self.given = maps, blocks, domain, given
        self.shape = (len(maps),)
        self.rank = max(len(mixture.means) for _, mixture in blocks)
        self.support = np.array([(one.low, one.high) for one in maps])

    @cached_property
    def _free(self) -> Blocks:
        """The blocks of the sites that are not given, conditioned on those that are."""
        blocks = []
        for sites, mixture in self.blocks:
            held = np.isin(sites, list(self.given))
            if held.any() and not held.all():
                values = np.array([[self.given[site] for site in sites[held]]])
                log_weights, means, factors = mixture.given(held, self._map(sites[held], values)[0])
                mixture = Mixture(log_weights[:, 0], means[..., 0], factors)
            blocks += [] if held.all() else [(sites[~held], mixture)]
        return blocks

    def batches(self, count: int) -> list[slice]:
        widest = max(mixture.means.size for _, mixture in self.blocks)
        return batches_of(count, int(np.clip(2**22 // widest, 200, 8000)))

    def mass(self) -> float:
        return float(np.prod([np.exp(mixture.log_weights).sum() for _, mixture in self._free]))

    def signed_log(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logs = np.zeros(len(x))
        for sites, mixture in self._free:
            z, log_slopes = self._map(sites, x[:, sites])
            logs += mixture.log_density(z) + log_slopes
        return np.ones(len(x)), logs

    def marginal(self, sites: Sequence[int], grids: Sequence[np.ndarray]) -> np.ndarray:
        (block, first), (other, second) = self._place(sites[0]), self._place(sites[-1])
        if other is not block:
            return np.outer(
                self.marginal(sites[:1], grids[:1]), self.marginal(sites[1:], grids[1:])
            )
        mixture = block.marginal(np.array([first, second][: len(sites)]))
        z, log_slope = self.maps[sites[0]].forward(grids[0])
        if len(sites) == 1:
            parts = [
                mixture.log_density(part[None]) for part in np.array_split(z, 1 + len(z) // 2**14)
            ]
            return np.exp(np.concatenate(parts) + log_slope)
        y, log_other = self.maps[sites[1]].forward(grids[1])
        table, size = np.empty((len(z), len(y))), max(1, 2**14 // max(1, len(y)))
        for rows in batches_of(len(z), size):
            points = np.array(np.broadcast_arrays(z[rows, None], y))
            logs = mixture.log_density(points.reshape(2, -1)).reshape(points.shape[1:])
            table[rows] = np.exp(logs + log_slope[rows, None] + log_other)
        return table

    def cdf(self, site: int, values: np.ndarray) -> np.ndarray:
        (mixture, index), one = self._place(site), self.maps[site]
        # An angle's map starts at its cut, not at its lower bound.
        values = np.append(values, one.low) if one.periodic else values
        z = one.forward(values, inset=0)[0]
        spreads = np.linalg.norm(mixture.factors[:, index], axis=1)
        below = ndtr((z[:, None] - mixture.means[:, index]) / spreads) @ np.exp(mixture.log_weights)
        return (
            np.where(values[:-1] < one.high, (below[:-1] - below[-1]) % 1, 1)
            if one.periodic
            else below
        )

    def mean(self) -> np.ndarray:
        return self.moments()[0]  # one expansion gives both

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        mean, variance = np.zeros((2, len(self.maps)))
        mean[list(self.given)] = list(self.given.values())
        for (sites, mixture), (series, squares) in zip(self._free, self._expansions, strict=True):
            weights = np.exp(mixture.log_weights)
            offset = weights @ series[..., 0]
            mean[sites] = offset + [self.maps[site].centre for site in sites]
            variance[sites] = weights @ (squares + (series[..., 0] - offset) ** 2)
        return mean, variance

    def covariance(self, site: int | None = None) -> np.ndarray:
        """Sum the covariance within each component by Mehler's formula, Σ_m a_m·b_m·ρᵐ over Hermite
        coefficients.
        """
        covariance = np.zeros(2 * self.shape)
        for (sites, mixture), (series, _) in zip(self._free, self._expansions, strict=True):
            weights = np.exp(mixture.log_weights)
            gaps = series[..., 0] - weights @ series[..., 0]
            block = (gaps.T * weights) @ gaps
            for weight, factor, terms in zip(weights, mixture.factors, series, strict=True):
                unit = factor / np.linalg.norm(factor, axis=1, keepdims=True)
                correlation, total = unit @ unit.T, np.zeros_like(block)
                for column in terms.T[:0:-1]:
                    total = correlation * (total + np.outer(column, column))
                block += weight * total
            covariance[np.ix_(sites, sites)] = block
        np.fill_diagonal(covariance, self.moments()[1])
        return covariance if site is None else covariance[site]

    def conditioned(self, given: dict[int, float]) -> "Product":
        product = Product(self.maps, self.blocks, self.domain, given)
        if not abs(product.mass() - 1) < 1e-6:
            raise InputError("the given values are too far from the samples: keep near `domain`")
        return product

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        x = np.empty((count, len(self.maps)))
        x[:, list(self.given)] = list(self.given.values())
        self._fill(x, np.arange(len(self.maps)), rng)
        return x, np.ones(count)

    def redraw(
        self, x: np.ndarray, size: int, metropolis: Metropolis, rng: np.random.Generator
    ) -> None:
        order = np.concatenate([sites for sites, _ in self.blocks])
        old = self.signed_log(x)[1]
        for sites in np.array_split(order, -(-len(order) // size)):
            trial = x.copy()
            self._fill(trial, sites, rng)
            new = self.signed_log(trial)[1]
            accept = metropolis(sites, trial[:, sites], new - old)
            x[accept], old[accept] = trial[accept], new[accept]

    def _fill(self, x: np.ndarray, chosen: np.ndarray, rng: np.random.Generator) -> None:
        """Draw these columns of x, given the others."""
        for sites, mixture in self._free:
            if not (held := ~np.isin(sites, chosen)).all():
                z = mixture.draw(held, self._map(sites[held], x[:, sites[held]])[0], rng)
                for site, row in zip(sites[~held], z, strict=True):
                    x[:, site] = self.maps[site].inverse(row)

    def _map(self, sites: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return mapped([self.maps[site] for site in sites], x)

    def _place(self, site: int) -> tuple[Mixture, int]:
        return next((m, int(np.argmax(sites == site))) for sites, m in self._free if site in sites)

    @cached_property
    def _expansions(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """By block, component and site: x − centre in Hermite polynomials, and its variance."""
        normal, spacing = np.linspace(-9, 9, 6001, retstep=True)
        weights = spacing * np.exp(-(normal**2) / 2) / np.sqrt(2 * np.pi)
        hermite = np.polynomial.hermite_e.hermevander(normal, _TERMS)
        hermite *= weights[:, None] / np.sqrt(factorial(np.arange(_TERMS + 1)))
        found = []
        for sites, mixture in self._free:
            series, squares = [], []
            spreads = np.linalg.norm(mixture.factors, axis=2)
            for site, means, spread in zip(sites, mixture.means.T, spreads.T, strict=True):
                values = self.maps[site].offset(means[:, None] + spread[:, None] * normal)
                series.append(values @ hermite)
                squares.append((values - series[-1][:, :1]) ** 2 @ weights)
            found.append((np.stack(series, axis=1), np.stack(squares, axis=1)))
        return found
