"""Entry points that apply a kernel to every particle, for either kind of layout."""

from typing import Any

import numpy as np

from gibbsfht.compiled.compiler import KnownWhenCompiling
from gibbsfht.compiled.kernels.callback import advance as advance_callback
from gibbsfht.compiled.kernels.callback import measure as measure_callback
from gibbsfht.compiled.kernels.lattice import advance as advance_lattice
from gibbsfht.compiled.kernels.measures import measure as measure_lattice
from gibbsfht.compiled.layouts import LatticeLayout, Layout, Measures
from gibbsfht.compiled.simd import inlined, kernel


@KnownWhenCompiling
def _is_lattice(layout: Layout) -> bool:
    return isinstance(layout, LatticeLayout)


@inlined
def advance(layout: Layout, *rest: Any) -> int:
    if _is_lattice(layout):
        return advance_lattice(layout, *rest)
    return advance_callback(layout, *rest)


@inlined
def measure(layout: Layout, x: np.ndarray) -> Measures:
    return measure_lattice(layout, x) if _is_lattice(layout) else measure_callback(layout, x)


@kernel
def advance_all(
    layout: Layout,
    x: np.ndarray,
    seed: np.ndarray,
    couplings: Any,
    step: float,
    moves: int,
    leaps: int,
    adjust: bool,
) -> int:
    accepted = 0
    for i in range(len(x)):
        accepted += advance(layout, x[i], seed, couplings, step, moves, leaps, adjust)
    return accepted


@kernel
def measure_all(layout: Layout, x: np.ndarray, out: np.ndarray) -> int:
    for i in range(len(x)):
        out[0, i], out[1, i], out[2, i], out[3, i], out[4, i] = measure(layout, x[i])
    return 0
