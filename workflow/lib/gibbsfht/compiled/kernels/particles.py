"""Entry points that apply a kernel to every particle, for either kind of layout."""

from typing import Any

import numpy as np
from numba.extending import overload

from gibbsfht.compiled.kernels.callback import advance as advance_callback
from gibbsfht.compiled.kernels.callback import measure as measure_callback
from gibbsfht.compiled.kernels.clusters import flip_clusters
from gibbsfht.compiled.kernels.lattice import advance as advance_lattice
from gibbsfht.compiled.kernels.measures import measure as measure_lattice
from gibbsfht.compiled.kernels.measures import wave_power
from gibbsfht.compiled.kernels.sites import jump_sites
from gibbsfht.compiled.layouts import LatticeLayout, Layout
from gibbsfht.compiled.random import uniform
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


@kernel
def sweep_lattice(
    layout: LatticeLayout,
    x: np.ndarray,
    seed: np.ndarray,
    couplings: Any,
    step: float,
    leaps: int,
    chained: bool,
    history: np.ndarray,
) -> int:
    """Sweeps of one trajectory and one cluster update; counts the trajectories accepted.

    `history` is (quantity, sweep, particle). With no quantities, it only gives the sweeps' number.
    When `chained`, each row of x starts from the one before, so the rows record a single chain.
    """
    accepted = 0
    for i in range(len(x)):
        if chained:
            for site in range(x.shape[1]):
                x[i, site] = x[i - 1, site]
        for sweep in range(history.shape[1]):
            # Random lengths and steps avoid resonance, and free a particle stuck in a stiff tail.
            length = 1 + int(leaps * (0.5 + uniform(seed)))
            jittered = step * (0.6 + 0.8 * uniform(seed))
            accepted += advance_lattice(
                layout, x[i], seed, couplings, jittered, 1, length, np.bool_(True)
            )
            flip_clusters(layout, x[i], seed, couplings)
            if layout.reach > 0:
                jump_sites(layout, x[i], seed, couplings)
            if len(history):
                measured = measure_lattice(layout, x[i])
                history[0, sweep, i] = measured[0] + measured[1]
                history[1, sweep, i], history[2, sweep, i], history[3, sweep, i] = measured[2:]
                history[4, sweep, i] = wave_power(layout)
    return accepted
