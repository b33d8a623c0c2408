"""A scanned key's values: ranges of them, their order, and how each is written."""

import json
import math
from typing import Any

import numpy as np

from gibbsfht.errors import InputError

MOST_POINTS = 2000  # their paths must fit on one command line
RANGES = {
    "range": "a count, or [start, stop] or [start, stop, step], which leaves out the stop",
    "linspace": "[first, last, count]",
    "geomspace": "[first, last, count], with both ends on one side of 0",
}
_DIGITS = 12  # kept of a range's values, so that its 0.1 + 0.2 is the 0.3 that one would type


def text_of(value: Any) -> str:
    """Equal numbers give equal texts: 1, 1.0 and 1e0."""
    if isinstance(value, list) and all(type(side) in (int, float) for side in value):
        are_sides = all(side > 0 and side % 1 == 0 for side in value)
        return ("x" if are_sides else " ").join(map(text_of, value))
    if type(value) is float:
        return repr(value + 0.0).removesuffix(".0")
    if isinstance(value, str):
        return value
    return json.dumps(json.loads(json.dumps(value), parse_float=_whole_if_it_is), sort_keys=True)


def _whole_if_it_is(text: str) -> float:
    return int(float(text)) if text.endswith(".0") else float(text)


def rising(value: Any) -> tuple[Any, ...]:
    """A key that sorts any values: null, then numbers, lists, and all else by its text."""
    if isinstance(value, int | float):
        return 1, value
    if isinstance(value, list):
        return 2, list(map(rising, value))
    return (0,) if value is None else (3, text_of(value))


def range_of(kind: str, given: Any, where: str) -> list[float]:
    """The values that {range: …}, {linspace: …} or {geomspace: …} stands for."""
    numbers = given if isinstance(given, list) else [given]
    try:
        if not all(type(number) in (int, float) for number in numbers):
            raise ValueError
        first, last, count = _ends_and_count(*numbers) if kind == "range" else numbers
        if count < 1 or count % 1 or (kind == "geomspace" and first * last <= 0):
            raise ValueError
    except (ArithmeticError, TypeError, ValueError):
        raise InputError(f"{where}.{kind} is {given!r}. It must be {RANGES[kind]}.") from None
    if count > MOST_POINTS:
        raise InputError(f"{where} has {count:,.0f} values. The most is {MOST_POINTS:,}.")
    if kind == "range" and all(type(number) is int for number in numbers):
        return list(range(*numbers))
    if kind == "geomspace":
        return [float(f"{value:.{_DIGITS}g}") for value in np.geomspace(first, last, int(count))]
    decimals = _DIGITS - math.ceil(math.log10(max(abs(first), abs(last)) or 1))
    return [round(value, decimals) for value in np.linspace(first, last, int(count)).tolist()]


def _ends_and_count(start: float, stop: float | None = None, step: float = 1) -> tuple[Any, ...]:
    start, stop = (0, start) if stop is None else (start, stop)
    count = math.ceil(round((stop - start) / step, 9))
    return start, start + (count - 1) * step, count
