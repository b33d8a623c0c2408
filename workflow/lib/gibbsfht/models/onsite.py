"""One site on its own: the wells of its polynomial, and its Gibbs distribution."""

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
    """exp(−β·energy) tabulated as a histogram, whose density is known exactly."""

    def __init__(self, energy: Polynomial, beta: float) -> None:
        self._edges, self._cell = np.linspace(*support(energy, beta), _CELLS + 1, retstep=True)
        log_height = -beta * energy(self._edges[:-1] + self._cell / 2)
        self.log_z = float(np.logaddexp.reduce(log_height) + np.log(self._cell))
        self._log_density = log_height - self.log_z
        self.width = float(np.exp(-self._log_density.max()))  # of the wells together

    def draw(
        self, shape: tuple[int, int], rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Independent sites, and the log density of each row."""
        cells = rng.choice(_CELLS, size=shape, p=np.exp(self._log_density) * self._cell)
        x = self._edges[cells] + self._cell * rng.random(shape)
        return x, self._log_density[cells].sum(axis=1)
