"""One ensemble following a plan: many weighted particles, or one chain."""

import copy
import math

import numpy as np

from gibbsfht.models.protocol import Observables
from gibbsfht.models.wells import may_have_patterns
from gibbsfht.sampling.dynamics import Couplings
from gibbsfht.sampling.lattice.path import LatticePath, Level
from gibbsfht.sampling.lattice.phases import Phases
from gibbsfht.sampling.lattice.record import LatticeChain, LatticeEnsemble, mixture_of
from gibbsfht.sampling.lattice.routes import LatticePlan, Route
from gibbsfht.sampling.lattice.target import sample_target
from gibbsfht.support.weights import RESAMPLE_BELOW, effective_share, log_mean_exp, resample

# Annealed quickly, a field is too hot or too cold for its level. Leapfrog's errors then all have
# one sign, and on a large lattice would refuse most trajectories unless the step were this much
# finer.
_FINER = 3
FEWEST_SWEEPS = 40  # the least number of measured sweeps at each β


def run_ensemble(
    plan: LatticePlan,
    particles: int,
    kept: int,
    observables: Observables,
    rng: np.random.Generator,
    sweeps: int = FEWEST_SWEEPS,
) -> list[LatticeEnsemble]:
    """A record for each β of the plan, with `kept` equally weighted samples and log Z."""
    by_route = []
    for route in plan.routes:
        count = max(2, round(route.particles * particles))
        by_route.append(_follow(route, plan.phases, count, kept, observables, rng, sweeps))
    records = by_route[0]
    if len(by_route) > 1:
        origins = [plan.phases.origins[route.counted][0] for route in plan.routes]
        records = [mixture_of([own[0] for own in by_route], origins, rng)]
    if may_have_patterns(plan.routes[0].path.lattice):
        for record in records:
            record.is_glassy = plan.is_glassy
    return records


def _follow(
    route: Route,
    phases: Phases,
    particles: int,
    kept: int,
    observables: Observables,
    rng: np.random.Generator,
    sweeps: int,
) -> list[LatticeEnsemble]:
    path, previous, before = route.path, (0.0, 0.0), route.path.budget.calls
    # Weights are never normalised: at every level their mean estimates that level's Z.
    x, log_weights = _start(route, phases, particles, rng)
    lineage, records = np.arange(particles), []
    for leg in route.legs:
        ess = np.empty(len(leg))
        for index, level in enumerate(leg):
            log_weights -= np.subtract(level.couplings, previous) @ path.dynamics.parts(x)
            previous, ess[index] = level.couplings, effective_share(log_weights)
            if level is leg[-1] and not route.counted.all():
                path, log_weights = _confined(route, phases, x, log_weights)
            if ess[index] < RESAMPLE_BELOW or level is leg[-1]:
                log_z = log_mean_exp(log_weights)
                ancestors = resample(log_weights if log_z > -np.inf else np.zeros(particles), rng)
                x, lineage = x[ancestors], lineage[ancestors]
                log_weights = np.full(particles, log_z)
            path.move(x, rng, level)
        snapshots = math.ceil(kept / particles)
        record = sample_target(path, x, rng, leg[-1], observables, sweeps, snapshots, phases)
        rows = np.arange(kept) * len(record.x) // kept
        record.x, record.lineages = record.x[rows], len(set(lineage[rows % particles].tolist()))
        record.log_z, record.ess = log_weights[0], ess
        record.evaluations, before = path.budget.calls - before, path.budget.calls
        records.append(record)
    return records


def _start(
    route: Route, phases: Phases, particles: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw particles inside the path's region. Draws outside it count as weights of zero."""
    path, batches = route.path, 0
    while True:
        (x, log_density), batches = path.draw(particles, rng), batches + 1
        inside = route.counted[phases.nearest(path.lattice, x)]
        if inside.all() or not len(path.region.allowed):
            return x, -log_density - np.log(batches)
        if inside.any():
            rows = np.flatnonzero(inside)[resample(np.zeros(inside.sum()), rng, particles)]
            return x[rows], np.log(inside.mean() / batches) - log_density[rows]


def _confined(
    route: Route, phases: Phases, x: np.ndarray, log_weights: np.ndarray
) -> tuple[LatticePath, np.ndarray]:
    """Give weight only to particles that end in a phase which this route accounts for.

    The free path is unconstrained until its end.
    """
    path = copy.copy(route.path)
    inside = route.counted[phases.nearest(path.lattice, x)]
    if inside.any():
        path.region = phases.region(path.lattice, route.counted)
    return path, np.where(inside, log_weights, -np.inf)


def run_chain(
    plan: LatticePlan, kept: int, observables: Observables, rng: np.random.Generator, sweeps: int
) -> list[LatticeEnsemble]:
    """Return a record for each β, whose particles are states of one Markov chain.

    It holds the work that `bridge` needs for log Z.
    """
    ((path, legs, _, _),), records = plan.routes, list[LatticeEnsemble]()
    x, changes, start = path.draw(1, rng)[0], np.full((len(legs), 2), np.nan), path.first
    for number, leg in enumerate(legs):
        before, forward = path.budget.calls, _anneal(path, x, rng, start.couplings, leg)
        record = sample_target(path, x, rng, leg[-1], observables, sweeps, kept, plan.phases)
        backward = _anneal(path, x.copy(), rng, leg[-1].couplings, [*leg[-2::-1], start])
        changes[number], start = [forward, -backward], leg[-1]
        if number == 0:
            changes[number] += path.sites.log_z
        record.evaluations = path.budget.calls - before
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
    for couplings, tuning in levels:
        log_weight -= np.subtract(couplings, previous) @ path.dynamics.parts(x)[:, 0]
        own = tuning._replace(step=tuning.step / _FINER**2, leaps=tuning.leaps * _FINER)
        path.move(x, rng, Level(couplings, own))
        previous = couplings
    return log_weight
