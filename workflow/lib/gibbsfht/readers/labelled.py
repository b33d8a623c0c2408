"""Named arrays, DataFrames and xarray objects as columns."""

import itertools
import json
import re
from typing import Any

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.readers.arrays import from_array, steps_come_first
from gibbsfht.readers.dialect import are_labels
from gibbsfht.readers.names import is_weight
from gibbsfht.readers.table import CHAIN_AXES, ROW_AXES, Choices, Columns
from gibbsfht.support.limits import require_memory
from gibbsfht.support.variables import Variables, listing

_CELLS = 100  # this many cells decide whether a column of objects is text


def from_frame(frame: Any) -> Columns:
    """Named levels of the index count as columns, since `chain` is often among them."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    parts = [(name, frame.index.get_level_values(name)) for name in levels]
    parts = [*frame.items(), *parts]
    source = Columns(np.empty((len(frame), len(parts))), [name_of(name) for name, _ in parts])
    for column, (_, series) in enumerate(parts):
        numeric = series.dtype.kind in "fiu" or (
            series.dtype.kind == "O"
            and series.dtype != "category"
            and not are_labels([str(cell) for cell in series.dropna()[:_CELLS].tolist()] or ["-"])
        )
        try:
            values = series.to_numpy(float, na_value=np.nan) if numeric else series.factorize()[0]
        except (ValueError, TypeError) as error:
            values = np.nan
            source.faults[column] = f"column {source.names[column]} is not all numbers ({error})"
        source.values[:, column] = values
        if not numeric or column >= frame.shape[1]:
            source.roles[column] = "chain" if source.names[column] in CHAIN_AXES else "labels"
    groups = {c: name[0] for c, (name, _) in enumerate(parts) if isinstance(name, tuple)}
    if "posterior" in groups.values():
        source.roles |= {c: "not the posterior" for c in groups if groups[c] != "posterior"}
    return source


def name_of(label: Any) -> str:
    """Numbers, and the names that pandas makes up, are no names."""
    if isinstance(label, tuple):  # ArviZ gives (group, name, index), and anesthetic (name, TeX)
        label = label[label[0] == "posterior"]
    return (
        label if isinstance(label, str) and not re.fullmatch(r"Unnamed: \d+(\.\d+)?", label) else ""
    )


def from_mapping(arrays: Any, choices: Choices) -> Columns:
    """Named arrays, each with a first axis of samples, or with the two that `axes` names."""
    import xarray as xr

    given = {str(name): np.asarray(values) for name, values in arrays.items()}
    weights = [name for name in given if is_weight(name) or name == _named(choices.weights)]
    others = [name for name in given if name not in weights]
    usual = [name for name in others if name.lower() in ("x", "samples") and given[name].ndim > 1]
    tables = [choices.variable] if choices.variable else usual or others
    if tables[:1] and tables[0] not in given:
        raise InputError(f"--variable {tables[0]} is not in it: choose from {listing(others, 20)}")
    if len(tables) == 1 and (fields := given[tables[0]].dtype.names):
        return from_mapping(
            {n: given[tables[0]][n] for n in fields}, choices._replace(variable=None)
        )
    outer: tuple[str, ...] = ("sample",)  # the axes that all the arrays share
    if choices.axes:
        outer = ("draw", "chain") if steps_come_first(choices.axes) else ("chain", "draw")
    if len(tables) == 1 and given[tables[0]].ndim > len(outer):
        source = from_array(given[tables[0]], choices)
        turned = {name: given[name].T if outer[0] == "draw" else given[name] for name in weights}
        source.weights = _only_weights(weights, choices, turned.get)
        return source
    lengths = {given[name].shape[: len(outer)] for name in tables}
    are_alike = len(lengths) == 1 and all(len(own) == len(outer) for own in lengths)
    if not are_alike or any(name.startswith("arr_") for name in tables[1:]):
        hint = ", since `axes` fits only arrays that share their first two" if choices.axes else ""
        raise InputError(f"say with --variable which of {others} holds the samples{hint}")
    inner = {n: [f"{n} {k}" for k in range(len(outer), given[n].ndim)] for n in tables + weights}
    axes = {name: (*outer, *own) for name, own in inner.items()}
    return from_dataset(xr.Dataset({name: (axes[name], given[name]) for name in axes}), choices)


def from_groups(tree: Any, choices: Choices) -> Columns:
    """ArviZ's groups: every variable of the posterior is one, whatever its name."""
    if "posterior" not in tree:
        raise InputError("it has no posterior group: pass the group that holds the samples")
    posterior, *stats = (
        tree[name].to_dataset() if hasattr(tree[name], "children") else tree[name]
        for name in ("posterior", "sample_stats")
        if name in tree
    )
    if "draw" not in posterior.dims:  # another program's group of that name, such as bilby's
        return from_dataset(posterior, choices)
    source = from_dataset(posterior, choices, weighted=False)
    source.roles = dict.fromkeys(range(len(source.names)), "variable")
    for group in stats:
        names = [
            n for n in map(str, group.data_vars) if is_weight(n) or n == _named(choices.weights)
        ]
        source.weights = _only_weights(
            names, choices, lambda n, g=group: g[n].transpose("chain", "draw").values
        )
    return source


def from_dataset(dataset: Any, choices: Choices, weighted: bool = True) -> Columns:
    """A run's `x`, or else every variable along the axes of the samples."""
    dataset = _selected(dataset, choices.select or {})
    names = list(map(str, dataset.data_vars))
    weights = [n for n in names if (weighted and is_weight(n)) or n == _named(choices.weights)]
    others = [name for name in names if name not in weights]
    if choices.variable and choices.variable not in names:
        raise InputError(
            f"--variable {choices.variable} is not in it: choose from {listing(others, 20)}"
        )
    usual = [
        n
        for n in others
        if n in ("x", "samples") and dataset[n].ndim > 1 and "draw" not in dataset.dims
    ]
    others = [choices.variable] if choices.variable else usual[:1] or others
    if not others:
        raise InputError("it holds no array of samples")
    axes = _sample_axes(dataset, others)
    along = [
        name
        for name in others
        if set(axes) <= set(dataset[name].dims) and dataset[name].dtype.kind in "fiu"
    ]
    if not along:
        raise InputError(
            f"cannot tell which of {others} holds the samples: name it x, or give --variable"
        )
    require_memory(
        "the samples", 16 * sum(dataset[name].size for name in along), "Fit a part of them."
    )
    blocks, labels = [], []
    for name in along:
        array = dataset[name].transpose(*axes, ...)
        inner = array.dims[len(axes) :]
        if unchosen := [
            axis for axis in ("sampler", "start", "beta") if axis in inner and "draw" not in axes
        ]:
            flag = "" if unchosen[0] == "beta" else f" or --{unchosen[0]} on the command line"
            raise InputError(
                f"the samples hold {array.sizes[unchosen[0]]} values of {unchosen[0]}: select one, "
                f"with .sel({unchosen[0]}=…) in Python{flag}"
            )
        blocks.append(array.values.reshape(-1, int(np.prod(array.shape[len(axes) :]))))
        labels += _labels(
            array,
            inner,
            len(along) == 1 and ("draw" not in axes or (name == "x" and inner == ("site",))),
        )
    source = Columns(blocks[0] if len(blocks) == 1 else np.hstack(blocks), labels)
    first = dataset[along[0]].isel(
        {a: 0 for a in dataset[along[0]].dims if a not in axes}, drop=True
    )
    if len(axes) > 1:
        source.chains = np.arange(first.sizes[axes[0]]).repeat(first.size // first.sizes[axes[0]])
    source.weights = _only_weights(
        weights,
        choices,
        lambda name: dataset[name].broadcast_like(first).transpose(*axes, ...).values,
    )
    if left := [name for name in others if name not in along]:
        source.notes.append(f"left out (not numbers along {', '.join(axes)}): {listing(left, 12)}")
    if "site" in dataset[along[0]].dims and len(along) == 1:
        known = Variables.stored(
            len(labels),
            None,
            dataset.attrs if "kind" in dataset.attrs or "gibbsfht" in dataset.attrs else {},
        )
        source.bounds = dict(enumerate(zip(known.low, known.high, known.periodic, strict=True)))
        source.roles = dict.fromkeys(range(len(labels)), "variable")
        if "lattice" in dataset.attrs:
            model = dataset["model"].values.flat[0] if "model" in dataset else None
            source.lattice = json.loads(dataset.attrs["lattice"]) | {"model": model}
    return source


def _selected(dataset: Any, select: dict[str, Any]) -> Any:
    for axis, value in select.items():
        present = dataset[axis].values.tolist() if axis in dataset.dims else []
        if value not in present:
            raise InputError(f"--{axis} {value} is not in it: it has {present}")
    dataset = dataset.sel(select)
    return dataset.squeeze([a for a in ("sampler", "start", "beta") if dataset.sizes.get(a) == 1])


def _sample_axes(dataset: Any, names: list[str]) -> list[str]:
    """The axis of chains, if there is one, and then that of rows."""
    widest = max((dataset[name] for name in names), key=lambda array: array.ndim)
    if {"chain", "draw"} <= set(widest.dims):  # ArviZ's, whatever the model calls its other axes
        return ["chain", "draw"]
    if any(axis in widest.dims for axis in CHAIN_AXES + ROW_AXES):
        known = [
            [axis for axis in kind if axis in widest.dims][:1] for kind in (CHAIN_AXES, ROW_AXES)
        ]
        spare = [axis for axis in widest.dims if axis not in (*known[0], "site")]
        return known[0] + (known[1] or spare[: len(spare) + ("site" in widest.dims) - 1][:1])
    axes = [axis for axis in widest.dims if axis not in ("sampler", "start", "beta")]
    return [axis for axis in axes if axis != "site"] if "site" in axes else axes[:-1] or axes


def _labels(array: Any, inner: tuple[str, ...], alone: bool) -> list[str]:
    if not inner:
        return [str(array.name)]
    values = [array[axis].values for axis in inner]
    if len(inner) == 1 and alone:  # a plain table, with a header or without
        return [name_of(value) for value in values[0].tolist()]
    return [f"{array.name}[{', '.join(map(str, index))}]" for index in itertools.product(*values)]


def _named(weights: Any) -> str | None:
    return weights if isinstance(weights, str) else None


def _only_weights(names: list[str], choices: Choices, values: Any) -> tuple[str, np.ndarray] | None:
    if choices.weights is not None:
        names = [name for name in names if name == _named(choices.weights)]
    if len(names) > 1:
        raise InputError(f"any of {listing(names)} could be the weight: say which with --weights")
    return (names[0], values(names[0])) if names else None
