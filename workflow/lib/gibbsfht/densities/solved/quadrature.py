"""The even grid on which every free variable is integrated.

The integrands are smooth and vanish at both ends. The trapezoid rule's error for a peak of width σ
is then exp(−2π²σ²/spacing²). So one number, the depth, sets both the range and the spacing: each
leaves an error of about exp(−depth) at a site.
"""

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from gibbsfht.densities.solved.terms import Terms, representatives
from gibbsfht.errors import InputError
from gibbsfht.models.onsite import NEGLIGIBLE, degrees_of, supports

_MOST_GAUSSIAN_SITES = 2048  # whose matrix is inverted in a fraction of a second
_MOST_POINTS = 3500  # the matrices of the springs that are kept at once then take 2 GB
_OCCUPIED = 4.0  # nats above its minimum, within which a site's curvature sets the spacing


def grid_for(terms: Terms, depth: float) -> np.ndarray:
    rows = _site_polynomials(terms)
    if degrees_of(terms.onsite.reshape(-1, terms.onsite.shape[2])).max() <= 2 and (
        terms.held.size <= _MOST_GAUSSIAN_SITES
    ):
        low, high = _gaussian_range(terms, depth)
        curvature = 2 * rows[:, 2].max()
    else:
        _require_confining(rows)
        lows, highs = supports(rows * NEGLIGIBLE / depth)
        low, high = lows.min(), highs.max()
        occupied = np.linspace(*supports(rows * NEGLIGIBLE / _OCCUPIED), 16)
        if terms.components > 1 or min(terms.down.min(), terms.right.min()) < 0:
            low, high = min(low, -high), max(high, -low)
            occupied = np.vstack([occupied, -occupied])
        curvature = polyval(occupied, polyder(rows.T, 2), tensor=False).max()
    springs = sum(
        np.abs(link) + np.roll(np.abs(link), 1, axis)
        for axis, link in enumerate((terms.down, terms.right))
    )
    spacing = np.pi * np.sqrt(2 / depth / (np.max(springs) + curvature))
    if not 0 < (high - low) / spacing < _MOST_POINTS:
        raise InputError(
            f"solve would need more than {_MOST_POINTS} points to resolve a site's narrowest peak "
            "over the whole range of values. Use a lower beta, or `sample`. Sites that are known "
            "almost exactly are better held with `condition`"
        )
    return np.linspace(low, high, int((high - low) / spacing) + 2)


def _site_polynomials(terms: Terms) -> np.ndarray:
    """The distinct U of the free variables. A vector's has its whole slope along one axis."""
    rows = []
    for place in representatives(terms.site_kinds()):
        is_free = np.isnan(terms.held[place])
        slopes = terms.slope[place][is_free]
        slope = slopes.sum() if terms.components == 1 else np.linalg.norm(slopes)
        for curvature in set(terms.curvature[place][is_free]):
            rows.append(terms.onsite[place].copy())
            rows[-1][:3] += [-rows[-1][0], -slope, curvature / 2]
    return np.array(rows)


def _require_confining(rows: np.ndarray) -> None:
    degrees = degrees_of(rows)
    if np.any(degrees < 2) or np.any(rows[np.arange(len(rows)), degrees] <= 0):
        raise InputError(
            "onsite is too weak to confine some site against its negative bonds, so solve cannot "
            "choose a grid: use `sample`"
        )


def _gaussian_range(terms: Terms, depth: float) -> tuple[float, float]:
    """Return the range of a Gaussian field, from its exact means and variances.

    Springs confine a light field far more than its mass does.
    """
    index = np.arange(terms.held.size).reshape(terms.held.shape)
    matrix = np.diag((terms.curvature + 2 * terms.onsite[..., 2:3]).ravel())
    for axis, link in enumerate((terms.down, terms.right)):
        ahead = np.roll(index, -1, axis)
        for first, second in ((index, ahead), (ahead, index)):
            matrix[first, first] += np.abs(link)
            matrix[first, second] -= link
    is_free = np.isnan(terms.held).ravel()
    covariance = np.linalg.inv(matrix[np.ix_(is_free, is_free)])
    means = covariance @ (terms.slope - terms.onsite[..., 1:2]).ravel()[is_free]
    reach = np.sqrt(2 * depth * covariance.diagonal())
    return float(np.min(means - reach)), float(np.max(means + reach))
