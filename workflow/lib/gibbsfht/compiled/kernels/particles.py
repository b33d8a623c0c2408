"""Entry points that apply a kernel to every particle, for either kind of layout."""

from typing import Any

import numpy as np
from numba.extending import overload

from gibbsfht.compiled.kernels.callback import advance as advance_callback
from gibbsfht.compiled.kernels.callback import measure as measure_callback
from gibbsfht.compiled.kernels.lattice import advance as advance_lattice
from gibbsfht.compiled.kernels.measures import measure as measure_lattice
from gibbsfht.compiled.layouts import LatticeLayout, Layout
from gibbsfht.compiled.simd import kernel


def _by_layout(on_lattice: Any, on_callback: Any) -> Any:
    """A function that, in compiled code, calls the kernel matching its first argument."""

    def either(layout: Any, *rest: Any) -> Any:
        raise TypeError("kernels are called through cache.run")

    @overload(either, strict=False, jit_options={"_nrt": False})
    def choose(layout: Any, *rest: Any) -> Any:
        chosen = on_lattice if layout.instance_class is LatticeLayout else on_callback
        return lambda layout, *rest: chosen(layout, *rest)

    return either


advance = _by_layout(advance_lattice, advance_callback)
measure = _by_layout(measure_lattice, measure_callback)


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
