"""Columns that are discrete, even in part, or that others determine: all leave no density."""

from collections.abc import Iterator

import numpy as np

from gibbsfht.densities.data import Data
from gibbsfht.readers.table import Table
from gibbsfht.support.variables import listing

_MOST_COLUMNS = 1000
# A value is an atom if this share of the distinct rows have it, and far more than have the values
# beside it.
_SHARED = 0.03


def derived_columns(data: Data, table: Table) -> Iterator[str]:
    """Yield a warning for each column that is discrete, or determined by others.

    Linear combinations and monotone functions are found.
    """
    x = data.thinned(np.arange(len(data.rows)), 2000 + 2 * data.dim)[0]
    rows = np.unique(x, axis=0) if data.dim > 1 else x
    if data.dim > _MOST_COLUMNS or (distinct := len(rows)) < data.dim + 20:
        return
    counts = 1 + np.count_nonzero(np.diff(np.sort(x, axis=0), axis=0), axis=0)
    if discrete := np.flatnonzero(counts <= min(20, distinct / 10)).tolist():
        yield (
            f"{listing(list(map(table.label, discrete)))} takes only a few different values, "
            "and so has no density: drop it, or fit each value's rows apart"
        )
    for column in sorted(set(range(data.dim)) - set(discrete)):
        yield from _shared_value(rows[:, column], table.label(column))
    u = x - x[0]
    u -= u.mean(axis=0)
    spread = np.sqrt(np.mean(u * u, axis=0)) + 1e-300
    rounding = _rounding(x) / spread
    factor = np.linalg.qr(u / spread / np.sqrt(len(u)), "r")
    assert isinstance(factor, np.ndarray)
    ranks = x[:500].argsort(axis=0).argsort(axis=0)
    firsts, found = dict[bytes, int](), []
    suspects = np.abs(np.diag(factor)) < 0.01
    for column in range(data.dim):
        own = (
            ranks[:, column]
            if ranks[0, column] < len(ranks) / 2
            else len(ranks) - 1 - ranks[:, column]
        )
        twin = firsts.setdefault(own.tobytes(), column)
        sources = [twin] if twin != column else []
        if suspects[column] and not sources:
            free = np.setdiff1d(np.arange(column), found)
            shares = np.linalg.lstsq(factor[:, free], factor[:, column])[0]
            left = np.linalg.norm(factor[:, column] - factor[:, free] @ shares)
            if left < np.hypot(np.linalg.norm(shares * rounding[free]), rounding[column]):
                sources = free[np.abs(shares) > min(0.01, 10 * left + 1e-6)].tolist()
        if sources:
            found.append(column)
            yield (
                f"{table.label(column)} is derived from {listing(list(map(table.label, sources)))}"
                f", so they have no joint density: drop it, with {table.dropping(column)}"
            )


def most_derived(data: Data) -> int:
    """The column that a sum of polynomials in each of the others predicts best."""
    x = data.thinned(np.arange(len(data.rows)), 4000)[0]
    u, left = (x - data.mean) / data.spread, []
    powers = u[..., None] ** np.arange(1, 5)
    for column in range(data.dim):
        others = np.c_[np.ones(len(u)), np.delete(powers, column, axis=1).reshape(len(u), -1)]
        left.append(np.std(u[:, column] - others @ np.linalg.lstsq(others, u[:, column])[0]))
    return data.dim - 1 - int(np.argmin(np.round(left[::-1], 4)))  # of equals, the last


def _shared_value(column: np.ndarray, label: str) -> Iterator[str]:
    values, counts = np.unique(column, return_counts=True)
    top = counts.argmax()
    usual = np.median(counts[max(0, top - 3) : top + 4])
    if counts[top] > max(_SHARED * len(column), 10 * usual):
        yield (
            f"{label} is exactly {values[top]:g} in {counts[top] / len(column):.0%} of the rows, "
            "and has no density there: drop it, or fit those rows apart"
        )


def _rounding(x: np.ndarray) -> np.ndarray:
    """The last digit saved in each column: of text, of float32 or of float64."""
    head = x[:100]
    size = np.abs(x).max(axis=0) + 1e-300
    found = size * np.where(np.all(head.astype(np.float32) == head, axis=0), 2e-7, 1e-14)
    decade = 10 ** np.floor(np.log10(np.abs(head) + (head == 0)))
    for digits in range(12, 2, -1):
        scaled = head / decade * 10 ** (digits - 1)
        exact = np.all(np.abs(scaled - np.round(scaled)) < 1e-3, axis=0)
        found[exact] = 0.5 * 10 ** (np.floor(np.log10(size[exact])) - digits + 1)
    return found
