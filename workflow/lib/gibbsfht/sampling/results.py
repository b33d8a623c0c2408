"""A whole run of the converged sampler, as plain arrays. A rule's environment has no xarray."""

import warnings
from typing import Any

import numpy as np

from gibbsfht.errors import ConvergenceWarning
from gibbsfht.models.descriptions import description_of
from gibbsfht.models.protocol import Model, Observables
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.checkpoint import Checkpoint
from gibbsfht.sampling.driver import Driver
from gibbsfht.sampling.dynamics import with_given
from gibbsfht.sampling.ensembles import Ensembles
from gibbsfht.sampling.estimates import ESTIMATES
from gibbsfht.sampling.identity import Identity
from gibbsfht.sampling.pooling import FEWEST_ENSEMBLES, Pool, verdict
from gibbsfht.sampling.records import stacked
from gibbsfht.sampling.sizing import Policy
from gibbsfht.sampling.smc import Request, sampler_for
from gibbsfht.support.atomic import PathLike

USUAL_ENSEMBLES = 60
# With under 24 ensembles, two standard errors would cover under 94%.
_POLICY = Policy(pilots=8, margin=1.25, aimed_at=40, fewest=24)


def results_by_beta(
    model: Model,
    request: Request,
    ensembles: int | None,
    seed: int | None,
    budget: Budget,
    workers: int = 1,
    checkpoint: PathLike | None = None,
) -> list[dict[str, Any]]:
    """The samples, estimates and verdict at each of the request's β values."""
    betas, functions, errors = request.betas, request.observables, dict(request.wanted)
    particles, effort = request.particles, request.effort
    settings = {"beta": betas, "particles": particles, "seed": seed, "effort": effort}
    if model.lattice:  # there, what is asked for decides how an ensemble spends its sweeps
        settings["error"] = [bool(errors), "log_z" in errors]
    job = Ensembles(sampler_for(model, request, budget), errors)
    kept = Checkpoint(checkpoint, job, Identity(model, functions, settings))
    fewest = max(ensembles or _POLICY.fewest, FEWEST_ENSEMBLES)
    policy = _POLICY._replace(fewest=fewest, aimed_at=max(_POLICY.aimed_at, fewest))
    driver = Driver(job, budget, workers, kept)
    runs = driver.drive(policy if errors else ensembles or USUAL_ENSEMBLES)
    tuning_calls = budget.calls - sum(record.evaluations for run in runs for record in run)
    found = []
    for k in range(len(betas)):
        if records := [run[k] for run in runs]:
            results = _pooled(model, Pool(stacked(records)), errors, driver)
            results["evaluations"] += tuning_calls / len(runs) / len(betas)
        else:
            results = _no_answer(model, functions, particles, driver.unreached([]))
        if model.lattice:
            results.setdefault("model", description_of(model.identity()))
        found.append(results)
    return found


def _pooled(model: Model, pool: Pool, errors: dict[str, float], driver: Driver) -> dict[str, Any]:
    unreached = driver.unreached(pool.missed(errors))
    for name, means in pool.ensembles.observed.items():
        if name not in errors and not means.any():
            message = f"{name} was 0 in every sample, so its error of 0 does not mean it is exact"
            warnings.warn(message, ConvergenceWarning, stacklevel=4)
    samples = {"x": with_given(model, pool.ensembles.x), "log_weight": pool.log_weights()}
    return samples | pool.results(model.even, model.variables.names, unreached)


def _no_answer(
    model: Model, observables: Observables, particles: int, reasons: list[str]
) -> dict[str, Any]:
    values = {n: np.nan for n, one in ESTIMATES.items() if one.has_it(model) and not one.axes}
    values |= dict.fromkeys(observables, np.nan)
    return {
        "x": np.empty((0, particles, model.dim)),
        "log_weight": np.empty(0),
        **values,
        **{f"{name}_se": value for name, value in values.items()},
        **verdict(
            [f"{reasons[0]}, so there is no answer: allow more, or lower `effort` or `particles`"]
        ),
    }
