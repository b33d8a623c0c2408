"""Logarithms and exponentials of vectors, by polynomials."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from gibbsfht.compiled.simd import (
    as_floats,
    as_words,
    greater,
    inlined,
    maximum,
    polyval,
    select,
    signed_value,
    whole_part,
    zeros,
)


def interpolate(function: Callable, degree: int, low: float, high: float) -> tuple[float, ...]:
    series = Chebyshev.interpolate(function, degree, domain=[low, high])
    return tuple(float(np.float32(c)) for c in series.convert(kind=Polynomial).coef)


# −2·log(m)/s as a function of s², where s = (m − 1)/(m + 1).
_LOG = interpolate(lambda q: -4 * np.arctanh(q**0.5) / q**0.5, 2, 0, (3 - 8**0.5) ** 2)
_ROOT_HALF = int(np.float32(0.5**0.5).view(np.uint32))
_PER_EXPONENT = -2 * np.log(2) / 2**23
_PER_NAT = 2**23 / np.log(2)
_POWER = interpolate(np.exp2, 5, -0.5, 0.5)
_POWER_LOW, _POWER_HIGH = _POWER[:3], _POWER[3:]
_ROUNDER = 1.5 * 2**23  # adding it leaves the nearest whole number in a float's lowest bits


@inlined
def minus_two_log(u: Any) -> Any:
    # Split u = 2ᵉ·m with m in [√½, √2), so that the result stays accurate near u = 1.
    exponent = (as_words(u) - _ROOT_HALF) & 0xFF800000
    m = as_floats(as_words(u) - exponent)
    s = (m - 1.0) / (m + 1.0)
    return s * polyval(_LOG, s * s) + signed_value(exponent) * _PER_EXPONENT


@inlined
def two_to_the(x: Any) -> Any:
    """Return 2ˣ, or zero below x = −60, so that no product is a slow subnormal number."""
    rounded = x + _ROUNDER
    f = x - (rounded - _ROUNDER)
    series = polyval(_POWER_LOW, f) + f * f * f * polyval(_POWER_HIGH, f)
    power = as_words(series) + (as_words(rounded) << 23)
    return select(greater(x, zeros() - 60.0), as_floats(power), zeros())


@inlined
def rough_exp(x: Any, top: Any) -> Any:
    """3·exp(x − top) for x ≤ top, to 0.4%, and never below 2⁻⁶⁰. Its slope is continuous.

    A number that is linear in x, read as a float's bits, is 2ⁿ·m with m from 1 to 2 where 2ⁿ⁺ᵐ⁻¹
    is wanted. The parabola (m² + 2)/3 mends most of that.
    """
    linear = x * _PER_NAT + (127.0 * 2**23 - top * _PER_NAT)
    bits = whole_part(maximum(linear, zeros() + 67.0 * 2**23))
    m = as_floats((bits & 0x007FFFFF) | 0x3F800000)
    return as_floats(bits & 0x7F800000) * (m * m + 2.0)
