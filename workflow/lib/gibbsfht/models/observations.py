"""Noisy observations of a field, as terms of its on-site energy."""

import numpy as np
from numpy.typing import ArrayLike

from gibbsfht.errors import InputError
from gibbsfht.support.checks import real_array

# Multiplied out, (x − value)²/2σ² loses two digits for each power of ten in value/σ.
_SHARPEST = 1e5


def gaussian_likelihood(values: ArrayLike, sigma: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """For each site, the coefficients of −log N(value | x, σ²) in powers of x; 0 if unseen."""
    seen, noise = real_array("values", values), real_array("sigma", sigma)
    if seen.shape != shape or np.isinf(seen).any():
        raise InputError(
            f"values has shape {seen.shape}, or is infinite: give an array of shape {shape}, with "
            "NaN where nothing was seen"
        )
    if noise.shape not in ((), shape):
        raise InputError(f"sigma has shape {noise.shape}: give a number, or an array like values")
    is_seen = ~np.isnan(seen)
    seen, noise = seen[is_seen], np.broadcast_to(noise, shape)[is_seen]
    if not np.all((noise > 1e-100) & (noise < 1e100) & (np.abs(seen) < _SHARPEST * noise)):
        raise InputError(
            f"sigma must be finite and above 0 wherever a value was seen, and at least "
            f"{1 / _SHARPEST:g} of that value. Hold exact values with `condition`"
        )
    rows = np.zeros((is_seen.size, 3))
    rows[is_seen.ravel()] = np.column_stack([seen**2 / 2, -seen, np.full_like(seen, 0.5)])
    rows[is_seen.ravel()] /= noise[:, None] ** 2
    rows[is_seen.ravel(), 0] += np.log(np.sqrt(2 * np.pi) * noise)
    return rows
