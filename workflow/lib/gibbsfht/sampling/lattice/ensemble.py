"""One ensemble following a plan."""

import numpy as np

from gibbsfht.models.protocol import Observables
from gibbsfht.sampling.estimates import Report
from gibbsfht.sampling.lattice.path import LatticePath
from gibbsfht.sampling.lattice.plan import Level, Plan
from gibbsfht.sampling.observables import Tally, observe, summarise
from gibbsfht.support.weights import effective_share, log_mean_exp, resample

_RESAMPLE_BELOW = 0.5
# At each β: sweeps to part the copies that resampling made, then sweeps to average over.
_WARM_UP, _AVERAGED = 4, 40


def run_ensemble(
    plan: Plan, kept: int, observables: Observables, rng: np.random.Generator, length: float = 1.0
) -> list[Report]:
    """A report for each β of the plan, with equally weighted particles and the absolute log Z."""
    path, measure, particles = plan.path, plan.path.dynamics.measure, round(kept * length)
    x, log_density = path.draw(particles, rng)
    # Weights are never normalised: at every level their mean estimates that level's Z.
    log_weights, previous = -log_density, (0.0, 0.0)
    lineage, reports = np.arange(particles), []
    for leg in plan.legs:
        ess, before = np.empty(len(leg)), path.dynamics.evaluations
        for index, level in enumerate(leg):
            log_weights = log_weights - np.subtract(level.couplings, previous) @ measure(x)[:2]
            previous = level.couplings
            ess[index] = effective_share(log_weights)
            if ess[index] < _RESAMPLE_BELOW or level is leg[-1]:
                ancestors = resample(log_weights, rng)
                x, lineage = x[ancestors], lineage[ancestors]
                log_weights = np.full(particles, log_mean_exp(log_weights))
            path.move(x, rng, *level)
        report = _sample_at_target(path, x, rng, leg[-1], Tally(observables))
        rows = np.arange(kept) * particles // kept
        report |= {"x": x[rows], "evaluations": path.dynamics.evaluations - before}
        lineages = len(set(lineage[rows].tolist()))
        reports.append({**report, "log_z": log_weights[0], "ess": ess, "lineages": lineages})
    return reports


def _sample_at_target(
    path: LatticePath, x: np.ndarray, rng: np.random.Generator, level: Level, tally: Tally
) -> Report:
    for _ in range(_WARM_UP):
        path.move(x, rng, *level)
    accepted, observed, correlations = [], [], []
    for sweep in range(_AVERAGED):
        accepted.append(path.move(x, rng, *level))
        observed.append(observe(path.dynamics, x))
        tally.add(x)
        if sweep % 4 == 3:  # the transform costs as much as a sweep
            correlations.append(path.dynamics.model.correlation(x))
    history = np.hstack(observed)
    return {
        **summarise(path.dynamics.model, history, *np.split(history, 2, axis=1)),
        **tally.report(),
        "correlation": np.mean(correlations, axis=0),
        "acceptance": np.mean(accepted),
    }
