"""The names, bounds and periods of a set of variables."""

import difflib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gibbsfht.errors import InputError


@dataclass(frozen=True, eq=False)
class Variables:
    names: tuple[str, ...] | None
    low: np.ndarray
    high: np.ndarray
    periodic: np.ndarray  # true for each variable that is an angle

    @classmethod
    def checked(
        cls, dim: int, names: Any = None, bounds: Any = None, periodic: Any = ()
    ) -> "Variables":
        names = checked_names(names, dim)
        try:
            ends = np.array((None, None) if bounds is None else bounds, object)
            ends = np.where(np.equal(ends, None), [-np.inf, np.inf], ends).astype(float)  # type: ignore[call-overload]
            low, high = np.broadcast_to(ends, (dim, 2)).T.copy()
        except (ValueError, TypeError):
            low = high = np.zeros(dim)
        if not np.all(low < high):
            raise InputError(
                f"bounds is {bounds!r}: give (low, high) with low < high, or one such pair for "
                f"each of the {dim} variables"
            )
        variables = cls(names, low, high, np.zeros(dim, bool))
        for one in [periodic] if np.isscalar(periodic) else periodic:
            index = index_of(one, names, dim, "periodic")
            if not np.isfinite(high[index] - low[index]):
                raise InputError(f"{variables.label(index)} is periodic: give it finite bounds")
            variables.periodic[index] = True
        return variables

    @classmethod
    def stored(cls, dim: int, names: Any, attrs: Mapping[Any, Any]) -> "Variables":
        """Rebuild the variables from the `attributes` that a file stored."""
        bounds, periodic = (json.loads(attrs.get(key, "null")) for key in ("bounds", "periodic"))
        return cls.checked(dim, names, bounds, periodic or ())

    def attributes(self) -> dict[str, str]:
        """What a file of samples should record for a later fit; nothing if all are unbounded."""
        if np.isinf([self.low, self.high]).all():
            return {}
        bounds = np.column_stack([self.low, self.high]).tolist()
        return {
            "bounds": json.dumps(bounds),
            "periodic": json.dumps(np.flatnonzero(self.periodic).tolist()),
        }

    def label(self, index: int) -> str:
        return self.names[index] if self.names else f"x[{index}]"

    def wrapped(self, x: np.ndarray) -> np.ndarray:
        if not self.periodic.any():
            return x
        x = x.copy()
        x[..., self.periodic] = self.wrapped_one(self.periodic, x[..., self.periodic])
        return x

    def wrapped_one(self, index: int | np.ndarray, values: np.ndarray) -> np.ndarray:
        """Wrap the values of one variable into its bounds; or of several, if all are angles."""
        if not np.all(self.periodic[index]):
            return values
        low, period = self.low[index], (self.high - self.low)[index]
        return values - period * np.floor((values - low) / period)

    def outside(self, x: np.ndarray) -> np.ndarray:
        return np.any(((x < self.low) | (x > self.high)) & ~self.periodic, axis=-1)


def checked_names(names: Any, dim: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    listed = [names] if isinstance(names, str) or not hasattr(names, "__iter__") else list(names)
    if (
        not all(isinstance(name, str) and name for name in listed)
        or not len(set(listed)) == len(listed) == dim
    ):
        raise InputError(f"names is {names!r}: give {dim} different names, as text")
    return tuple(map(str, listed))


def index_of(variable: Any, names: Sequence[str] | None, dim: int, where: str) -> int:
    if names and isinstance(variable, str) and variable in names:
        return names.index(variable)
    if (
        isinstance(variable, int | np.integer)
        and not isinstance(variable, bool)
        and 0 <= variable < dim
    ):
        return int(variable)
    close = difflib.get_close_matches(str(variable), names or (), 5, 0)
    named = f", or a name such as {', '.join(close)}" if close else ""
    raise InputError(f"{where} has {variable!r}: give a whole number from 0 to {dim - 1}{named}")


def listing(labels: Sequence[str], most: int = 4) -> str:
    return ", ".join(labels[:most]) + (
        f" and {len(labels) - most} more" if len(labels) > most else ""
    )
