"""Samples given in Python, as a table with a row for each sample."""

from typing import Any, NamedTuple

import numpy as np

from gibbsfht.errors import InputError

WEIGHT_NAMES = ("weight", "weights", "log_weight", "log_weights")
_SAMPLE_AXES = ("ensemble", "particle", "sample", "chain", "draw")


class Table(NamedTuple):
    x: np.ndarray
    weights: np.ndarray | None = None
    groups: np.ndarray | None = None  # a label for each row's ensemble
    stuck: bool = False  # from a sampler that never moved, so constant columns are expected


def as_table(samples: Any) -> Table:
    """Arrays are (n, d), (n,) or (ensemble, particle, d); xarray objects may name their axes."""
    if isinstance(samples, Table):
        return samples
    if hasattr(samples, "data_vars"):
        return _from_dataset(samples)
    if hasattr(samples, "dims"):
        samples = _ordered(samples)
    if np.ma.is_masked(samples):
        samples = samples.astype(float).filled(np.nan)
    try:
        x = np.asarray(samples)
    except ValueError as error:
        widths = [np.size(row) for row in samples]
        row = next((i for i, width in enumerate(widths) if width != widths[0]), 0)
        raise InputError(
            f"row {row} of the samples has {widths[row]} values where row 0 has {widths[0]}: "
            "give every row the same length"
        ) from error
    if x.dtype.kind not in "fiu" or not 1 <= x.ndim <= 3 or 0 in x.shape[1:]:
        raise InputError(
            f"the samples are {x.dtype} of shape {x.shape}: give real numbers of shape (n, d) or "
            "(ensemble, particle, d)"
        )
    if x.ndim == 3:
        return Table(x.reshape(-1, x.shape[2]), None, np.arange(len(x)).repeat(x.shape[1]))
    return Table(x if x.ndim == 2 else x[:, None])


def linear_weights(name: str, values: np.ndarray) -> np.ndarray:
    return np.exp(values - np.nanmax(values)) if name.lower().startswith("log") else values


def _ordered(array: Any) -> Any:
    for axis in {"sampler", "start"} & set(array.dims):
        if array.sizes[axis] > 1:
            raise InputError(
                f"the samples hold {array.sizes[axis]} values of {axis}: select one, with "
                f".sel({axis}=…) in Python or --{axis} on the command line"
            )
        array = array.squeeze(axis)
    first = [axis for axis in _SAMPLE_AXES if axis in array.dims]
    return array.transpose(*first, ..., *{"site"} & set(array.dims))


def _from_dataset(dataset: Any) -> Table:
    """`x` or the only table in it; failing that, each variable is a column."""
    names = [name for name in dataset.data_vars if name not in WEIGHT_NAMES]
    tables = [name for name in names if dataset[name].ndim > 1]
    if "x" in tables or len(tables) == 1:
        array = _ordered(dataset["x" if "x" in tables else tables[0]])
    elif names and not tables and len({dataset[name].dims for name in names}) == 1:
        array = dataset[names].to_dataarray("site").T
    else:
        raise InputError(f"cannot tell which of {names} holds the samples: name it x")
    table, first_site = as_table(array), array.isel({array.dims[-1]: 0}, drop=True)
    for name in set(WEIGHT_NAMES) & set(dataset.data_vars):
        weights = dataset[name].squeeze().broadcast_like(first_site).transpose(*first_site.dims)
        table = table._replace(weights=linear_weights(name, weights.values.ravel()))
    return table
