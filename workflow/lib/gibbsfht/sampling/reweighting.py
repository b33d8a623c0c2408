"""`gf.reweight`: estimates at any β, from the energy histograms of all the sampled ones.

This is the multiple-histogram method of Ferrenberg and Swendsen. Errors come from a jackknife over
the ensembles, so they allow for autocorrelation, and for an ensemble's passing through every β.
"""

import json
import math
import warnings
from collections.abc import Iterable
from itertools import groupby, islice
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gibbsfht.errors import ConvergenceWarning, InputError
from gibbsfht.models.descriptions import differences
from gibbsfht.sampling.energy_histograms import Sampled, SampledPhases, best_of
from gibbsfht.sampling.estimates import ESTIMATES, axes_of
from gibbsfht.sampling.moments import (
    COLUMNS,
    MOST_BINNED,
    Moments,
    correlation_length,
    magnetic,
    thermal,
)
from gibbsfht.sampling.records import OBSERVED
from gibbsfht.support.checks import positive
from gibbsfht.support.statistics import jackknife

_MOST_BLOCKS = 60
_NOT_A_USERS = (*ESTIMATES, "profile", "pair_moment", "iota_trace", "energy_trace", "barrier")


def reweight(run: xr.Dataset | Iterable[xr.Dataset], beta: ArrayLike) -> xr.Dataset:
    """A lattice's estimates at other values of β, pooled from all that the run sampled.

    The dataset has `log_z`, `energy`, `mean`, `mean_square`, `abs_mean`, `susceptibility`,
    `binder`, `specific_heat` and `correlation_length`, each with `<name>_se`. It has the run's
    `observables` too. Where the samples do not reach they are NaN, with a warning.

    Args:
        run: from `sample` on a lattice, at one β or several; or a list of runs on one lattice.
        beta: one value, or a list.
    """
    betas = np.array([positive("beta", value) for value in np.ravel(beta).tolist()])
    if not len(betas):
        raise InputError("beta is empty: give a number, or a list of them")
    curves = Curves(run)
    replicates = curves.at(betas)
    anchor_error = replicates.pop("anchor_error")[0]
    with np.errstate(invalid="ignore"):  # an infinite replicate leaves no error to state
        estimates = {name: jackknife(values) for name, values in replicates.items()}
    estimates["correlation_length"] = correlation_length(*estimates.pop("squared_length"))
    estimates["log_z"] = estimates["log_z"][0], np.hypot(estimates["log_z"][1], anchor_error)
    if len(beyond := betas[np.isnan(estimates["energy"][0])]):
        warnings.warn(
            f"the samples do not reach {len(beyond)} of the β values, between {beyond.min():g} and "
            f"{beyond.max():g}, so the estimates there are NaN: sample closer to them",
            ConvergenceWarning,
            stacklevel=2,
        )
    if curves.unbinned:
        warnings.warn(
            f"{', '.join(curves.unbinned)} cannot be reweighted: an observable must be in every "
            f"run, from release 0.5 or later, and have at most {MOST_BINNED} numbers",
            stacklevel=2,
        )
    variables: dict[str, Any] = {
        name + ending: (("beta", *axes_of(name, values.ndim - 1, curves.observed)), values)
        for name, pair in estimates.items()
        for ending, values in zip(("", "_se"), pair, strict=True)
    }
    variables["converged"] = "beta", curves.converged & ~np.isin(betas, beyond)
    attrs = {key: value for key, value in curves.attrs.items() if key != "beta"}
    found = xr.Dataset(variables, {"beta": betas}, attrs)
    return found if np.ndim(beta) else found.isel(beta=0)


class Curves:
    """The estimates at any β, from runs on one lattice."""

    def __init__(self, given: Any) -> None:
        listed = isinstance(given, Iterable) and not isinstance(given, xr.Dataset | str)
        runs = [_swept(run) for run in (given if listed else [given])] or [_swept(None)]
        self.attrs, lattice = runs[0].attrs, json.loads(runs[0].attrs["lattice"])
        # Runs of releases up to 0.3 do not record their model.
        self.models = [m for run in runs for m in _recorded_models(run)]
        unlike = differences(self.models) or differences(run.attrs["lattice"] for run in runs)
        if unlike:
            raise InputError(
                f"the runs are of lattices that differ in {', '.join(unlike)}, so they cannot be "
                "pooled: reweight each on its own"
            )
        self.shape, self._even = tuple(lattice["shape"]), lattice["even"]
        self.can_order = len(self.shape) > min(lattice["components"], 2)  # Mermin and Wagner
        self.converged = all(run["converged"].all() for run in runs)
        if not self.converged:
            warnings.warn(
                "the run has not converged, so neither have its curves",
                ConvergenceWarning,
                stacklevel=3,
            )
        points = [run.isel(beta=k) for run in runs for k in range(run.sizes["beta"])]
        in_all = set.intersection(*(set(_binned_observables(point)) for point in points))
        self.observed = {name: points[0][name].shape for name in sorted(in_all)}
        self.unbinned = sorted({name for run in runs for name in _observables(run)} - in_all)
        sampled = [_sampled(point, in_all) for point in points]
        sampled.sort(key=lambda phases: next(iter(phases.values())).beta)
        heaviest = [max(phases.values(), key=lambda one: one.log_z) for phases in sampled]
        self.betas = np.array([one.beta for one in heaviest])
        self.reach = np.array([2 / one.spread for one in heaviest])  # at most, from each sampled β
        blocks = min(_MOST_BLOCKS, *(run.sizes["ensemble"] for run in runs))
        self._families = [SampledPhases(list(own), blocks) for _, own in groupby(sampled, tuple)]

    @np.errstate(all="ignore")
    def at(self, betas: np.ndarray) -> Moments:
        """Return the estimates at these β values, with the replicates that `jackknife` takes."""
        means = best_of([family.at(betas) for family in self._families])
        sites, origin = np.prod(self.shape), means.pop("origin")
        own = magnetic(means, sites) | thermal(means, sites, betas, max(self.shape), self._even)
        own |= {name: means[name] for name in ("mean", "mean_square", "abs_mean", "log_z")}
        own |= {"energy": means["energy"] + origin, "anchor_error": means["anchor_error"]}
        columns = (values for name, values in means.items() if name.startswith(OBSERVED))
        for name, shape in self.observed.items():
            values = np.stack(list(islice(columns, math.prod(shape))), axis=-1)
            own[name] = values.reshape(values.shape[:2] + shape)
        return own


def _observables(run: xr.Dataset) -> list[str]:
    return [str(n) for n in run if f"{n}_se" in run and n not in _NOT_A_USERS]


def _binned_observables(point: xr.Dataset) -> list[str]:
    return json.loads(point["binned_observables"].item()) if "binned_observables" in point else []


def _recorded_models(run: xr.Dataset) -> list[str]:
    values = run["model"].values.ravel().tolist() if "model" in run else []
    return [value for value in values if value and isinstance(value, str)]  # not an observable


def _sampled(run: xr.Dataset, observables: set[str]) -> dict[Any, Sampled]:
    """Return the histograms of each phase that was sampled on its own, by its well; or else the
    whole run's, under None. Patterns are found anew at each β, so each has a key of its own.
    """
    beta, table = float(run["beta"]), np.nan_to_num(run["energy_histogram"].values)
    is_kept = [True] * (1 + len(COLUMNS))
    for name in _binned_observables(run):
        is_kept += [name in observables] * run[name].size
    table = table[..., np.flatnonzero(is_kept)]
    table[..., 0] /= max(1, float(run["autocorrelation"]))  # correlated samples count for less
    log_zs = run["phase_log_z"].values if "phase" in run.dims else np.empty(0)
    if not np.isfinite(log_zs).any():
        return {None: Sampled(beta, table, float(run["log_z"]), float(run["log_z_se"]))}
    keys = [object() if np.isnan(well) else k for k, well in enumerate(run["phase_well"].values)]
    parts = zip(keys, np.split(table, len(log_zs), axis=1), log_zs, strict=True)
    return {key: Sampled(beta, own, log_z, None) for key, own, log_z in parts if log_z > -np.inf}


def _as_a_run(point: xr.Dataset) -> xr.Dataset:
    """One point of a scan's dataset, without the padding that the other points gave it."""
    if others := [str(axis) for axis in point["lattice"].dims if axis != "beta"]:
        raise InputError(f"run is a scan over {', '.join(others)}: choose one point with `sel`")
    lattice = max(point["lattice"].values.ravel().tolist())  # empty at any β that failed
    for axis in ("ensemble", "beta"):
        point = point.dropna(axis, how="all", subset=["energy_histogram"])
    return point.drop_vars("lattice").assign_attrs(lattice=lattice)


def _swept(run: Any) -> xr.Dataset:
    """Check that a run can be reweighted, and give it a β axis if it has none."""
    if isinstance(run, xr.Dataset) and "lattice" in run and "energy_histogram" in run:
        run = _as_a_run(run)
    if (
        not isinstance(run, xr.Dataset)
        or "energy_histogram" not in run
        or "lattice" not in run.attrs
    ):
        raise InputError("run has no energy histograms: give what `sample` returns for a lattice")
    if "sampler" in run.dims:  # the workflow's samples.nc
        if "smc" not in run["sampler"]:
            raise InputError("run has no energy histograms: add smc to `samplers`")
        run = run.sel(sampler="smc").isel(start=0)
    if run.sizes["ensemble"] < 3:
        raise InputError("the run has under 3 ensembles, which give no error bar: sample more")
    run = run.drop_vars("x", errors="ignore")
    if "beta" in run.dims:
        return run
    return run.expand_dims(beta=[float(run["beta"] if "beta" in run.coords else run.attrs["beta"])])
