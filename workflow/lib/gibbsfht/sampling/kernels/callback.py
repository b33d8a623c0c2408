"""Langevin and Hamiltonian steps, in float64, for a potential behind a C function pointer."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gibbsfht.sampling.kernels.random import fill_normals, uniform
from gibbsfht.sampling.kernels.simd import kernel
from gibbsfht.sampling.targets import CallbackTarget

# A trajectory whose energy has risen this far will be rejected; stop it before it overflows.
_HOPELESS = 1000.0


@intrinsic
def _call(_typing: Any, address: Any, x: Any, gradient: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = [
            context.make_array(signature.args[i])(context, builder, args[i]).data for i in (1, 2)
        ]
        kind = ir.FunctionType(ir.DoubleType(), [pointer.type for pointer in data])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), data)

    return types.float64(types.int64, x, gradient), lower


@kernel
def _energies(target: CallbackTarget, x: np.ndarray, gradient: np.ndarray) -> tuple[float, float]:
    """The Gaussian's energy and V, leaving ∇V in `gradient`. The first NaN is kept as a fault."""
    gaussian = 0.0
    for i in range(x.size):
        gaussian += 0.5 * ((x[i] - target.centre[i]) / target.width[i]) ** 2
    if target.fault[0] or not np.isfinite(gaussian):
        return 0.0, np.inf
    energy = _call(target.address, x, gradient)
    faulty = not energy > -np.inf
    if energy < np.inf:
        for i in range(x.size):
            faulty |= np.isnan(gradient[i])
    if faulty:
        target.fault[0] = 1
        for i in range(x.size):
            target.fault[1 + i] = x[i]
        return 0.0, np.inf
    return gaussian, energy


@kernel
def _potential(target: CallbackTarget, x: np.ndarray, force: np.ndarray, weights: Any) -> float:
    """U, leaving −∇U in `force`, in units of each coordinate's stride."""
    gaussian, energy = _energies(target, x, force)
    for i in range(x.size):
        pull = (x[i] - target.centre[i]) / target.width[i] ** 2
        force[i] = -target.stride[i] * (weights[0] * pull + weights[1] * force[i])
    return weights[0] * gaussian + weights[1] * energy


@kernel
def advance(
    target: CallbackTarget,
    x: np.ndarray,
    seed: np.ndarray,
    weights: Any,
    step: float,
    moves: int,
    leaps: int,
    adjust: bool,
) -> int:
    """As on a lattice. A move into infinite energy is refused even when not adjusting."""
    y, momentum, force, kept = target.work[0], target.work[1], target.work[2], target.work[3]
    size = np.sqrt(2 * step)
    current = _potential(target, x, kept, weights)
    accepted = 0
    for _ in range(moves):
        fill_normals(seed, target.noise)
        initial = current
        for i in range(x.size):
            y[i], momentum[i], force[i] = x[i], target.noise[i], kept[i]
            initial += 0.5 * momentum[i] ** 2
        trial, rise = current, 0.0
        for _leap in range(leaps):
            for i in range(x.size):
                momentum[i] += 0.5 * size * force[i]
                y[i] += size * target.stride[i] * momentum[i]
            trial = _potential(target, y, force, weights)
            rise = trial - initial
            for i in range(x.size):
                momentum[i] += 0.5 * size * force[i]
                rise += 0.5 * momentum[i] ** 2
            if not rise < _HOPELESS:
                break
        if trial < np.inf and (not adjust or uniform(seed) < np.exp(-rise)):
            current = trial
            accepted += 1
            for i in range(x.size):
                x[i], kept[i] = y[i], force[i]
    return accepted


@kernel
def measure(target: CallbackTarget, x: np.ndarray) -> tuple[float, float, float, float]:
    """The Gaussian's energy, V, and the means of x and x²."""
    gaussian, energy = _energies(target, x, target.work[2])
    first, second = 0.0, 0.0
    for i in range(x.size):
        first += x[i]
        second += x[i] ** 2
    return gaussian, energy, first / x.size, second / x.size
