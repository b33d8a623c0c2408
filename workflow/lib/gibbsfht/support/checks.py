"""Argument checks shared by the public functions."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np

from gibbsfht.errors import InputError


def whole(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}: give a whole number of at least {least}")
    return int(value)


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r}: give a finite number")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise InputError(f"{name} is {value!r}: give a number above 0")
    return float(value)


def lattice_shape(shape: Any) -> tuple[int, ...]:
    sides = tuple(shape) if hasattr(shape, "__iter__") else (shape,)
    if not 1 <= len(sides) <= 4:
        raise InputError(f"shape is {shape!r}: give from one to four side lengths")
    return tuple(whole("a side of shape", side) for side in sides)


def flat_index(site: Any, shape: tuple[int, ...]) -> int:
    """Return a site's flat index, from its number or from its coordinates."""
    try:
        index, dim = np.atleast_1d(site), math.prod(shape)
    except ValueError:
        raise InputError(f"site {site!r} is neither a whole number nor coordinates") from None
    sides = shape if len(index) > 1 else (dim,)
    is_index = index.dtype.kind in "iu" and index.shape == (len(sides),)
    if not (is_index and np.all((index >= 0) & (index < sides))):
        raise InputError(
            f"site {site!r} is not in shape {shape}: give a whole number from 0 to {dim - 1}, or "
            "coordinates counted from 0"
        )
    return int(np.ravel_multi_index(tuple(index), sides))


def real_array(name: str, given: Any) -> np.ndarray:
    """An array of floats, in which masked entries are NaN."""
    try:
        values = np.ma.asarray(given)
    except (TypeError, ValueError):
        values = np.ma.asarray(None)
    if values.dtype.kind not in "fiu":
        raise InputError(f"{name} is {reprlib.repr(given)}: give real numbers")
    return np.ma.filled(values.astype(float), np.nan)


def by_site(name: str, given: Any, shape: tuple[int, ...]) -> np.ndarray:
    """An array of this shape, from such an array or from one number."""
    try:
        values = np.asarray(given)
    except ValueError:
        values = np.array(None)
    is_numeric = values.dtype.kind in "fiu"
    if not (is_numeric and values.shape in ((), shape) and np.isfinite(values).all()):
        found = repr(given) if values.ndim == 0 else f"{values.dtype} of shape {values.shape}"
        raise InputError(
            f"{name} is {found}: give a finite number, or such an array of shape {shape}"
        )
    return np.full(shape, values, float)


def suggestion(word: str, choices: Collection[str]) -> str:
    close = difflib.get_close_matches(word, list(choices), n=1)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(choices)}."
