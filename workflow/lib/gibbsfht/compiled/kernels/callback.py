"""Langevin and Hamiltonian steps, in float64, for a potential behind a C function pointer."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gibbsfht.compiled.layouts import CallbackLayout, Measures
from gibbsfht.compiled.random import fill_normals, uniform
from gibbsfht.compiled.simd import kernel

# A trajectory whose energy has risen this far will be rejected; stop it before it overflows.
_DIVERGED = 1000.0


@intrinsic
def _call(_typing: Any, address: Any, x: Any, energy: Any, gradient: Any, wanted: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = [context.make_array(x)(context, builder, args[i]).data for i in (1, 2, 3)]
        values = [ir.IntType(64)(1), *data, builder.zext(args[4], ir.IntType(64))]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)

    return types.void(types.int64, x, energy, gradient, types.boolean), lower


@kernel
def _energy(layout: CallbackLayout, x: np.ndarray, gradient: np.ndarray, wanted: bool) -> float:
    """Return V, and write ∇V into `gradient` if it is `wanted`.

    The first point that gives NaN is recorded as a fault.
    """
    for i in range(x.size):
        if layout.fault[0] or not (layout.low[i] <= x[i] <= layout.high[i] and abs(x[i]) < 1e150):
            return np.inf
    _call(layout.address, x, layout.work[4], gradient, wanted)
    energy = layout.work[4, 0]
    faulty = not energy > -np.inf
    if wanted and energy < np.inf:
        for i in range(x.size):
            faulty |= np.isnan(gradient[i])
    if faulty:
        layout.fault[0] = 1
        for i in range(x.size):
            layout.fault[1 + i] = x[i]
        return np.inf
    return energy


@kernel
def _potential(layout: CallbackLayout, x: np.ndarray, force: np.ndarray, couplings: Any) -> float:
    """Return the energy U, and write −∇U into `force`.

    Metropolis-adjusted moves are exact with any force that depends only on x.
    """
    energy = _energy(layout, x, force, layout.has_gradient)
    for i in range(x.size):
        if not layout.has_gradient:
            value = x[i]
            x[i] += 1e-7 * max(1.0, abs(value))
            slope = (_energy(layout, x, layout.work[5], np.bool_(False)) - energy) / (x[i] - value)
            x[i], force[i] = value, slope if np.isfinite(slope) else 0.0
        force[i] *= -couplings[1]
    return couplings[1] * energy


@kernel
def advance(
    layout: CallbackLayout,
    x: np.ndarray,
    seed: np.ndarray,
    couplings: Any,
    step: float,
    moves: int,
    leaps: int,
    adjust: bool,
) -> int:
    """Move one particle of a user's potential, and count the moves that were accepted.

    A move into infinite energy is refused even without the Metropolis test.
    """
    y, momentum, force, kept = layout.work[0], layout.work[1], layout.work[2], layout.work[3]
    size = np.sqrt(2 * step)
    current = _potential(layout, x, kept, couplings)
    accepted = 0
    for _ in range(moves):
        if layout.fault[0]:
            break
        fill_normals(seed, layout.noise)
        initial = current
        for i in range(x.size):
            y[i], momentum[i], force[i] = x[i], layout.noise[i], kept[i]
            initial += 0.5 * momentum[i] ** 2
        trial, rise = current, 0.0
        for _leap in range(leaps):
            for i in range(x.size):
                momentum[i] += 0.5 * size * force[i]
                y[i] += size * momentum[i]
            trial = _potential(layout, y, force, couplings)
            rise = trial - initial
            for i in range(x.size):
                momentum[i] += 0.5 * size * force[i]
                rise += 0.5 * momentum[i] ** 2
            if not rise < _DIVERGED:
                break
        if trial < np.inf and (not adjust or uniform(seed) < np.exp(-rise)):
            current = trial
            accepted += 1
            for i in range(x.size):
                x[i], kept[i] = y[i], force[i]
    return accepted


@kernel
def measure(layout: CallbackLayout, x: np.ndarray) -> Measures:
    energy = _energy(layout, x, layout.work[2], np.bool_(False))
    first, second = 0.0, 0.0
    for i in range(x.size):
        first += x[i]
        second += x[i] ** 2
    return 0.0, energy, first / x.size, second / x.size, (first / x.size) ** 2
