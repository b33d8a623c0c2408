"""The paper's ensemble step: ULA, snooker and birth-death, particle by particle."""

from typing import Any

import numpy as np

from gibbsfht.compiled.kernels.particles import advance, measure
from gibbsfht.compiled.layouts import BLOWN_UP, Layout
from gibbsfht.compiled.random import uniform
from gibbsfht.compiled.simd import kernel


@kernel
def _another(seed: np.ndarray, count: int, chosen: int) -> int:
    other = int(uniform(seed) * (count - 1))
    return other + (other >= chosen)


@kernel
def _reduced_energy(layout: Layout, x: np.ndarray, couplings: Any) -> float:
    parts = measure(layout, x)
    return couplings[0] * parts[0] + couplings[1] * parts[1]


@kernel
def _snooker(
    layout: Layout,
    x: np.ndarray,
    energy: np.ndarray,
    trial: np.ndarray,
    chosen: int,
    seed: np.ndarray,
    couplings: Any,
    stretch: float,
    free: int,
) -> bool:
    """Stretch a particle along its line to another by z, drawn from 1/√z on [1/a, a].

    `free` counts the numbers that are not pinned, which are those that stretch.
    """
    anchor = _another(seed, len(x), chosen)
    z = (1 + (stretch - 1) * uniform(seed)) ** 2 / stretch
    for i in range(trial.size):
        trial[i] = x[anchor, i] + z * (x[chosen, i] - x[anchor, i])
    proposed = _reduced_energy(layout, trial, couplings)
    accept = np.log(uniform(seed)) < (free - 1) * np.log(z) + energy[chosen] - proposed
    if accept:
        energy[chosen] = proposed
        for i in range(trial.size):
            x[chosen, i] = trial[i]
    return accept


@kernel
def _birth_death(
    x: np.ndarray,
    energy: np.ndarray,
    lineage: np.ndarray,
    chosen: int,
    seed: np.ndarray,
    rate: float,
) -> None:
    """Replace a particle above the mean energy, or copy one below it over another."""
    mean = 0.0
    for i in range(len(x)):
        mean += energy[i] / len(x)
    excess = rate * (energy[chosen] - mean)
    if uniform(seed) < 1 - np.exp(-abs(excess)):
        other = _another(seed, len(x), chosen)
        dead, born = (chosen, other) if excess > 0 else (other, chosen)
        energy[dead], lineage[dead] = energy[born], lineage[born]
        for i in range(x.shape[1]):
            x[dead, i] = x[born, i]


@kernel
def ensemble_step(
    layout: Layout,
    x: np.ndarray,
    energy: np.ndarray,
    lineage: np.ndarray,
    trial: np.ndarray,
    seed: np.ndarray,
    couplings: Any,
    step: float,
    ula_steps: int,
    stretch: float,
    rate: float,
    adjust: bool,
    free: int,
) -> int:
    """Count the accepted snooker moves, or return −1 if ULA diverged.

    `energy` holds U = βV, so the paper's (γ_j − γ̄)/L is rate·(U_j − Ū) with rate = β′/(βL).
    A stretch of 1 switches the snooker move off, and a rate of 0 birth-death.
    """
    accepted = 0
    for i in range(len(x)):
        if ula_steps:
            advance(layout, x[i], seed, couplings, step, ula_steps, np.int64(1), adjust)
            before, energy[i] = energy[i], _reduced_energy(layout, x[i], couplings)
            # Stop here, or birth-death would quietly remove the evidence.
            if not energy[i] - before < BLOWN_UP * trial.size:
                return -1
        if stretch > 1:
            accepted += _snooker(layout, x, energy, trial, i, seed, couplings, stretch, free)
        if rate > 0:
            _birth_death(x, energy, lineage, i, seed, rate)
    return accepted
