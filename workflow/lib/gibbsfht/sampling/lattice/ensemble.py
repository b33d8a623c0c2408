"""One ensemble following a plan: many weighted particles, or one chain."""

import numpy as np

from gibbsfht.models.protocol import Observables
from gibbsfht.sampling.dynamics import Couplings
from gibbsfht.sampling.lattice.path import LatticePath, Tuning
from gibbsfht.sampling.lattice.plan import Level, Plan
from gibbsfht.sampling.lattice.record import LatticeChain
from gibbsfht.sampling.lattice.target import sample_target
from gibbsfht.sampling.records import Ensemble
from gibbsfht.support.weights import effective_share, log_mean_exp, resample

_RESAMPLE_BELOW = 0.5
# A quickly annealed field lags behind its level. Leapfrog's errors then all have one sign, and on a
# large lattice they would refuse every trajectory unless the step were this much finer.
_FINER = 3
FEWEST_SWEEPS = 40  # at each β


def run_ensemble(
    plan: Plan,
    kept: int,
    observables: Observables,
    rng: np.random.Generator,
    length: float = 1.0,
    sweeps: int = FEWEST_SWEEPS,
) -> list[Ensemble]:
    """A record for each β of the plan, with equally weighted particles and the absolute log Z."""
    path, parts, particles = plan.path, plan.path.dynamics.parts, round(kept * length)
    x, log_density = path.draw(particles, rng)
    # Weights are never normalised: at every level their mean estimates that level's Z.
    log_weights, previous = -log_density, (0.0, 0.0)
    lineage, records = np.arange(particles), list[Ensemble]()
    for leg, probes in zip(plan.legs, plan.probes, strict=True):
        ess, before = np.empty(len(leg)), path.dynamics.evaluations
        for index, level in enumerate(leg):
            log_weights = log_weights - np.subtract(level.couplings, previous) @ parts(x)
            previous = level.couplings
            ess[index] = effective_share(log_weights)
            if ess[index] < _RESAMPLE_BELOW or level is leg[-1]:
                ancestors = resample(log_weights, rng)
                x, lineage = x[ancestors], lineage[ancestors]
                log_weights = np.full(particles, log_mean_exp(log_weights))
            path.move(x, rng, *level)
        record = sample_target(path, x, rng, leg[-1], observables, sweeps, 1, probes)
        rows = np.arange(kept) * particles // kept
        record.x, record.lineages = record.x[rows], len(set(lineage[rows].tolist()))
        record.log_z, record.ess = log_weights[0], ess
        record.evaluations = path.dynamics.evaluations - before
        records.append(record)
    return records


def run_chain(
    plan: Plan, kept: int, observables: Observables, rng: np.random.Generator, sweeps: int
) -> list[Ensemble]:
    """Likewise, with one chain's states for particles, and for log Z what `bridge` needs."""
    path, records = plan.path, list[Ensemble]()
    start = Level(path.first_couplings, path.first_tuning)
    x, changes = path.draw(1, rng)[0], np.full((len(plan.legs), 2), np.nan)
    for number, (leg, probes) in enumerate(zip(plan.legs, plan.probes, strict=True)):
        before, forward = path.dynamics.evaluations, _anneal(path, x, rng, start.couplings, leg)
        record = sample_target(path, x, rng, leg[-1], observables, sweeps, kept, probes)
        backward = _anneal(path, x.copy(), rng, leg[-1].couplings, [*leg[-2::-1], start])
        changes[number], start = (
            np.array([forward, -backward]) + path.first_log_z * (not number),
            leg[-1],
        )
        record.evaluations = path.dynamics.evaluations - before
        records.append(LatticeChain(**vars(record), log_z_changes=changes.copy()))
    return records


def _anneal(
    path: LatticePath,
    x: np.ndarray,
    rng: np.random.Generator,
    previous: Couplings,
    levels: list[Level],
) -> float:
    """Anneal x in place through the levels, and return its log importance weight."""
    log_weight = 0.0
    for level in levels:
        log_weight -= np.subtract(level.couplings, previous) @ path.dynamics.parts(x)[:, 0]
        step, leaps = level.tuning
        path.move(x, rng, level.couplings, Tuning(step / _FINER**2, leaps * _FINER))
        previous = level.couplings
    return log_weight
