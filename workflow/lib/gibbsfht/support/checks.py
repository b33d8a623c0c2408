"""Argument checks shared by the public functions."""

import difflib
import math
import numbers
from collections.abc import Collection
from typing import Any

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
    if not 1 <= len(sides) <= 3:
        raise InputError(f"shape is {shape!r}: give one, two or three side lengths")
    return tuple(whole("a side of shape", side) for side in sides)


def suggestion(word: str, choices: Collection[str]) -> str:
    close = difflib.get_close_matches(word, list(choices), n=1)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(choices)}."
