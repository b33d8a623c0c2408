"""Combine the reports of independent ensembles into estimates with standard errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gibbsfht.models.protocol import Model, Observables
from gibbsfht.sampling.lattice.bridge import bridged
from gibbsfht.sampling.moments import COLUMNS, correlation_length, magnetic, thermal
from gibbsfht.support.statistics import Estimate, functions_of_means, iota_of, log_mean_of, mean_of
from gibbsfht.support.weights import normalised

# What an ensemble reports at one β, by name.
Report = dict[str, Any]
OBSERVED = "observed_"  # marks a user's observable
MOMENTS = ("energy", "mean", "mean_square", "correlation")


def estimated(model: Model, observables: Observables) -> list[str]:
    """The names of a run's estimates that have errors."""
    names = ["log_z", "energy", "mean", "mean_square", *observables]
    if model.lattice:
        names += ["iota", "abs_mean", "susceptibility", "binder", "specific_heat"]
        names += ["correlation", "correlation_length"] * model.lattice.bonds.uniform
    return names


def pad_to_common_shape(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Stack arrays, filling out the short ones with NaN."""
    arrays = [np.asarray(array) for array in arrays]
    if len({array.shape for array in arrays}) == 1:
        return np.array(arrays)
    stacked = np.full((len(arrays), *np.max([array.shape for array in arrays], axis=0)), np.nan)
    for row, array in zip(stacked, arrays, strict=True):
        row[tuple(map(slice, array.shape))] = array
    return stacked


def stack(reports: Sequence[Report]) -> Report:
    """One report whose entries have a new first axis."""
    return {name: pad_to_common_shape([report[name] for report in reports]) for name in reports[0]}


def combine(stacked: Report) -> Report:
    """Estimates, each with `<name>_se`, from reports stacked along the ensembles.

    Ensembles that estimate Z are weighted by their estimates, which removes the bias of each
    one's finite size.
    """
    log_z = stacked.get("log_z")
    pairs = {name: mean_of(stacked[name], log_z) for name in MOMENTS if name in stacked}
    missing = np.full_like(pairs["energy"], np.nan)
    pairs["iota"] = (
        iota_of(stacked["log_plus"], stacked["log_minus"], log_z)
        if "log_plus" in stacked
        else tuple(missing)
    )
    pairs["log_z"] = tuple(missing) if log_z is None else log_mean_of(log_z)
    if "log_z_changes" in stacked:
        pairs["log_z"] = bridged(stacked["log_z_changes"])
    if "abs_mean" in stacked:
        pairs |= _of_a_lattice(stacked, log_z)
    for name in (name for name in stacked if name.startswith(OBSERVED)):
        pairs[name.removeprefix(OBSERVED)] = mean_of(stacked[name], log_z)
    estimates = {
        key: value
        for name, pair in pairs.items()
        for key, value in zip((name, f"{name}_se"), pair, strict=True)
    }
    if "energy_histogram" not in stacked:
        return estimates
    histogram = stacked["energy_histogram"].copy()
    histogram[..., 0] *= 1 if log_z is None else len(log_z) * normalised(log_z)[:, None]
    return {
        "energy_histogram": histogram,
        "autocorrelation": stacked["autocorrelation"].mean(),
    } | estimates


@np.errstate(invalid="ignore", divide="ignore")  # a field that is still all zero
def _of_a_lattice(stacked: Report, log_z: np.ndarray | None) -> dict[str, Estimate]:
    moments = {name: stacked[name] for name in COLUMNS if name in stacked}
    sites = stacked["sites"][0]
    pairs = {"abs_mean": mean_of(moments["abs_mean"], log_z)}
    pairs |= functions_of_means(lambda means: magnetic(means, sites), moments, log_z)
    if "constants" in stacked:
        moments["energy"] = moments["energy"] - moments["energy"].mean()
        moments["energy_square"] = moments["energy_variance"] + moments["energy"] ** 2
        constants = stacked["constants"][0]
        pairs |= functions_of_means(lambda means: thermal(means, sites, *constants), moments, log_z)
        pairs["correlation_length"] = correlation_length(*pairs.pop("squared_length"))
    return pairs


def inner_axes(name: str, count: int) -> tuple[str, ...]:
    """The names of the axes of one report's entry, or of the estimate made from it."""
    stem = name.removesuffix("_se")
    known: dict[str, tuple[str, ...]] = {
        "correlation": ("offset",),
        "ess": ("level",),
        "log_weight": ("ensemble",),
    }
    known["energy_histogram"] = ("ensemble", "energy_bin", "energy_column")[-count:]
    known["x"] = ("ensemble", "particle", "site")
    return known.get(stem) or tuple(f"{stem}_axis_{k}" for k in range(count))
