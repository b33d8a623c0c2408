"""Langevin samplers. A step is x − Δt·∇(βV)(x) + √(2Δt)·ξ, with Δt = `step`."""

import numpy as np
from numpy.typing import ArrayLike

from gibbsfht.compiled.layouts import BLOWN_UP
from gibbsfht.models.protocol import Model
from gibbsfht.sampling.dynamics import Dynamics, burst_of, diverged
from gibbsfht.support.checks import positive, whole
from gibbsfht.support.progress import progress
from gibbsfht.support.streams import stream


def mala(
    model: Model, x0: ArrayLike, beta: float, step: float, steps: int, seed: int | None = None
) -> np.ndarray:
    """Metropolis-adjusted Langevin steps from each row of `x0`, which is left unchanged.

    Returns the last states, of shape (n, d). Lattices are computed in float32.
    """
    return _langevin(model, x0, beta, step, steps, seed, adjust=True)


def ula(
    model: Model, x0: ArrayLike, beta: float, step: float, steps: int, seed: int | None = None
) -> np.ndarray:
    """Unadjusted Langevin steps: as `mala`, but biased by O(step), and able to diverge."""
    return _langevin(model, x0, beta, step, steps, seed, adjust=False)


def _langevin(
    model: Model,
    x0: ArrayLike,
    beta: float,
    step: float,
    steps: int,
    seed: int | None,
    adjust: bool,
) -> np.ndarray:
    beta = positive("beta", beta)
    step = positive("step", step)
    steps = whole("steps", steps, 0)
    dynamics, rng = Dynamics(model), stream(seed)
    x = dynamics.particles(x0)
    ceiling = None if adjust else dynamics.energy(x) + BLOWN_UP * model.dim / beta
    burst = burst_of(x)
    for done in progress(range(0, steps, burst), "Langevin"):
        dynamics.advance(x, rng, dynamics.at(beta), step, min(burst, steps - done), adjust=adjust)
        if ceiling is not None and not np.all(dynamics.energy(x) < ceiling):
            raise diverged(step, beta)
    return dynamics.points(x)
