"""The one rule for which columns are variables, which is the weight, and which are bookkeeping.

The user's word comes first, then the format's, then a column's name, and last what it holds.
"""

import fnmatch
import re
import warnings
from typing import Any

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.readers.doubts import (
    ask_if_in_doubt,
    reading_of_weights,
    refuse_long_form,
    warn_of_likely_bookkeeping,
)
from gibbsfht.readers.names import BIAS, CHAIN, COUNTER, LOGARITHM, SAMPLERS_OWN, is_weight
from gibbsfht.readers.structure import certain_bookkeeping
from gibbsfht.readers.table import Choices, Columns, Table
from gibbsfht.support.checks import finite
from gibbsfht.support.variables import Variables, listing


def decide(source: Columns, choices: Choices) -> Table:
    labels = [name or str(column + 1) for column, name in enumerate(source.names)]
    wanted, dropped = (
        _matching(labels, choices[k], flag) for k, flag in enumerate(("columns", "drop"))
    )
    roles = {c: source.roles.get(c) or _by_name(source, c) for c in range(len(labels))}
    # In PLUMED, every component of an action that has a bias is that action's bookkeeping.
    actions = tuple(labels[c].rpartition(".")[0] + "." for c in roles if roles[c] == "bias")
    roles |= {c: "bias" for c in _undeclared(source, roles) if labels[c].startswith(actions)}
    if not source.bare:
        roles |= certain_bookkeeping(source, _undeclared(source, roles))
    chains = [column for column, role in roles.items() if role == "chain"]
    if wanted:
        roles = {c: "not chosen" if role == "variable" else role for c, role in roles.items()}
    roles |= dict.fromkeys(wanted, "variable") | dict.fromkeys(dropped, "dropped")
    weight = _weight_column(source, labels, roles, choices)
    groups = source.chains
    if chains:
        own = np.unique(source.values[:, chains[0]], return_inverse=True)[1]
        groups = own if groups is None else groups * (own.max() + 1) + own
    rows = _after_burn_in(groups, len(source.values), choices.skip)
    kept = [c for c in wanted or roles if roles[c] == "variable"]
    weighted = choices.weights is not None or weight is not None or bool(source.weights)
    if not (wanted or dropped or choices.shape):
        ask_if_in_doubt(source, roles, _undeclared(source, roles), labels, weighted)
    constant = [] if source.bare else _constant(source, kept, rows)
    roles |= dict.fromkeys(constant, "constant")
    if not (kept := [column for column in kept if column not in constant]):
        why = ", since all are constant" if constant else ""
        raise InputError(
            f"no column is a variable{why}: choose among {listing(labels, 20)} with --columns"
        )
    if len(kept) == 1 and not (wanted or dropped):
        refuse_long_form(source, roles, labels)
    if not (wanted or source.bare or choices.shape):
        warn_of_likely_bookkeeping(source, _undeclared(source, roles), labels)
    if constant:
        named = listing([labels[column] for column in constant])
        warnings.warn(f"column {named} is constant, and was left out", stacklevel=4)
    if "bias" in roles.values() and not weighted:
        warnings.warn(
            "these samples are from a biased run, and are not reweighted for you: unless you want "
            "the biased density, add a column log_weight holding bias/kT",
            stacklevel=4,
        )
    x = source.values[rows] if kept == list(roles) else source.values[:, kept][rows]
    _refuse_faults(source, x, kept, labels, roles)
    name, weights = _weights(source, labels, weight, choices, rows)
    if choices.groups is not None:
        groups = _one_each(np.ravel(choices.groups), len(source.values), "groups")
    decisions = [*source.notes, f"{len(kept)} variables: {listing([labels[c] for c in kept], 30)}"]
    decisions.append(f"weights: {name}")
    for role in dict.fromkeys(
        role for role in roles.values() if role not in ("variable", "weight")
    ):
        left = [labels[column] for column in roles if roles[column] == role]
        decisions.append(f"left out ({role}): {listing(left, 12)}")
    if choices.skip:
        decisions.append(f"skipped {len(source.values) - len(x)} rows as burn-in")
    groups = None if groups is None else groups[rows]
    flags = [] if source.bare else [labels[column] for column in kept]
    variables = _variables(source, kept, labels)
    return Table(x, weights, groups, False, variables, decisions, flags, source.lattice)


def _matching(labels: list[str], asked: Any, flag: str) -> list[int]:
    """Find columns by name, by their array's name (`theta` for `theta[0]`), pattern or number."""
    found: list[int] = []
    for one in [asked] if np.isscalar(asked) else asked:
        if isinstance(one, str):
            tests = (
                re.escape(one),
                re.escape(one) + r"(\[.*\]|(\.\d+)+)",
                fnmatch.translate(one.replace("[", "[[]")),
            )
            hits = [
                [c for c, name in enumerate(labels) if re.fullmatch(test, name)] for test in tests
            ]
            numbered = [int(one) - 1] if one.isdecimal() else []  # as the flags count, from 1
            matches = next(filter(None, hits), numbered)
        else:
            matches = [int(one)] if isinstance(one, int | np.integer) else []
        if not matches or not 0 <= matches[0] < len(labels):
            raise InputError(f"--{flag} {one!s} is not in it: choose from {listing(labels, 30)}")
        found += matches
    return list(dict.fromkeys(found))


def _by_name(source: Columns, column: int) -> str:
    name, values = source.names[column], source.values[:, column]
    if is_weight(name):
        return "weight"
    if SAMPLERS_OWN.fullmatch(name) and not CHAIN.fullmatch(name):
        return "the sampler's own"
    if BIAS.fullmatch(name):
        return "bias"
    if CHAIN.fullmatch(name) and np.all(values % 1 == 0):
        return "chain"
    # A variable may be called time too, but it would not keep rising.
    if COUNTER.fullmatch(name) and (np.all(values % 1 == 0) or np.mean(np.diff(values) >= 0) > 0.9):
        return "counter"
    return "variable"


def _undeclared(source: Columns, roles: dict[int, str]) -> list[int]:
    """The columns that count as variables only because nothing has said otherwise."""
    return [c for c, role in roles.items() if role == "variable" and c not in source.roles]


def _weight_column(
    source: Columns, labels: list[str], roles: dict[int, str], choices: Choices
) -> int | None:
    """Find the column of weights, and update `roles` so that no other has that role."""
    found = [column for column, role in roles.items() if role == "weight"]
    if choices.weights is not None:
        roles |= dict.fromkeys(found, "other weights")
        named = isinstance(choices.weights, str) and not source.weights
        found = _matching(labels, choices.weights, "weights") if named else []
    if len(found) > 1:
        named_too = listing([labels[column] for column in found])
        raise InputError(f"any of {named_too} could be the weight: say which with --weights")
    roles |= dict.fromkeys(found, "weight")
    return found[0] if found else None


def _after_burn_in(groups: np.ndarray | None, count: int, skip: float) -> Any:
    if finite("skip", skip) < 0 or (skip > 1 and skip % 1):
        raise InputError(f"skip is {skip}: give a number of rows, or a share below 1")
    if not skip:
        return slice(None)
    labels = np.zeros(count, int) if groups is None else np.unique(groups, return_inverse=True)[1]
    sizes, place = np.bincount(labels), np.empty(count, int)
    place[np.argsort(labels, kind="stable")] = np.arange(count) - (np.cumsum(sizes) - sizes).repeat(
        sizes
    )
    kept = place >= (np.round(skip * sizes[labels]) if skip < 1 else skip)
    if not kept.any():
        raise InputError(f"skip is {skip:g}, but no chain has more than {sizes.max()} rows")
    return kept


def _refuse_faults(
    source: Columns, x: np.ndarray, kept: list[int], labels: list[str], roles: dict[int, str]
) -> None:
    """A row with text in place of its number, such as a row of totals, is no sample either."""
    for column, fault in source.faults.items():
        if roles[column] == "counter":
            raise InputError(f"{fault}: mend or remove that row")
        if column in kept and not np.isfinite(x[:, kept.index(column)]).all():
            raise InputError(f"{fault}: mend or remove that row, or give --drop {labels[column]}")


def _constant(source: Columns, kept: list[int], rows: Any) -> list[int]:
    first = (
        source.values[:100, kept]
        if isinstance(rows, slice)
        else source.values[np.flatnonzero(rows)[:100]][:, kept]
    )
    suspects = (
        np.compress(np.all(first == first[0], axis=0), kept).tolist() if len(first) > 2 else []
    )
    return [column for column in suspects if np.ptp(source.values[rows, column]) == 0]


def _weights(
    source: Columns, labels: list[str], column: int | None, choices: Choices, rows: Any
) -> tuple[str, np.ndarray | None]:
    if choices.weights is not None and not isinstance(choices.weights, str):
        name, values = "as given", choices.weights
    elif column is None and not source.weights:
        return "none", None
    else:
        name, values = source.weights or (labels[column or 0], source.values[:, column])
    values = _one_each(np.ravel(values), len(source.values), "weights")[rows].astype(float)
    if column in source.faults and np.isnan(values).any():
        raise InputError(f"{source.faults[column or 0]}: mend or remove that row")
    are_logs = bool(LOGARITHM.search(name)) if choices.log_weights is None else choices.log_weights
    if source.writes_logarithms and column is not None and not are_logs:
        are_logs = choices.log_weights is None and reading_of_weights(name, values)
    if are_logs:
        values = np.exp(values - np.nanmax(values))
        return f"{name}, as logarithms (or give --no-log-weights)", values
    return f"{name}, as plain weights (or give --log-weights)", values


def _one_each(values: np.ndarray, count: int, what: str) -> np.ndarray:
    if len(values) != count:
        raise InputError(f"there are {len(values)} {what} for {count} samples: give one for each")
    return values


def _variables(source: Columns, kept: list[int], labels: list[str]) -> Variables:
    names = [labels[column] for column in kept] if any(source.names[c] for c in kept) else None
    if names and len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"two columns are named {twice}: rename one, or --drop it by its number")
    bounds = [source.bounds.get(column, (-np.inf, np.inf, False)) for column in kept]
    periodic = [place for place, (_, _, wraps) in enumerate(bounds) if wraps]
    return Variables.checked(len(kept), names, [ends[:2] for ends in bounds], periodic)
