"""Samples before and after it is decided what each column is for."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gibbsfht.support.variables import Variables

CHAIN_AXES = ("ensemble", "chain", "walker")
ROW_AXES = ("particle", "draw", "sample", "step", "iteration", "index", "time")


@dataclass
class Columns:
    """Numbers as a source holds them, with what its format says of them."""

    values: np.ndarray
    names: list[str]  # empty text for a column without one
    chains: np.ndarray | None = None  # a label for each row
    # By column: "variable", "weight", or a reason to leave it out.
    roles: dict[int, str] = field(default_factory=dict)
    # By column: its first value that is no finite number, which matters only if it is used.
    faults: dict[int, str] = field(default_factory=dict)
    bounds: dict[int, tuple[float, float, bool]] = field(default_factory=dict)  # and if periodic
    weights: tuple[str, np.ndarray] | None = None  # kept apart from the columns, with their name
    notes: list[str] = field(default_factory=list)
    bare: bool = False  # an array in memory, whose owner has chosen its columns already
    commented: bool = False  # whether the names come from a comment
    writes_logarithms: bool = False  # whether its program may print log weights under any name
    lattice: dict[str, Any] | None = None  # of a lattice's run: its shape, and its `model` in words


class Choices(NamedTuple):
    """What the user has said."""

    columns: Sequence[str | int] = ()
    drop: Sequence[str | int] = ()
    skip: float = 0
    weights: Any = None
    groups: Any = None
    variable: str | None = None
    select: dict[str, Any] | None = None
    delimiter: str | None = None
    decimal: str | None = None
    shape: Sequence[int] | None = None
    axes: Sequence[str] | None = None
    log_weights: bool | None = None


class Remarks(NamedTuple):
    """What stands between the rows of a text table."""

    comments: list[tuple[int, str]]  # each with the number of rows above it
    restarts: list[int]  # the rows above each repeat of the header


class Table(NamedTuple):
    x: np.ndarray
    weights: np.ndarray | None = None
    groups: np.ndarray | None = None  # a label for each row's ensemble or chain
    stuck: bool = False  # from a sampler that never moved, so constant columns are expected
    variables: Variables | None = None
    decisions: Sequence[str] = ()
    flags: Sequence[str] = ()  # for each variable, what --drop would take; none for a bare array
    lattice: dict[str, Any] | None = None

    def described(self) -> Variables:
        return self.variables or Variables.checked(self.x.shape[1])

    def label(self, index: int) -> str:
        """A variable, named as the flag or the argument that takes it does."""
        if self.flags and self.flags[index].isdecimal():
            return f"column {self.flags[index]}"
        return self.described().label(index)

    def dropping(self, index: int) -> str:
        return f"--drop {shlex.quote(self.flags[index])}" if self.flags else f"drop=[{index}]"
