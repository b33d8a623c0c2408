"""Where annealing starts: independent sites, drawn from tables whose density is known exactly."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval

from gibbsfht.models.onsite import supports
from gibbsfht.models.protocol import LatticeModel
from gibbsfht.models.split import Split

# Cells in one site's table, and in those of all the sites that differ.
_MOST_CELLS, _FEWEST_CELLS, _ALL_CELLS = 8192, 128, 2**21


class UncoupledSites:
    """The density ∝ exp(−βB) of independent sites, over the numbers that are not pinned."""

    def __init__(self, lattice: LatticeModel, split: Split, beta: float) -> None:
        self._start = lattice.start.reshape(lattice.sites, lattice.components)
        free = np.ones(lattice.dim, bool)
        free[list(lattice.given)] = False
        patterns, which = np.unique(free.reshape(self._start.shape), axis=0, return_inverse=True)
        onsite = beta * np.broadcast_to(split.onsite, (lattice.sites, split.onsite.shape[1]))
        field, self._groups = beta * split.field, []
        self.log_z = float(field @ self._start[:, 0])
        for number, pattern in enumerate(patterns):
            sites = np.flatnonzero(which.ravel() == number)
            held = self._start[sites]
            size = held[:, 0] if lattice.components == 1 else np.linalg.norm(held, axis=1)
            if pattern.any():
                tables = _Tables(onsite[sites], field[sites] * pattern[0], size, int(pattern.sum()))
                self._groups.append((sites, np.flatnonzero(pattern), tables))
                self.log_z += tables.log_z
            else:
                self.log_z -= polyval(size, onsite[sites].T, tensor=False).sum()
        self.width = min(tables.width for _, _, tables in self._groups)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Fields, and the log density of each."""
        x, log_density = np.tile(self._start, (count, 1, 1)), np.zeros(count)
        for sites, components, tables in self._groups:
            x[:, sites[:, None], components], own = tables.draw(count, rng)
            log_density += own
        return x.reshape(count, -1), log_density


class _Tables:
    """Tabulated densities of sites with n free components.

    A cell is an interval if n is 1, and otherwise a spherical shell.

    `held` is the length of a site's pinned components, and `field` acts on its first free one.
    """

    def __init__(self, onsite: np.ndarray, field: np.ndarray, held: np.ndarray, n: int) -> None:
        rows = np.column_stack([onsite, field, held])
        if np.ptp(rows, axis=0).any():
            rows, which = np.unique(rows, axis=0, return_inverse=True)
        else:
            rows, which = rows[:1], np.zeros(len(rows), int)
        self._n, self._row = n, which.ravel()
        onsite, field, held = rows[:, :-2], rows[:, -2:-1], rows[:, -1:]
        is_signed = (n == 1) & (held[:, 0] == 0)
        pull = np.where(is_signed[:, None], field, np.abs(field))
        low, high = supports(onsite - pull * np.eye(1, onsite.shape[1], 1))
        low = np.where(is_signed, low, -high if n == 1 else 0)
        cells = int(np.clip(_ALL_CELLS // len(rows), _FEWEST_CELLS, _MOST_CELLS))
        edges = np.linspace(low, high, cells + 1, axis=1)
        middles = (edges[:, 1:] + edges[:, :-1]) / 2
        sizes = np.where(is_signed[:, None], middles, np.hypot(middles, held))
        log_height = _log_mean_tilt(field * middles, n) - polyval(sizes.T, onsite.T, tensor=False).T
        ball = 1 if n == 1 else np.pi ** (n / 2) / math.gamma(n / 2 + 1)
        self._field, self._powers = field[self._row, 0], edges**n
        top = log_height.max(axis=1, keepdims=True)
        heights = np.exp(log_height - top)
        masses = heights * ball * np.diff(self._powers)
        log_z = top + np.log(masses.sum(axis=1, keepdims=True))
        self.log_z, self._log_density = float(log_z[self._row].sum()), log_height - log_z
        # Row r runs from r to r + 1, so that one search serves all the sites.
        running = masses.cumsum(axis=1)
        self._cumulative = (running / running[:, -1:] + np.arange(len(rows))[:, None]).ravel()
        self.width = float(np.min((high - low) * heights.mean(axis=1)))  # of all a site's wells

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        shape, row, n = (count, len(self._row)), self._row, self._n
        found = np.searchsorted(self._cumulative, row + rng.random(shape), side="right")
        cell = (found - row * self._log_density.shape[1]).clip(0, self._log_density.shape[1] - 1)
        inner, outer = self._powers[row, cell], self._powers[row, cell + 1]
        values = inner + (outer - inner) * rng.random(shape)
        log_density = self._log_density[row, cell]
        if n == 1:
            return values[..., None], log_density.sum(axis=1)
        radius = values ** (1 / n)
        tilt = self._field * radius
        cosine, way = _cosines(tilt, n, rng), rng.normal(size=(*shape, n - 1))
        way *= (np.sqrt(1 - cosine**2) / np.linalg.norm(way, axis=-1))[..., None]
        x = radius[..., None] * np.concatenate([cosine[..., None], way], axis=-1)
        return x, np.sum(log_density + tilt * cosine - _log_mean_tilt(tilt, n), axis=1)


def _log_mean_tilt(tilt: np.ndarray, n: int) -> np.ndarray:
    """The log of exp(tilt·cos θ), averaged over directions in n dimensions; if n is 1, at θ = 0."""
    if n == 1 or not tilt.any():
        return tilt
    from scipy.special import ive

    size, order = np.maximum(np.abs(tilt), 1e-8), n / 2 - 1
    return size + np.log(math.gamma(n / 2) * ive(order, size) * (2 / size) ** order)


def _cosines(tilt: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """Draw cos θ for directions weighted by exp(tilt·cos θ), by Wood's (1994) rejection method."""
    cosines, pending, m = np.empty(tilt.size), np.arange(tilt.size), n - 1
    while len(pending):
        size = np.abs(tilt.ravel()[pending])
        b = m / (2 * size + np.hypot(2 * size, m))
        z, mode = rng.beta(m / 2, m / 2, len(pending)), (1 - b) / (1 + b)
        cosines[pending] = w = (1 - (1 + b) * z) / (1 - (1 - b) * z)
        log_ratio = size * (w - mode) + m * np.log((1 - mode * w) / (1 - mode**2))
        pending = pending[rng.exponential(size=len(pending)) < -log_ratio]
    return np.where(tilt < 0, -1, 1) * cosines.reshape(tilt.shape)
