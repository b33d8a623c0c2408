"""The transfer operator of a ring, which gives its Gibbs distribution exactly.

It is the tests' independent answer, and shares no code with `gf.solve`.

On a uniform grid T(x, y) = Δx·exp(−β·[W(x)/2 + J(x − y)²/2 + W(y)/2]) and Z = tr Tᵈ. The
integrands are entire and vanish at the ends, so the error falls faster than any power of Δx.
"""

import numpy as np

from gibbsfht.models.onsite import NEGLIGIBLE, support
from gibbsfht.models.protocol import LatticeModel
from gibbsfht.support.weights import choose

_TOLERANCE = 1e-8
_MOST_POINTS = 4000


class TransferOperator:
    def __init__(self, model: LatticeModel, beta: float, points: int, margin: float) -> None:
        self.model, self.beta, self.sites = model, beta, model.dim
        self._spring, (low, high) = (
            model.bonds.along_axes().flat[0],
            support(model.site_energy, beta),
        )
        beyond = margin * (high - low)
        self.grid, self.spacing = np.linspace(low - beyond, high + beyond, points, retstep=True)
        matrix, log_scale = self._matrix(0.0)
        values, self._vectors = np.linalg.eigh(matrix)
        self._top, self._log_scale = values[-1], log_scale
        self._values = values.clip(0) / self._top  # T is positive definite; the rest is rounding
        self._trace = np.sum(self._values**self.sites)
        self.log_z = self.sites * (np.log(self._top) + log_scale) + np.log(self._trace)

    @classmethod
    def converged(cls, model: LatticeModel, beta: float) -> tuple["TransferOperator", float]:
        """A ring whose moments hold on a finer and wider grid, and the largest change seen."""
        ring = cls(model, beta, 101, 0.0)
        while (points := 3 * len(ring.grid) // 2) < _MOST_POINTS:
            finer = cls(model, beta, points, ring._margin() + 0.02)
            old, new = ring.moments(), finer.moments()
            change = max(np.max(np.abs(new[k] - old[k]) / (1 + np.abs(new[k]))) for k in new)
            if change < _TOLERANCE:
                return finer, float(change)
            ring = finer
        raise ValueError(f"{_MOST_POINTS} points are too few for {model} at β = {beta:g}")

    def moments(self) -> dict[str, np.ndarray]:
        single = (self._vectors**2) @ self._values**self.sites / self._trace
        position = (self._vectors.T * self.grid) @ self._vectors
        powers = self._values ** np.arange(self.sites + 1)[:, None]
        correlation = np.sum((powers @ position**2) * powers[::-1], axis=1)[:-1] / self._trace
        square = single @ self.grid**2
        bond = self._spring * (square - correlation[1 % self.sites])
        # g± is a product over sites, so its mean is a ratio of two traces.
        log_ratio = self._tilted_log_z(-1) - self._tilted_log_z(1)
        return {
            "log_z": self.log_z,
            "energy": self.sites * (bond + single @ self.model.site_energy(self.grid)),
            "mean": single @ self.grid,
            "mean_square": square,
            "iota": np.exp(-np.logaddexp(0, log_ratio)),
            "correlation": correlation,
        }

    def pair_density(self, separation: int, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The joint density of two sites on x × y, through the kernel and not by interpolation."""

        def link(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return np.exp(self._log_kernel(a, b) - self._log_scale) / self._top

        rows = link(x, self.grid) @ self._vectors
        columns = link(y, self.grid) @ self._vectors

        def across(bonds: int) -> np.ndarray:
            return link(x, y) if bonds == 1 else (rows * self._values ** (bonds - 2)) @ columns.T

        near = separation % self.sites
        return across(near) * across(self.sites - near) / (self._trace * self.spacing**2)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Independent samples: drawn on the grid, then freed from it site by site.

        Redrawing each site from its exact conditional given its neighbours would leave p invariant
        if they were continuous; that they are on the grid costs only the quadrature error.
        """
        single = (self._vectors**2) @ self._values**self.sites
        index = np.empty((self.sites, count), int)
        index[0] = choose(np.broadcast_to(single, (count, single.size)), rng)
        step = self._matrix(0.0)[0]
        for site in range(1, self.sites):
            closing = (self._vectors * self._values ** (self.sites - site)) @ self._vectors.T
            index[site] = choose(step[index[site - 1]] * closing.clip(0)[index[0]], rng)
        x = self.grid[index]
        for site in range(self.sites):
            x[site] = self._redraw(x, site, rng)
        return np.ascontiguousarray(x.T)

    def _redraw(self, x: np.ndarray, site: int, rng: np.random.Generator) -> np.ndarray:
        """Jitter across a grid cell, then Metropolis steps to settle within the conditional."""
        centre = (x[site - 1] + x[(site + 1) % self.sites]) / 2
        spring = self._spring * (self.sites > 1)

        def energy(y: np.ndarray) -> np.ndarray:
            return self.beta * (self.model.site_energy(y) + spring * (y - centre) ** 2)

        y = x[site] + self.spacing * (rng.random(centre.size) - 0.5)
        current = energy(y)
        for _ in range(12):
            trial = y + 4 * self.spacing * rng.normal(size=y.size)
            proposed = energy(trial)
            accept = rng.exponential(size=y.size) > proposed - current
            y, current = np.where(accept, trial, y), np.where(accept, proposed, current)
        return y

    def _margin(self) -> float:
        low, high = support(self.model.site_energy, self.beta)
        return float((self.grid[-1] - high) / (high - low))

    def _log_kernel(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        site = self.model.site_energy
        energy = site(x)[:, None] + site(y) + self._spring * (x[:, None] - y) ** 2
        return np.log(self.spacing) - self.beta * energy / 2

    def _matrix(self, tilt: np.ndarray | float) -> tuple[np.ndarray, float]:
        half = np.broadcast_to(tilt, self.grid.shape) / 2
        exponent = self._log_kernel(self.grid, self.grid) + half[:, None] + half
        # The floor keeps subnormal numbers, which are slow, out of the eigensolver.
        return np.exp(np.maximum(exponent - exponent.max(), -4 * NEGLIGIBLE)), exponent.max()

    def _tilted_log_z(self, well: int) -> float:
        matrix, log_scale = self._matrix(-2 / self.sites * (self.grid - well) ** 2)
        values = np.linalg.eigvalsh(matrix).clip(0)
        trace = np.sum((values / values[-1]) ** self.sites)
        return self.sites * (np.log(values[-1]) + log_scale) + np.log(trace)
