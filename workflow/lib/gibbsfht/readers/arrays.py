"""Plain arrays as columns. They do not name their axes, so doubt about those gets a warning."""

import math
import warnings
from typing import Any

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.readers.table import CHAIN_AXES, ROW_AXES, Choices, Columns

_LOOKED_AT = 200  # entries along each of the first two axes
_RELATED = 0.1  # a correlation between neighbours


def from_array(samples: Any, choices: Choices) -> Columns:
    """Read shape (n, d), (n,) or (ensemble, particle, d). A lattice's `shape` may stand for d."""
    x = _as_array(samples)
    sides = tuple(np.ravel(choices.shape or ()).tolist())
    if len(sides) > 1 and x.ndim > len(sides) and x.shape[-len(sides) :] == sides:
        x = x.reshape(*x.shape[: -len(sides)], math.prod(sides))
    if x.dtype.kind not in "fiu" or not 1 <= x.ndim <= 3 or 0 in x.shape[1:]:
        raise InputError(
            f"the samples are {x.dtype} of shape {x.shape}: give real numbers of shape (n, d) or "
            "(ensemble, particle, d), or name a lattice's sides with --shape"
        )
    if choices.axes:
        if x.ndim != 3:
            raise InputError(f"axes names the first two of three axes, but the shape is {x.shape}")
        x = x.swapaxes(0, 1) if steps_come_first(choices.axes) else x
    elif x.ndim == 3 and len(x) > 1:
        _warn_of_doubt(x, choices)
    chains = np.arange(len(x)).repeat(x.shape[1]) if x.ndim == 3 else None
    x = x[:, None] if x.ndim == 1 else x.reshape(-1, x.shape[-1])
    return Columns(x, [""] * x.shape[1], chains)


def _as_array(samples: Any) -> np.ndarray:
    if np.ma.is_masked(samples):
        samples = samples.astype(float).filled(np.nan)
    try:
        return np.asarray(samples)
    except ValueError as error:
        widths = [np.size(row) for row in samples]
        row = next((i for i, width in enumerate(widths) if width != widths[0]), 0)
        raise InputError(
            f"row {row} of the samples has {widths[row]} values where row 0 has {widths[0]}: "
            "give every row the same length"
        ) from error


def steps_come_first(axes: Any) -> bool:
    kinds = [(axis in ROW_AXES) - (axis in CHAIN_AXES) for axis in axes]
    if sorted(kinds) != [-1, 1]:
        raise InputError(f"axes is {axes!r}: give `step walker` or `walker step`")
    return kinds[0] > 0


def _warn_of_doubt(x: np.ndarray, choices: Choices) -> None:
    first, second, last = x.shape
    part = np.nan_to_num(x[:_LOOKED_AT, :_LOOKED_AT, :_LOOKED_AT].astype(float), False, 0, 0, 0)
    part = (part - part.mean(axis=(0, 1))) / (part.std(axis=(0, 1)) + 1e-300)
    along = [np.mean(part * np.roll(part, 1, axis)) for axis in range(3)]
    read = f"the array of shape {x.shape} was read as {first} chains of {second} steps"
    # On a lattice, neighbours along one axis are much like those along the other.
    fields = first > second > 1 and _RELATED < along[1] < 2 * along[2] < 4 * along[1]
    if choices.skip and second != last and (first > second or along[0] > along[1] + _RELATED):
        warnings.warn(
            f"{read}. If it is emcee's (step, walker, variable), --skip has dropped walkers: give "
            "--axes step walker; otherwise --axes chain step",
            stacklevel=6,
        )
    elif not choices.shape and last > 1 and (second == last or fields):
        warnings.warn(
            f"{read} in {last} variables. If it holds {first} fields on a lattice, give --shape "
            f"{second} {last}; otherwise --axes chain step",
            stacklevel=6,
        )
