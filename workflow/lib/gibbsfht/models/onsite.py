"""One site on its own: the wells of its polynomial, and where its mass lies."""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyder, polyval

# A value is negligible where the log density has fallen by this much.
NEGLIGIBLE = 45.0
_ROUNDING = 4e-15  # of a polynomial's value, as a share of the sum of its terms' sizes


def wells(energy: Polynomial) -> np.ndarray:
    """The local minima, deepest first.

    The energy is monotonic between the real parts of its stationary points. Rounding scatters the
    multiple root of a well with no curvature, so points of equal energy count as one, at their
    mean.
    """
    points = np.sort(energy.deriv().roots().real)
    rounding = _ROUNDING * polyval(np.abs(points), np.abs(energy.coef))
    are_apart = np.abs(np.diff(energy(points))) > np.maximum(rounding[1:], rounding[:-1])
    points = np.array([own.mean() for own in np.split(points, 1 + np.flatnonzero(are_apart))])
    falls = np.diff(energy(points), prepend=np.inf, append=np.inf) < 0
    minima = points[falls[:-1] & ~falls[1:]]
    return minima[np.argsort(energy(minima), kind="stable")]


def support(energy: Polynomial, beta: float) -> tuple[float, float]:
    """An interval outside which exp(−β·energy) is negligible."""
    low, high = supports(np.array([(beta * energy).coef]))
    return float(low[0]), float(high[0])


def supports(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the `support` of many polynomials at β = 1, one for each row of coefficients."""
    least = np.nanmin(polyval(_roots(polyder(rows.T).T).real.T, rows.T, tensor=False), axis=0)
    roots = _roots(rows - np.outer(least + NEGLIGIBLE, np.eye(1, rows.shape[1])))
    real = np.where(np.abs(roots.imag) <= 1e-7 * (1 + np.abs(roots)), roots.real, np.nan)
    return np.nanmin(real, axis=1), np.nanmax(real, axis=1)


def degrees_of(rows: np.ndarray) -> np.ndarray:
    return np.max((rows != 0) * np.arange(rows.shape[1]), axis=1)


def shifted(rows: np.ndarray, origin: float) -> np.ndarray:
    """The coefficients of the same polynomials in powers of x − origin."""
    powers = [(Polynomial([origin, 1]) ** k).coef for k in range(rows.shape[1])]
    return rows @ np.array([np.pad(own, (0, rows.shape[1] - len(own))) for own in powers])


def _roots(rows: np.ndarray) -> np.ndarray:
    """The eigenvalues of each row's companion matrix, filled out with NaN."""
    roots, degrees = np.full((len(rows), rows.shape[1] - 1), np.nan, complex), degrees_of(rows)
    for degree in np.unique(degrees):
        own = rows[degrees == degree]
        companions = np.tile(np.eye(degree, k=-1), (len(own), 1, 1))
        companions[:, :, -1] = -own[:, :degree] / own[:, degree, None]
        roots[degrees == degree, :degree] = np.linalg.eigvals(companions)
    return roots
