"""One ensemble at one β, with a search and a pilot of its own."""

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.models.protocol import Landscape, Model, Observables
from gibbsfht.sampling.estimates import Report
from gibbsfht.sampling.general.moves import Particles
from gibbsfht.sampling.general.pilot import Plan, make_plan, squashed
from gibbsfht.sampling.general.tails import require_finite_mass
from gibbsfht.sampling.general.target import Target
from gibbsfht.sampling.general.wells import Wells
from gibbsfht.sampling.observables import Tally, summarise
from gibbsfht.support.weights import effective_share, log_mean_exp, resample

_WATCHED = 100  # particles kept at every β, to compare ensembles variable by variable
_FEWEST_SWEEPS, _MOST_SWEEPS = 24, 400


@np.errstate(all="ignore")
def run_ensemble(
    model: Model,
    landscape: Landscape,
    beta: float,
    count: int,
    effort: float,
    observables: Observables,
    rng: np.random.Generator,
) -> Report:
    target = Target(landscape, model.variables, beta)
    require_finite_mass(target, model.start, rng)
    wells = Wells(target, target.coordinates(model.start), effort, rng)
    plan = make_plan(target, wells, effort, rng)
    particles, previous, ess = Particles(plan.reference, count, rng), 0.0, []
    if particles.energy.min() == np.inf:
        raise InputError("every particle started behind a hard wall: give the walls as `bounds`")
    for t, tuning in plan.levels:
        particles.log_weights += (t - previous) * particles.log_ratio()
        ess.append(effective_share(particles.log_weights))
        particles.resample(0.5)
        particles.sweep(previous := t, tuning)
    log_z = log_mean_exp(particles.log_weights)
    particles.take(resample(particles.log_weights, rng))
    return {
        **_dwell(model, particles, plan, effort, Tally(observables)),
        "log_z": log_z,
        "ess": np.array(ess),
        "lineages": len(set(particles.lineage.tolist())),
        "unseen": wells.unseen(),
        **dict(zip(("wells", "log_z_wells"), wells.census(), strict=True)),
        "crowded": float(wells.crowded),
        "log_z_bound": wells.shapes.log_bound.max() if wells.shapes else -np.inf,
        "evaluations": target.evaluations,
    }


def _dwell(model: Model, particles: Particles, plan: Plan, effort: float, tally: Tally) -> Report:
    target, tuning = particles.target, plan.levels[-1][1]
    sweeps = int(max(effort, 1) * np.clip(8 * plan.memory, _FEWEST_SWEEPS, _MOST_SWEEPS))
    first, outcomes, observed = squashed(particles.residuals()), [], []
    for sweep in range(sweeps):
        particles.hop()
        outcomes.append(particles.sweep(1.0, tuning))
        if sweep == sweeps // 4:
            earlier = target.points(particles.u)
        if sweep >= sweeps // 4 and (sweeps - 1 - sweep) % (1 + sweeps // 80) == 0:
            x = target.points(particles.u)
            observed.append(
                [target.landscape.evaluate(x, False)[0], x.mean(axis=1), np.mean(x * x, axis=1)]
            )
            tally.add(x)
    history, last = np.hstack(observed), squashed(particles.residuals())
    first, last = ((v - v.mean(axis=0)) / (v.std(axis=0) + 1e-300) for v in (first, last))
    accepted, diverged = (
        np.array([o.accepted for o in outcomes]),
        np.array([o.diverged for o in outcomes]),
    )
    return {
        **summarise(model, history, *np.array_split(history, 2, axis=1)),
        **tally.report(),
        "correlation": model.correlation(x),
        "acceptance": accepted.mean(),
        "divergences": diverged.mean(),
        "trapped": np.mean(~accepted[sweeps // 4 :].any(axis=0)),
        "memory": np.mean(first * last, axis=0).reshape(2, -1),
        "watched": np.array([earlier[:_WATCHED], x[:_WATCHED]]),
        "x": x,
    }
