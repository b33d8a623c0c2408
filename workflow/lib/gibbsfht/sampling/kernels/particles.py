"""Entry points that apply a kernel to every particle, for either kind of target."""

from typing import Any

import numpy as np
from numba.extending import overload

from gibbsfht.sampling.kernels.callback import advance as advance_callback
from gibbsfht.sampling.kernels.callback import measure as measure_callback
from gibbsfht.sampling.kernels.clusters import flip_clusters
from gibbsfht.sampling.kernels.lattice import advance as advance_lattice
from gibbsfht.sampling.kernels.lattice import measure as measure_lattice
from gibbsfht.sampling.kernels.random import uniform
from gibbsfht.sampling.kernels.simd import kernel
from gibbsfht.sampling.kernels.sites import jump_sites
from gibbsfht.sampling.targets import LatticeTarget, Target


def _by_target(on_lattice: Any, on_callback: Any) -> Any:
    """A function that, in compiled code, calls the kernel matching its first argument."""

    def either(target: Any, *rest: Any) -> Any:
        raise TypeError("kernels are called through native.run")

    @overload(either, strict=False, jit_options={"_nrt": False})
    def choose(target: Any, *rest: Any) -> Any:
        chosen = on_lattice if target.instance_class is LatticeTarget else on_callback
        return lambda target, *rest: chosen(target, *rest)

    return either


advance = _by_target(advance_lattice, advance_callback)
measure = _by_target(measure_lattice, measure_callback)


@kernel
def advance_all(
    target: Target,
    x: np.ndarray,
    seed: np.ndarray,
    weights: Any,
    step: float,
    moves: int,
    leaps: int,
    adjust: bool,
) -> int:
    accepted = 0
    for i in range(len(x)):
        accepted += advance(target, x[i], seed, weights, step, moves, leaps, adjust)
    return accepted


@kernel
def measure_all(target: Target, x: np.ndarray, out: np.ndarray) -> int:
    for i in range(len(x)):
        out[0, i], out[1, i], out[2, i], out[3, i] = measure(target, x[i])
    return 0


@kernel
def sweep_lattice(
    target: LatticeTarget,
    x: np.ndarray,
    seed: np.ndarray,
    weights: Any,
    step: float,
    leaps: int,
    chained: bool,
) -> int:
    """One trajectory and one cluster update for each particle; counts accepted trajectories.

    When `chained`, each row starts from the one before, so the rows record a single chain.
    """
    accepted = 0
    for i in range(len(x)):
        if chained:
            for site in range(target.sites):
                x[i, site] = x[i - 1, site]
        # Random lengths and steps avoid resonance, and free a particle stuck in a stiff tail.
        length = 1 + int(leaps * (0.5 + uniform(seed)))
        jittered = step * (0.6 + 0.8 * uniform(seed))
        accepted += advance_lattice(
            target, x[i], seed, weights, jittered, 1, length, np.bool_(True)
        )
        flip_clusters(target, x[i], seed, weights)
        if target.reach > 0:
            jump_sites(target, x[i], seed, weights)
    return accepted
