"""`gf.sample`: the converged sampler in one call."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gibbsfht.errors import InputError
from gibbsfht.models.protocol import Model, Observables, require_model
from gibbsfht.sampling.budget import checked_budget
from gibbsfht.sampling.dataset import SAMPLE_AXES, variables_by_beta
from gibbsfht.sampling.driver import warn_unless_converged
from gibbsfht.sampling.estimates import checked_errors
from gibbsfht.sampling.moments import lattice_attribute
from gibbsfht.sampling.observables import checked_observables
from gibbsfht.sampling.results import USUAL_ENSEMBLES, results_by_beta
from gibbsfht.sampling.smc import Request
from gibbsfht.support.atomic import PathLike
from gibbsfht.support.checks import positive, whole
from gibbsfht.support.limits import (
    checked_effort,
    checked_workers,
    require_sampling_size,
    require_within,
)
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
    not having converged, `converged` is false, `diagnosis` says why, and a
    `ConvergenceWarning` repeats it.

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
        seconds: stop after this much wall time, tuning included and compiling aside. `diagnosis`
            then says what was not reached. If no ensemble has finished, the estimates are NaN.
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
    particles, effort = whole("particles", particles, 2), checked_effort(effort)
    require_within("ensembles", count, 8 * count * particles * model.dim)
    require_sampling_size(model.dim, particles, count * len(asked))
    betas, functions = sorted(asked), checked_observables(model, observables)
    errors = {} if error is None else checked_errors(error, model, functions)
    budget, workers = checked_budget(seconds, calls), checked_workers(workers)
    seed = None if seed is None else whole("seed", seed, 0)
    request = Request(betas, functions, particles, effort, errors)
    by_beta = results_by_beta(model, request, ensembles, seed, budget, workers, checkpoint)
    found = [by_beta[betas.index(value)] for value in asked]
    for value, results in zip(asked, found, strict=True):
        warn_unless_converged(results, f" (at β = {value:g})" if swept else "")
    variables, coordinates = model.variables, dict[str, Any]({"beta": asked} if swept else {})
    if variables.names:
        coordinates["site"] = list(variables.names)
    attrs = {"format_version": FORMAT_VERSION, "gibbsfht": __version__, **variables.attributes()}
    attrs["calls"] = budget.calls
    if model.lattice:
        attrs["lattice"] = lattice_attribute(
            model.lattice.shape, model.lattice.components, model.even
        )
    by_site = np.shape(found[0].get("profile", 0)) == (model.dim,)
    axes = SAMPLE_AXES | dict.fromkeys(("profile", "profile_se") if by_site else (), ("site",))
    dataset = xr.Dataset(variables_by_beta(found, functions, axes), coordinates, attrs)
    return dataset if swept else dataset.isel(beta=0).assign_attrs(beta=asked[0])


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
