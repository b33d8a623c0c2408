"""One site on its own: the wells of its polynomial, and its Gibbs distribution."""

import math

import numpy as np
from numpy.polynomial import Polynomial

NEGLIGIBLE = 45.0  # in units of log density
_CELLS = 8192


def _real_roots(polynomial: Polynomial) -> np.ndarray:
    roots = polynomial.roots()
    return np.sort(roots.real[np.abs(roots.imag) <= 1e-7 * (1 + np.abs(roots))])


def wells(energy: Polynomial) -> np.ndarray:
    """The local minima, deepest first."""
    stationary = _real_roots(energy.deriv())
    minima = stationary[energy.deriv(2)(stationary) >= -1e-12]
    minima = minima if minima.size else stationary
    return minima[np.argsort(energy(minima), kind="stable")]


def support(energy: Polynomial, beta: float) -> tuple[float, float]:
    """An interval outside which exp(−β·energy) is negligible."""
    ends = _real_roots(beta * (energy - energy(wells(energy)[0])) - NEGLIGIBLE)
    return float(ends[0]), float(ends[-1])


class SiteDistribution:
    """exp(−β·energy) tabulated as a histogram, whose density is known exactly.

    With several components its cells are shells in |x|.
    """

    def __init__(self, energy: Polynomial, beta: float, components: int = 1) -> None:
        (low, high), self._components = support(energy, beta), components
        edges, cell = np.linspace(low if components == 1 else 0, high, _CELLS + 1, retstep=True)
        log_height, self._powers = -beta * energy(edges[:-1] + cell / 2), edges**components
        ball = 1 if components == 1 else np.pi ** (components / 2) / math.gamma(components / 2 + 1)
        log_masses = log_height + np.log(ball * np.diff(self._powers))
        self.log_z = float(np.logaddexp.reduce(log_masses))
        self._log_density, self._shares = log_height - self.log_z, np.exp(log_masses - self.log_z)
        self.width = float(cell * np.exp(log_height - log_height.max()).sum())  # of all the wells

    def draw(
        self, shape: tuple[int, int], rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rows of this many independent sites, and the log density of each."""
        cells = rng.choice(_CELLS, size=shape, p=self._shares)
        x = self._powers[cells] + np.diff(self._powers)[cells] * rng.random(shape)
        if self._components > 1:
            way = rng.normal(size=(*shape, self._components))
            x = way * (x ** (1 / self._components) / np.linalg.norm(way, axis=-1))[..., None]
        return x.reshape(shape[0], -1), self._log_density[cells].sum(axis=1)
