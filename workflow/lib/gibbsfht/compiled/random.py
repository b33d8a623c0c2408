"""Random numbers, sixteen at a time.

Each lane is an sfc32 generator (Doty-Humphrey), whose counter rules out a cycle below 2³² steps;
the expected one is 2¹²⁷. It rotates once a step, which AVX2 does slowly. Hot loops keep the state
in vector registers, passing it in and out by value. Normals come from the Box-Muller transform with
polynomials accurate to float32; 31 bits of radius reach 6.66 standard deviations.
"""

from typing import Any

import numpy as np

from gibbsfht.compiled.functions import interpolate, minus_two_log
from gibbsfht.compiled.layouts import LANES
from gibbsfht.compiled.simd import (
    HAS_AVX512,
    as_floats,
    as_words,
    first_lane,
    inlined,
    kernel,
    load,
    polyval,
    signed_value,
    sqrt,
    store,
    zeros,
)

# sin(θ)/t and cos(θ) at θ = πt/2, as functions of t².
_SINE = interpolate(lambda s: np.sin(np.pi / 2 * s**0.5) / s**0.5, 4, 0, 1)
_COSINE = interpolate(lambda s: np.cos(np.pi / 2 * s**0.5), 4, 0, 1)


@inlined
def open_stream(seed: np.ndarray) -> Any:
    return load(seed, 0), load(seed, LANES), load(seed, 2 * LANES), load(seed, 3 * LANES)


@inlined
def close_stream(seed: np.ndarray, state: Any) -> None:
    store(seed, 0, state[0])
    store(seed, LANES, state[1])
    store(seed, 2 * LANES, state[2])
    store(seed, 3 * LANES, state[3])


@inlined
def next_words(state: Any) -> Any:
    a, b, c, counter = state
    output = a + (b + counter)
    return (b ^ (b >> 9), c + (c << 3), ((c << 21) | (c >> 11)) + output, counter + 1), output


@inlined
def unit_interval(bits: Any) -> Any:
    """Return uniform numbers on (0, 1], made from the upper 31 bits."""
    return signed_value(bits >> 1) * 2.0**-31 + 2.0**-32


@inlined
def next_exponentials(state: Any) -> Any:
    state, bits = next_words(state)
    return state, 0.5 * minus_two_log(unit_interval(bits))


@inlined
def _turned(squared_radius: Any, bits: Any, scale: float) -> Any:
    # The angle covers half the circle, which keeps the polynomials short;
    # its lowest bit, too small to matter there, chooses the half.
    radius = sqrt(squared_radius) * as_floats(as_words(zeros() + scale) ^ (bits << 31))
    t = signed_value(bits) * 2.0**-31
    square = t * t
    return radius * polyval(_COSINE, square), radius * t * polyval(_SINE, square)


@inlined
def next_normals(state: Any) -> Any:
    """Two vectors of independent standard normals."""
    state, radial = next_words(state)
    state, angular = next_words(state)
    first, second = _turned(minus_two_log(unit_interval(radial)), angular, 1.0)
    return state, first, second


@inlined
def prepare_normals(seed: np.ndarray, out: np.ndarray, start: int, count: int) -> None:
    """Do most of the work of `next_normals` for a stretch of `out`. `normals_at` finishes it.

    In one loop the generator's state spills out of AVX2's registers, and the chain of dependent
    operations is too long for a CPU to overlap with the next. AVX-512 has room for the logarithm.
    """
    state = open_stream(seed)
    for i in range(start, start + count, LANES * 2):
        state, bits = next_words(state)
        store(out, i, minus_two_log(unit_interval(bits)) if HAS_AVX512 else unit_interval(bits))
        state, bits = next_words(state)
        store(out, i + LANES, as_floats(bits))
    close_stream(seed, state)
    if not HAS_AVX512:
        for i in range(start, start + count, LANES * 2):
            store(out, i, minus_two_log(load(out, i)))


@inlined
def normals_at(prepared: np.ndarray, i: int, scale: float) -> Any:
    return _turned(load(prepared, i), as_words(load(prepared, i + LANES)), scale)


@kernel
def fill_normals(seed: np.ndarray, out: np.ndarray) -> int:
    """Fill `out` with standard normals. Its length must be a multiple of 2·LANES."""
    prepare_normals(seed, out, 0, out.size)
    for i in range(0, out.size, 2 * LANES):
        first, second = normals_at(out, i, 1.0)
        store(out, i, first)
        store(out, i + LANES, second)
    return 0


@kernel
def uniform(seed: np.ndarray) -> float:
    """One number in (0, 1), for code that is not vectorised."""
    state, bits = next_words(open_stream(seed))
    close_stream(seed, state)
    return (first_lane(bits) + 0.5) * 2.0**-32
