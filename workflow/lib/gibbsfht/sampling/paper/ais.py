"""The paper's annealing: standard AIS with weights, and the ensemble step that replaces them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from gibbsfht.errors import InputError
from gibbsfht.models.protocol import Model
from gibbsfht.sampling.dynamics import Dynamics, diverged
from gibbsfht.support.checks import positive, whole
from gibbsfht.support.limits import require_within
from gibbsfht.support.progress import progress
from gibbsfht.support.streams import kernel_seed, stream


def ladder(beta0: float, beta: float, levels: int, schedule: str) -> tuple[np.ndarray, np.ndarray]:
    """β(t) and dβ/dt at t = 0, 1/L, …, 1."""
    require_within("levels", levels, 32 * levels)
    t = np.linspace(0, 1, levels + 1)
    if schedule == "geometric":
        betas = beta0 * (beta / beta0) ** t
        return betas, betas * np.log(beta / beta0)
    if schedule == "linear":
        return beta0 + (beta - beta0) * t, np.full_like(t, beta - beta0)
    raise InputError(f"schedule is {schedule!r}: use 'geometric' or 'linear'")


def ais(
    model: Model,
    x0: ArrayLike,
    beta0: float,
    beta: float,
    step: float,
    steps: int,
    levels: int = 10,
    schedule: str = "geometric",
    seed: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Standard annealed importance sampling, from samples `x0` of exp(−β₀V) to exp(−βV).

    Takes `steps` MALA steps at each intermediate level. Returns the samples and their log weights;
    the mean weight estimates Z(β)/Z(β₀).
    """
    beta0 = positive("beta0", beta0)
    beta = positive("beta", beta)
    step = positive("step", step)
    betas, _ = ladder(beta0, beta, whole("levels", levels), schedule)
    dynamics, rng = Dynamics(model), stream(seed)
    x, steps = dynamics.particles(x0), whole("steps", steps, 0)
    log_weights = np.zeros(len(x))
    for level in progress(range(1, levels + 1), "annealing"):
        log_weights -= (betas[level] - betas[level - 1]) * dynamics.energy(x)
        if level < levels:
            dynamics.advance(x, rng, dynamics.at(betas[level]), step, steps)
    return dynamics.points(x), log_weights


def ensemble_ais(
    model: Model,
    x0: ArrayLike,
    beta0: float,
    beta: float,
    step: float,
    steps: int,
    levels: int = 10,
    schedule: str = "geometric",
    seed: int | None = None,
    *,
    snooker: bool = True,
    birth_death: bool = True,
    stretch: float = 2.0,
) -> np.ndarray:
    """The paper's ensemble AIS + MALA on one ensemble `x0`, with `steps` MALA steps a level.

    Returns unweighted samples, which are exact only in the limit of slow annealing.
    """
    beta0 = positive("beta0", beta0)
    beta = positive("beta", beta)
    step = positive("step", step)
    dynamics, rng = Dynamics(model), stream(seed)
    x, steps = dynamics.particles(x0), whole("steps", steps, 0)
    if len(x) < 2 or beta < beta0 or positive("stretch", stretch) <= 1:
        raise InputError("ensemble AIS needs two or more particles, beta ≥ beta0 and stretch > 1")
    rungs = ladder(beta0, beta, whole("levels", levels), schedule)
    stretch, lineage = stretch if snooker else 1.0, np.arange(len(x))
    for here, _ in ensemble_levels(dynamics, x, lineage, rng, rungs, step, stretch, birth_death):
        dynamics.advance(x, rng, dynamics.at(here), step, steps)
    return dynamics.points(x)


def steps_in_a_level(levels: int, step: float) -> float:
    """Return the ULA steps that last a time of 1/L, which the paper's text gives each level."""
    return 1 / (levels * step)


def ensemble_levels(
    dynamics: Dynamics,
    x: np.ndarray,
    lineage: np.ndarray,
    rng: np.random.Generator,
    rungs: tuple[np.ndarray, np.ndarray],
    step: float,
    stretch: float,
    birth_death: bool,
    ula_steps: int | None = None,
) -> Iterator[tuple[float, float]]:
    """Take each level's ensemble step, then yield its β and snooker acceptance."""
    levels = len(rungs[0]) - 1
    ula_steps = ula_steps or max(1, round(steps_in_a_level(levels, step)))
    for beta, slope in zip(rungs[0][1:], rungs[1][1:], strict=True):
        cooling = slope / levels if birth_death else 0.0
        share = ensemble_step(dynamics, x, lineage, rng, beta, step, ula_steps, stretch, cooling)
        yield beta, share


def ensemble_step(
    dynamics: Dynamics,
    x: np.ndarray,
    lineage: np.ndarray,
    rng: np.random.Generator,
    beta: float,
    step: float,
    ula_steps: int,
    stretch: float,
    cooling: float,
) -> float:
    """For each particle in turn: ULA, a snooker move, then birth-death. Acts in place.

    `cooling` is β′(t)/L, and 0 switches birth-death off; a `stretch` of 1 switches the snooker
    move off. Returns the share of snooker moves accepted.
    """
    accepted = dynamics.call(
        "gibbsfht.compiled.kernels.ensemble.ensemble_step",
        x,
        beta * dynamics.energy(x),
        lineage,
        np.empty_like(x[0]),
        kernel_seed(rng),
        dynamics.at(beta),
        float(step),
        ula_steps,
        float(stretch),
        float(cooling / beta),
        False,
        dynamics.model.dim - len(dynamics.model.given),
    )
    if accepted < 0:
        raise diverged(step, beta)
    return accepted / len(x)
