"""Columns whose values look like a sampler's bookkeeping, though nothing says that they are."""

import shlex
import warnings
from collections.abc import Iterator

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.readers.structure import MOST_COLUMNS, likely_bookkeeping
from gibbsfht.readers.table import Columns

_FEWEST_ROWS, _MOST_ROWS = 50, 2000  # a log density cannot be told from fewer, and needs no more
# Correlations with the distance from the middle: of any column, and of an unnamed one at an end.
_PLAIN, _LIKELY = 0.9, 0.5
_NO_BIRTH = -1e29  # nested samplers write log L = −1e30 for points drawn from the prior
_DEAD_SPREAD = 3.0  # dead points span this many times a posterior's spread in log L
_FEWEST_WEIGHTY = 1.5  # the sum of all weights, in units of the largest
_ALL = "To fit every column, give --columns '*'"


@np.errstate(invalid="ignore")
def ask_if_in_doubt(
    source: Columns, roles: dict[int, str], free: list[int], labels: list[str], weighted: bool
) -> None:
    """An array in memory has had its columns chosen, so there doubt gives only a warning."""
    if len(source.values) < 10:
        return
    doubts = [] if weighted else [*_weights(source, free), *_dead_points(source, roles, labels)]
    must_ask = bool(doubts) or not any(source.names)  # a header suggests that its columns are meant
    for doubt, mend in doubts or _log_densities(source, free, labels):
        if must_ask and not source.bare:
            raise InputError(f"{doubt}. {mend}. {_ALL}")
        advice = "" if source.bare else f". {mend}"
        warnings.warn(f"{doubt}; it is fitted as a variable{advice}", stacklevel=5)


def warn_of_likely_bookkeeping(source: Columns, free: list[int], labels: list[str]) -> None:
    for columns, reason in likely_bookkeeping(source, free):
        if names := [labels[column] for column in columns]:
            subject = f"each of {', '.join(names)}" if names[1:] else f"column {names[0]}"
            advice = f"If it is no variable, give --drop {shlex.join(names)}"
            warnings.warn(f"{subject} {reason}, but is kept. {advice}", stacklevel=5)


def refuse_long_form(source: Columns, roles: dict[int, str], labels: list[str]) -> None:
    """A few names, each as frequent as the next, beside one column of values."""
    for column in (column for column, role in roles.items() if role == "labels"):
        counts = np.unique(source.values[:, column], return_counts=True)[1]
        if len(counts) > 1 and counts.min() >= 10 and np.ptp(counts) <= 1:
            raise InputError(
                f"it is in long form, with {len(counts)} variables named in {labels[column]}: give "
                f"each a column, as pandas' `pivot` does; or pool them with --drop {labels[column]}"
            )


def reading_of_weights(name: str, values: np.ndarray) -> bool:
    """Whether a column of PLUMED's holds logarithms. Taken wrongly so, few rows keep any weight."""
    are_logs = values.min() < 0 or np.exp(values - values.max()).sum() > _FEWEST_WEIGHTY
    taken, other = ("logarithms", "--no-log-weights") if are_logs else ("weights", "--log-weights")
    message = f"PLUMED prints weights or their logarithms, and {name} was read as {taken}"
    warnings.warn(f"{message}. For the other reading give {other}", stacklevel=6)
    return bool(are_logs)


def _named(source: Columns, column: int, labels: list[str]) -> str:
    return f"x[{column}]" if source.bare else f"column {labels[column]}"


def _weights(source: Columns, free: list[int]) -> Iterator[tuple[str, str]]:
    """Chains without a header often start with a weight and then a log likelihood."""
    if len(unnamed := [column for column in free if not source.names[column]]) < 2:
        return
    first, number = source.values[:, unnamed[0]], unnamed[0] + 1
    counts = np.all(first % 1 == 0) and np.any(source.values[:1000, unnamed[1:]] % 1 != 0)
    if first.min() >= 0 and (counts or abs(first.sum() - 1) < 1e-4):
        named = f"x[{number - 1}]" if source.bare else f"column {number}"
        yield (
            f"{named} has no name, and looks like {'counts' if counts else 'weights'}",
            f"If it holds weights, give --weights {number}, with --drop {number + 1} if the next "
            f"is the log likelihood. If it numbers the chains, give --drop {number}",
        )


def _dead_points(
    source: Columns, roles: dict[int, str], labels: list[str]
) -> Iterator[tuple[str, str]]:
    """Find a nested sampler's dead points: a log likelihood that only rises, over a wide range."""
    if len(roles) > MOST_COLUMNS:
        return
    births = np.any(source.values[0].astype(float) < _NO_BIRTH)
    for column, role in roles.items():
        values = source.values[:, column]
        if role not in ("variable", "the sampler's own") or not np.all(values[1:] >= values[:-1]):
            continue
        low, middle, high = np.quantile(values, [0.02, 0.5, 0.98])
        wide = high - low > 4 * _DEAD_SPREAD * np.sqrt(len(roles) / 2)
        early = middle - low > 3 * (high - middle)
        if low < high and (births or (wide and early)):
            yield (
                f"{_named(source, column, labels)} only rises, as the log likelihood of a nested "
                "sampler's dead points does",
                "Those need weights: give the sampler's posterior file, or --weights",
            )
            return


def _log_densities(
    source: Columns, free: list[int], labels: list[str]
) -> Iterator[tuple[str, str]]:
    """Find a log density: it falls by half the squared distance of the others from their mean."""
    if not 1 < len(free) <= MOST_COLUMNS:
        return
    x = source.values[:: 1 + len(source.values) // _MOST_ROWS][:, free].astype(float)
    usable = np.isfinite(x).all(axis=0) & np.any(x != x[0], axis=0)
    free, x = np.compress(usable, free).tolist(), x[:, usable]
    if len(free) < 2 or len(np.unique(x[:, 0])) < max(_FEWEST_ROWS, 3 * len(free)):
        return
    spread = x.std(axis=0)
    u = (x - x.mean(axis=0)) / spread
    precision = np.linalg.inv(u.T @ u / len(u) + 1e-9 * np.eye(len(free)))
    pulls = u @ precision
    distances = np.vecdot(u, pulls)[:, None] - pulls**2 / np.diag(precision)  # without each column
    widths = distances.std(axis=0) + 1e-12
    correlations = np.mean(u * distances, axis=0) / widths
    # As in a χ² with this many degrees, or half of one; a scale's logarithm has no such skew.
    degrees, skew = len(free) - 1, np.mean(u**3, axis=0) * np.sign(correlations)
    shaped = (abs(np.log(spread / np.sqrt(degrees))) < 0.9) & (skew > np.sqrt(2 / degrees))
    # A burn-in makes every column follow the distance, so it must stand out from the rest.
    alone = np.abs(correlations) > np.median(np.abs(correlations)) + 0.1
    for place in np.flatnonzero(shaped & (alone | (len(free) == 2))):
        column, at_an_end = free[place], place in (0, len(free) - 1)
        suspect = at_an_end and not (source.names[column] or source.bare)
        if abs(correlations[place]) > (_LIKELY if suspect else _PLAIN):
            yield (
                f"{_named(source, column, labels)} looks like a log density of the others",
                f"If it is one, give --drop {shlex.quote(labels[column])}",
            )
