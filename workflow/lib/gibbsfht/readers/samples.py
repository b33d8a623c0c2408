"""From whatever a user has to a table of samples."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.readers.arrays import from_array
from gibbsfht.readers.labelled import from_dataset, from_frame, from_groups, from_mapping
from gibbsfht.readers.roles import decide
from gibbsfht.readers.table import Choices, Columns, Table
from gibbsfht.support.variables import listing


def as_table(samples: Any, choices: Choices = Choices()) -> Table:  # noqa: B008 - it is a tuple
    if isinstance(samples, Table):
        return samples
    paths = samples if isinstance(samples, list | tuple) else [samples]
    if len(paths) and all(isinstance(path, str | os.PathLike) for path in paths):
        return _from_files(list(map(Path, paths)), choices)
    if hasattr(samples, "_groups") or getattr(samples, "children", None):
        return decide(from_groups(samples, choices), choices)
    if hasattr(samples, "dims"):
        if not hasattr(samples, "data_vars"):
            samples = samples.to_dataset(name=samples.name or "x")
        dataset = samples.to_dataset() if hasattr(samples, "children") else samples
        return decide(from_dataset(dataset, choices), choices)
    if hasattr(samples, "iloc"):
        return decide(from_frame(samples if samples.ndim == 2 else samples.to_frame()), choices)
    if fields := getattr(getattr(samples, "dtype", None), "names", None):
        samples = {name: samples[name] for name in fields}
    if hasattr(samples, "items"):
        return decide(from_mapping(samples, choices), choices)
    return decide(replace(from_array(samples, choices), bare=True), choices)


def _from_files(paths: list[Path], choices: Choices) -> Table:
    from gibbsfht.readers.files import read_file  # late, since a fit in the workflow has no xarray

    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("a file is given twice: list each chain once")
    source = _joined(paths, [read_file(path, choices) for path in paths])
    named = choices.weights
    if isinstance(named, str) and named not in source.names and Path(named).is_file():
        choices = choices._replace(
            weights=read_file(Path(named), Choices(decimal=choices.decimal)).values
        )
    try:
        return decide(source, choices)
    except InputError as error:
        raise InputError(f"{listing(list(map(str, paths)))}: {error}") from error


def _joined(paths: list[Path], sources: list[Columns]) -> Columns:
    """Several files as chains of one run, with their columns matched by name."""
    first = sources[0]
    if len(sources) == 1:
        return first
    blocks, chains, faults, count = [], [], dict[int, str](), 0
    for path, source in zip(paths, sources, strict=True):
        same = source.names == first.names
        reordered = sorted(source.names) == sorted(set(first.names))
        if not (same or reordered) or bool(source.weights) != bool(first.weights):
            odd = listing(sorted(set(source.names) ^ set(first.names))) or "in number or weights"
            raise InputError(
                f"{path} and {paths[0]} have different columns ({odd}): fit them apart"
            )
        order = (
            list(range(len(first.names))) if same else list(map(source.names.index, first.names))
        )
        blocks.append(source.values if same else source.values[:, order])
        chains.append(
            count + (np.zeros(len(blocks[-1]), int) if source.chains is None else source.chains)
        )
        count = chains[-1].max(initial=count) + 1
        faults = {
            order.index(c): f"in {path}, {fault}" for c, fault in source.faults.items()
        } | faults
    weights = first.weights and (
        first.weights[0],
        np.concatenate([np.ravel(s.weights[1]) for s in sources if s.weights]),
    )
    notes = [
        f"{len(paths)} files, as chains of one run",
        *dict.fromkeys(n for s in sources for n in s.notes),
    ]
    return replace(
        first,
        values=np.concatenate(blocks),
        chains=np.concatenate(chains),
        faults=faults,
        weights=weights,
        notes=notes,
    )
