"""One ensemble at one β, following a plan."""

import math
from typing import Any

import numpy as np
from scipy.special import softmax

from gibbsfht.models.protocol import Model, Observables
from gibbsfht.sampling.general.calls import Calls
from gibbsfht.sampling.general.particles import Outcome, Particles
from gibbsfht.sampling.general.plan import Plan
from gibbsfht.sampling.general.proposal import Component, Proposal
from gibbsfht.sampling.general.record import GeneralEnsemble
from gibbsfht.sampling.general.target import Target
from gibbsfht.sampling.general.thresholds import NO_MASS, RARE_WEIGHT
from gibbsfht.sampling.observables import Tally
from gibbsfht.support.weights import RESAMPLE_BELOW, effective_share, log_mean_exp, resample

_WATCHED = 100  # particles kept at every β, to compare ensembles variable by variable
_MOST_SNAPSHOTS = 60  # more sweeps than this are measured only at intervals, which saves memory


@np.errstate(all="ignore")
def run_ensemble(
    model: Model,
    calls: Calls,
    beta: float,
    plan: Plan,
    count: int,
    length: float,
    observables: Observables,
    rng: np.random.Generator,
) -> GeneralEnsemble:
    """Run `length` times as many particles as the plan calls for, and keep `count` of them."""
    target, before = Target(calls, model.variables, beta, plan.stretch), calls.count
    components = list(map(Component, plan.shares, plan.centres, plan.factors))
    proposal = Proposal(target, components)
    labels = resample(np.log(proposal.shares), rng, math.ceil(count * length * plan.draws))
    particles, ess = Particles(proposal, labels, rng), []
    particles.refuse_holes()
    for level, rise in enumerate(np.diff(plan.times, prepend=0)):
        particles.log_weights += rise * particles.log_ratio()
        ess.append(effective_share(particles.log_weights))
        if len(plan.steps):
            particles = particles.resampled(RESAMPLE_BELOW)
            particles.move(plan.times[level], plan.steps[level])
    log_z = log_mean_exp(particles.log_weights)
    if log_z == -np.inf:  # every draw was behind a wall, so whatever it reports has no weight
        particles.log_weights, particles.energy = np.zeros((2, len(particles)))
    heaviest = softmax(particles.log_weights).max()
    is_rare = not len(plan.steps) and heaviest * len(labels) > RARE_WEIGHT / 2
    if len(plan.steps) and log_z > -np.inf:
        snapshots, outcomes = _sample_target(particles[resample(particles.log_weights, rng)], plan)
    else:
        snapshots, outcomes = [particles], [_as_independence_sampler(particles, rng)]
    kept = rng.permutation(resample(snapshots[-1].log_weights, rng, count))
    earlier, x = (target.mapped(one.u[kept])[0] for one in (snapshots[0], snapshots[-1]))
    accepted = np.array([outcome.accepted for outcome in outcomes])
    tally = Tally(observables)
    return GeneralEnsemble(
        **_moments(snapshots, tally),
        observed=tally.means(),
        log_z=log_z,
        ess=np.array(ess),
        correlation=np.full(model.dim, np.nan),
        acceptance=accepted.mean(),
        divergences=np.mean([outcome.diverged for outcome in outcomes]),
        trapped=np.mean(~accepted.any(axis=0)) if len(outcomes) > 1 else 0.0,
        heaviest=heaviest if is_rare else 0.0,
        lineages=len(set(snapshots[-1].lineage[kept].tolist())),
        evaluations=calls.count - before,
        watched=np.array([earlier[:_WATCHED], x[:_WATCHED]]),
        x=x,
        sweeps=plan.sweeps,
        unseen=plan.unseen,
        unreached=plan.unreached,
        blocked=plan.blocked,
        cut_short=plan.cut_short,
    )


def _sample_target(particles: Particles, plan: Plan) -> tuple[list[Particles], list[Outcome]]:
    """Sweep at the target. The first quarter separates resampled copies, and gives no snapshot."""
    snapshots, outcomes, everyone = [], [], np.arange(len(particles))
    particles.log_weights = np.zeros(len(particles))
    for sweep in reversed(range(plan.sweeps)):
        outcomes.append(particles.move(1.0, plan.steps[-1], strict=True))
        if sweep < 3 * plan.sweeps // 4 and sweep % (1 + plan.sweeps // _MOST_SNAPSHOTS) == 0:
            snapshots.append(particles[everyone])
    return snapshots, outcomes


def _as_independence_sampler(draws: Particles, rng: np.random.Generator) -> Outcome:
    """Which of the draws a Metropolis test would take in place of a sample of the target."""
    current = rng.permutation(draws.log_weights[resample(draws.log_weights, rng)])
    accepted = rng.exponential(size=len(draws)) > current - draws.log_weights
    return Outcome(accepted, np.zeros(len(draws), bool))


def _moments(snapshots: list[Particles], tally: Tally) -> dict[str, Any]:
    """Return the means, variances and drifts that every ensemble records, and feed the tally."""
    moments = []
    for particles in snapshots:
        target, weights = particles.target, softmax(particles.log_weights)
        matters = weights > np.exp(-NO_MASS)  # the rest may lie where an observable overflows
        particles, weights = particles[matters], weights[matters]
        x, log_volume, _, _ = target.mapped(particles.u)
        energy = (particles.energy + log_volume) / target.beta
        values = np.array([energy, x.mean(axis=1), np.mean(x * x, axis=1)])
        means = values @ weights
        moments.append([means, (values - means[:, None]) ** 2 @ weights])
        tally.add(x, weights)
    means, variances = np.array(moments).swapaxes(0, 1)
    half = (len(means) + 1) // 2
    report = dict(zip(("energy", "mean", "mean_square"), means.mean(axis=0), strict=True))
    for row, name in enumerate(("energy", "mean")):
        report[f"{name}_variance"] = variances[:, row].mean()
        report[f"{name}_drift"] = means[-half:, row].mean() - means[:half, row].mean()
    return report
