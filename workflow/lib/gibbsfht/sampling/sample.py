"""`gf.sample`: the converged sampler in one call."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from gibbsfht.errors import InputError
from gibbsfht.models.protocol import Model, Observables, require_model
from gibbsfht.sampling.diagnostics import diagnose
from gibbsfht.sampling.estimates import Report, combine, inner_axes, stack
from gibbsfht.sampling.smc import Sampler
from gibbsfht.support.checks import positive, whole
from gibbsfht.support.limits import require_sampling_size, require_within
from gibbsfht.support.parallel import forked_map, one_thread
from gibbsfht.support.progress import progress
from gibbsfht.support.storage import FORMAT_VERSION
from gibbsfht.support.streams import stream
from gibbsfht.version import __version__


def sample(
    model: Model,
    beta: float | Sequence[float],
    ensembles: int = 60,
    particles: int = 100,
    seed: int | None = None,
    effort: float = 1.0,
    *,
    workers: int = 1,
    observables: Observables | None = None,
) -> xr.Dataset:
    """Sample exp(−βV) by annealed sequential Monte Carlo, and estimate its normaliser.

    The dataset holds `x(ensemble, particle, site)`, each ensemble's `log_weight`, and `log_z`,
    `energy`, `mean`, `mean_square`, `iota` and `correlation`, each with `<name>_se`; a lattice's
    also has `abs_mean`, `susceptibility` and `binder`. The mean field is `run["mean"]`, since
    `run.mean` is xarray's method. If the run shows signs of not having converged, `converged` is
    false, `diagnosis` says why, and a warning repeats it.

    Args:
        model: a lattice or a `Potential`.
        beta: one value, or a list, which gives everything a `beta` axis.
        ensembles: independent runs, whose spread gives the standard errors.
        particles: in each.
        seed: for a run that repeats exactly.
        effort: multiplies the number of annealing levels.
        workers: processes to share the ensembles. The results do not depend on their number.
        observables: functions of points (..., dim) by name, each estimated with its `<name>_se`.
    """
    model, swept = require_model(model), np.ndim(beta) > 0  # type: ignore[arg-type]
    asked = [positive("beta", value) for value in (np.ravel(beta).tolist() if swept else [beta])]
    if not 0 < len(asked) == len(set(asked)):
        raise InputError(f"beta is {beta!r}: give a number, or a list of different ones")
    ensembles, particles = whole("ensembles", ensembles), whole("particles", particles, 2)
    require_within("ensembles", ensembles, 8 * ensembles * particles * model.dim)
    require_sampling_size(model.dim, particles, ensembles * len(asked))
    require_within("workers", whole("workers", workers), 2e8 * workers)
    betas = sorted(asked)
    with one_thread():
        sampler = Sampler(
            model, betas, positive("effort", effort), stream(seed, "pilot"), observables
        )
        made = forked_map(
            lambda i: sampler(particles, stream(seed, i)),
            ensembles,
            workers if sampler.forks else 1,
        )
        runs = list(progress(made, "ensembles", ensembles))
    found = [_results(model, stack([run[betas.index(value)] for run in runs])) for value in asked]
    for value, results in zip(asked, found, strict=True):
        if not results["converged"]:
            warnings.warn(results["diagnosis"] + f" (at β = {value:g})" * swept, stacklevel=2)
    variables, coordinates = model.variables, dict[str, Any]({"beta": asked} if swept else {})
    if variables.names:
        coordinates["site"] = list(variables.names)
    attrs = {"format_version": FORMAT_VERSION, "gibbsfht": __version__, **variables.attributes()}
    return xr.Dataset(
        {name: _labelled(name, values, swept) for name, values in stack(found).items()},
        coordinates,
        attrs if swept else {"beta": asked[0], **attrs},
    )


def _results(model: Model, stacked: Report) -> Report:
    results = combine(stacked) | diagnose(stacked, model.even, names=model.variables.names)
    del results["snooker_acceptance"], results["start_gap"]
    log_weight = stacked["log_z"] - np.logaddexp.reduce(stacked["log_z"])
    return {"x": stacked["x"].astype(float), "log_weight": log_weight, **results}


def _labelled(name: str, values: np.ndarray, swept: bool) -> tuple[tuple[str, ...], np.ndarray]:
    axes = inner_axes(name, values.ndim - 1)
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
