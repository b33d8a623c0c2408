"""`gf.sample`: the converged sampler in one call."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gibbsfht.errors import InputError
from gibbsfht.models.descriptions import description_of
from gibbsfht.models.protocol import Model, Observables, require_model
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.checkpoint import Checkpoint
from gibbsfht.sampling.dynamics import with_given
from gibbsfht.sampling.estimates import ESTIMATES, axes_of, checked_errors
from gibbsfht.sampling.moments import lattice_attribute
from gibbsfht.sampling.observables import checked_observables
from gibbsfht.sampling.pooling import Pool
from gibbsfht.sampling.records import stacked
from gibbsfht.sampling.smc import Request, sampler_for
from gibbsfht.sampling.stopping import USUAL_ENSEMBLES, Runner
from gibbsfht.support.arrays import stack
from gibbsfht.support.atomic import PathLike
from gibbsfht.support.checks import positive, whole
from gibbsfht.support.limits import require_sampling_size, require_within
from gibbsfht.support.parallel import one_thread
from gibbsfht.support.storage import FORMAT_VERSION
from gibbsfht.version import __version__

_KEPT_NUMBERS = 2**19  # by default, in the particles of an ensemble that is sized by an error


def sample(
    model: Model,
    beta: float | Sequence[float],
    ensembles: int | None = None,
    particles: int | None = None,
    seed: int | None = None,
    effort: float = 1.0,
    *,
    workers: int = 1,
    observables: Observables | None = None,
    error: Mapping[str, float] | None = None,
    seconds: float | None = None,
    calls: int | None = None,
    checkpoint: PathLike | None = None,
) -> xr.Dataset:
    """Sample exp(−βV) by annealed sequential Monte Carlo, and estimate its normaliser.

    The dataset holds `x(ensemble, particle, site)`, each ensemble's `log_weight`, and `log_z`,
    `energy`, `mean`, `mean_square`, `iota` and `correlation`, each with `<name>_se`; a lattice's
    also has `abs_mean`, `susceptibility`, `binder`, `specific_heat`, `correlation_length`, the
    `structure_factor`, the `autocorrelation` time in sweeps, and where its sites differ their
    `profile`. If its on-site energy has several wells, `phase_share` is the mass in each one's
    phase.

    The mean field is `run["mean"]`, since `run.mean` is xarray's method. If the run shows signs of
    not having converged, `converged` is false, `diagnosis` says why, and a warning repeats it.

    Args:
        model: a lattice or a `Potential`.
        beta: one value, or a list, which gives everything a `beta` axis.
        ensembles: independent runs, whose spread gives the standard errors. By default 60; with
            `error`, the least to run, though never under 12.
        particles: in each. By default 100; with `error`, fewer on a very large lattice.
        seed: for a run that repeats exactly.
        effort: multiplies the annealing levels, and off a lattice the length of the exploration.
        workers: processes to share the ensembles. The results do not depend on their number.
        observables: functions of points (..., dim) by name, each estimated with its `<name>_se`.
        error: standard errors to reach at each β, by the name of any estimate. The number and the
            length of the ensembles are then chosen to suit. On a lattice, log Z is rough unless it
            is named here; or with no `error`, beyond 1,500 sites.
        seconds: stop after this long, tuning included and compiling aside. `diagnosis` then says
            what was not reached. If no ensemble has finished, the estimates are NaN.
        calls: likewise, after this many calls of the potential. `run.calls` has their number.
        checkpoint: a file, kept up to date, from which the same call resumes to the same result.
            With another budget or `error`, it goes on from the ensembles that are finished.
    """
    model, swept = require_model(model), np.ndim(beta) > 0  # type: ignore[arg-type]
    asked = [positive("beta", value) for value in (np.ravel(beta).tolist() if swept else [beta])]
    if not 0 < len(asked) == len(set(asked)):
        raise InputError(f"beta is {beta!r}: give a number, or a list of different ones")
    count = USUAL_ENSEMBLES if ensembles is None else whole("ensembles", ensembles)
    if particles is None:
        particles = int(np.clip(_KEPT_NUMBERS // model.dim, 2, 100)) if error else 100
    particles, effort = whole("particles", particles, 2), positive("effort", effort)
    require_within("effort", effort, 2e5 * effort)
    require_within("ensembles", count, 8 * count * particles * model.dim)
    require_sampling_size(model.dim, particles, count * len(asked))
    require_within("workers", whole("workers", workers), 2e8 * workers)
    betas, functions = sorted(asked), checked_observables(model, observables)
    errors = {} if error is None else checked_errors(error, model, functions)
    limits = {"calls": calls, "seconds": seconds}
    budget = Budget(**{k: positive(k, limit) for k, limit in limits.items() if limit is not None})
    seed = None if seed is None else whole("seed", seed, 0)
    settings = {"beta": betas, "particles": particles, "seed": seed, "effort": effort}
    if model.lattice:  # there, what is asked for decides how an ensemble spends its sweeps
        settings["error"] = [bool(errors), "log_z" in errors]
    kept = Checkpoint(checkpoint, model, functions, settings)
    try:
        with one_thread():
            request = Request(betas, functions, particles, effort, errors)
            runner = Runner(sampler_for(model, request, budget), budget, workers, kept)
            runs = runner.until(errors, ensembles) if errors else runner.fixed(count)
    finally:
        budget.close()
        kept.save()
    tuning_calls = budget.calls - sum(record.evaluations for run in runs for record in run)
    found = []
    for value in asked:
        if records := [run[betas.index(value)] for run in runs]:
            results = _pooled(model, Pool(stacked(records)), errors, runner)
            results["evaluations"] += tuning_calls / len(runs) / len(betas)
        else:
            results = _no_answer(model, functions, particles, runner.stopped_by)
        if model.lattice:
            results.setdefault("model", description_of(model.identity()))
        if not results["converged"]:
            where = f" (at β = {value:g})" if swept else ""
            warnings.warn(results["diagnosis"] + where, stacklevel=2)
        found.append(results)
    variables, coordinates = model.variables, dict[str, Any]({"beta": asked} if swept else {})
    if variables.names:
        coordinates["site"] = list(variables.names)
    attrs = {"format_version": FORMAT_VERSION, "gibbsfht": __version__, **variables.attributes()}
    attrs["calls"] = budget.calls
    if model.lattice:
        attrs["lattice"] = lattice_attribute(
            model.lattice.shape, model.lattice.components, model.even
        )
    return xr.Dataset(
        {
            name: _labelled(name, values, swept, model.dim, functions)
            for name, values in stack(found).items()
        },
        coordinates,
        attrs if swept else {"beta": asked[0], **attrs},
    )


def _pooled(model: Model, pool: Pool, errors: dict[str, float], runner: Runner) -> dict[str, Any]:
    unreached = list(pool.missed(errors))
    if runner.stopped_by:
        stopped = f"stopped by {runner.stopped_by}"
        unreached = [f"{stopped} with {one}" for one in unreached]
        if not unreached and pool.count < runner.planned:
            unreached = [f"{stopped} after {pool.count} of {runner.planned} ensembles"]
    for name, means in pool.ensembles.observed.items():
        if name not in errors and not means.any():
            message = f"{name} was 0 in every sample, so its error of 0 does not mean it is exact"
            warnings.warn(message, stacklevel=3)
    samples = {"x": with_given(model, pool.ensembles.x), "log_weight": pool.log_weights()}
    return samples | pool.results(model.even, model.variables.names, unreached)


def _no_answer(
    model: Model, observables: Observables, particles: int, limit: str
) -> dict[str, Any]:
    values = {n: np.nan for n, one in ESTIMATES.items() if one.has_it(model) and not one.axes}
    values |= dict.fromkeys(observables, np.nan)
    return {
        "x": np.empty((0, particles, model.dim)),
        "log_weight": np.empty(0),
        **values,
        **{f"{name}_se": value for name, value in values.items()},
        "converged": False,
        "diagnosis": f"not converged: stopped by {limit} before any ensemble had finished, so "
        "there is no answer: allow more, or lower `effort` or `particles`",
    }


def _labelled(
    name: str, values: np.ndarray, swept: bool, dim: int, observables: Observables
) -> tuple[tuple[str, ...], np.ndarray]:
    own = {"x": ("ensemble", "particle", "site"), "log_weight": ("ensemble",)}
    if values.shape[1:] == (dim,):
        own |= {"profile": ("site",), "profile_se": ("site",)}
    axes = own.get(name) or axes_of(name, values.ndim - 1, observables)
    return (("beta", *axes), values) if swept else (axes, values[0])


def to_arviz(run: xr.Dataset) -> Any:
    """A run at one β for ArviZ, with a chain for each ensemble and a draw for each particle.

    Named variables stand apart, and otherwise together as `x`. ArviZ has no weights, so it counts
    all ensembles alike; their `log_weight` is in `sample_stats`.
    """
    if "beta" in run.dims:
        raise InputError("the run has several β values: choose one with run.sel(beta=…)")
    try:
        import arviz
    except ImportError as error:
        raise InputError("arviz is not installed: run `pip install arviz`") from error
    run = run[["x", "log_weight"]].rename(ensemble="chain", particle="draw")
    run = run.assign_coords({axis: np.arange(run.sizes[axis]) for axis in ("chain", "draw")})
    groups = {
        "posterior": run.x.to_dataset("site") if "site" in run.coords else run[["x"]],
        "sample_stats": run.log_weight.broadcast_like(run.draw)
        .transpose("chain", "draw")
        .to_dataset(),
    }
    return (
        arviz.InferenceData(**groups)
        if arviz.__version__.startswith("0.")
        else xr.DataTree.from_dict(groups)
    )
