"""Rows that no density should follow: those of a stuck walker, and single outliers far away."""

from collections.abc import Iterator

import numpy as np

from gibbsfht.readers.table import Table
from gibbsfht.support.variables import listing

# A walker is stuck if this many of its rows, and over half of them, are the same.
_STUCK_ROWS = 20
# Up to this many far rows are outliers. More of them can be fitted as a mode.
_FEW = 8
_TAIL_ROWS = 30
# An outlier is this many times further out than the next row, and the tail's own steps, in the
# logarithm, make that this many times too large. So a power law has none.
_FURTHER, _STEPS = 4.0, 9.0
_MOST_VALUES = 2**25


def strays(table: Table) -> Iterator[tuple[np.ndarray, str]]:
    """Find stuck walkers and far outliers: their rows, and what is wrong with them."""
    x = table.x
    if table.stuck or len(x) < 5 * _TAIL_ROWS or x.size > _MOST_VALUES or not np.isfinite(x).all():
        return
    counted = np.ones(len(x), bool) if table.weights is None else table.weights > 0
    if 0 < (stuck := _stuck(table))[0].sum() < len(x) / 2:
        counted &= ~stuck[0]
        yield np.flatnonzero(stuck[0]), f"walker {listing(stuck[1])} (counted from 0) is stuck"
    if table.weights is not None:  # nested samplers leave many far rows of no weight
        counted &= table.weights > 1e-3 * np.mean(table.weights)
    rows = np.flatnonzero(counted)
    for column in range(x.shape[1] if len(rows) > 5 * _TAIL_ROWS else 0):
        if len(far := rows[_outliers(x[rows, column].astype(float))]):
            first = f"{x[far[0], column]:g} in row {far[0]} (counted from 0)"
            more = f", and {len(far) - 1} more" if len(far) > 1 else ""
            yield far, f"{table.label(column)} has a far outlier, {first}{more}"


def _stuck(table: Table) -> tuple[np.ndarray, list[str]]:
    keys = table.x @ np.sqrt(np.arange(2, 2 + table.x.shape[1]))
    _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
    mask, walkers = np.zeros(len(keys), bool), []
    for key in np.flatnonzero(counts >= max(_STUCK_ROWS, len(keys) / 2000)):
        rows = np.flatnonzero(which == key)
        stride = int(np.median(np.diff(rows)))  # walkers may take turns, row by row
        turns = stride > 1 and np.mean(np.diff(rows) == stride) > 0.9
        labels = np.arange(len(keys)) % stride if turns else table.groups
        if labels is None:
            continue
        for label, own in zip(*np.unique(labels[rows], return_counts=True), strict=True):
            if own >= _STUCK_ROWS and own > np.sum(labels == label) / 2:
                mask[rows[labels[rows] == label]] = True
                walkers.append(str(label))
    return mask, sorted(walkers, key=lambda name: (len(name), name))


def _outliers(values: np.ndarray) -> np.ndarray:
    distances = np.abs(values - np.median(values))
    top = np.argpartition(-distances, _FEW + _TAIL_ROWS)[: _FEW + _TAIL_ROWS + 1]
    top = top[np.argsort(-distances[top])]
    if distances[top[-1]] == 0:
        return top[:0]
    logs = np.log(distances[top])
    step = np.mean(logs[_FEW:-1] - logs[-1])  # Hill's estimate
    gaps = np.flatnonzero(-np.diff(logs[: _FEW + 1]) > max(np.log(_FURTHER), _STEPS * step))
    return top[: gaps.max(initial=-1) + 1]
