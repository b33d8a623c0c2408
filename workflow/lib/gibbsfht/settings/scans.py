"""A regime's `scan`: its parameters, the grid of points that they span, and the points' names.

Each point is a regime of its own. Its name is made of its values, and its random streams come from
its name. So no number depends on which other values are scanned, or in what order.
"""

import copy
import itertools
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from gibbsfht.errors import InputError
from gibbsfht.sampling.estimates import ESTIMATES
from gibbsfht.settings.scan_values import MOST_POINTS, RANGES, range_of, rising, text_of
from gibbsfht.settings.typed import as_written
from gibbsfht.support.checks import suggestion
from gibbsfht.support.digests import text_digest

POINTS_FOLDER = "/scan/"
_SECTIONS = ("model", "model.parameters", "barrier")  # in which `range` is the name of a setting
_ALREADY_AXES = ("sweep", "starts")
_TAKEN_NAMES = {*ESTIMATES, "sampler", "start", "model", "lattice", "point", "converged"}
_TAKEN_NAMES |= {"diagnosis", "ensemble", "phase", "offset", "wave", "barrier", "acceptance"}


class Parameter(NamedTuple):
    key: str  # as in the config: model.cubic
    axis: str  # its name in scan.nc: cubic
    values: list[Any]  # in rising order


Point = list[tuple[Parameter, Any]]


def parameters_of(scan: dict[str, Any], where: str) -> list[Parameter]:
    listed = list(_flattened(scan))
    keys = [key for key, _ in listed]
    for key, other in itertools.permutations(keys, 2):
        if overlaps(key, other):
            raise InputError(f"{where} sets {key} twice, as {key} and as {other}: keep one.")
    parameters = [
        Parameter(key, _axis_name(key, keys), _checked_values(key, values, where))
        for key, values in listed
    ]
    sizes = [len(parameter.values) for parameter in parameters]
    if math.prod(sizes) > MOST_POINTS:
        raise InputError(
            f"{where} has {' × '.join(map(str, sizes))} points. "
            f"The most is {MOST_POINTS:,}: scan fewer values."
        )
    return parameters


def averaged_axes(keys: list[str], parameters: list[Parameter], where: str) -> list[str]:
    """The axes of scan.nc that a regime's `average` names, by their keys."""
    axes = {parameter.key: parameter.axis for parameter in parameters}
    for key in keys:
        if key not in axes:
            raise InputError(f"{where} has {key!r}, which is not scanned. {suggestion(key, axes)}")
        if key == "beta":
            raise InputError(f"{where} has beta, which is an axis of every result: remove it.")
    if keys and "count" in {axis for key, axis in axes.items() if key not in keys}:
        raise InputError(f"{where} gives a `count`, which is also scanned: rename that parameter.")
    return [axes[key] for key in keys]


def points_of(parameters: list[Parameter]) -> Iterator[Point]:
    """The grid, with the last parameter changing fastest."""
    for values in itertools.product(*(parameter.values for parameter in parameters)):
        yield list(zip(parameters, values, strict=True))


def point_name(regime: str, point: Point, keys: Iterable[str] | None = None) -> str:
    """Such as ring/scan/cubic~0.01+lambda_over_h~0.2.

    With `keys`, the name has only the values that change those settings. Points that agree in
    them get the same name, and so share a stage that depends on nothing else.
    """
    parts = sorted(
        f"{parameter.axis}~{_label(value)}"
        for parameter, value in point
        if keys is None or any(overlaps(parameter.key, key) for key in keys)
    )
    return regime + POINTS_FOLDER + "+".join(parts) if parts else regime


def overlaps(key: str, other: str) -> bool:
    """Whether one of two dotted keys is the other, or lies within it."""
    return f"{key}.".startswith(f"{other}.") or f"{other}.".startswith(f"{key}.")


def with_values(regime: dict[str, Any], point: Point) -> dict[str, Any]:
    """A copy of a regime's settings, with the point's values in their places."""
    changed = copy.deepcopy(regime)
    if isinstance(changed.get("model"), str):
        changed["model"] = {"file": changed["model"]}
    for parameter, value in point:
        *outer, last = parameter.key.split(".")
        holder: Any = changed
        try:
            for part in outer:
                holder = holder[int(part)] if type(holder) is list else holder.setdefault(part, {})
            holder[int(last) if type(holder) is list else last] = value
        except (AttributeError, IndexError, TypeError, ValueError):
            raise InputError(
                f"{parameter.key} is not a setting, since {'.'.join(outer)} has no entry {last}."
            ) from None
    return changed


def _label(value: Any) -> str:
    """A digest stands in for any text that a file system or a shell might change."""
    text = text_of(value)
    return text if re.fullmatch(r"[a-z0-9_.-]{1,24}", text) else text_digest(text)[:10]


def _flattened(scan: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """`model: {cubic: [0, 1]}` means the same as `model.cubic: [0, 1]`."""
    for key, values in scan.items():
        key = f"{prefix}{key}".strip()
        is_range = isinstance(values, dict) and key not in _SECTIONS and set(values) <= set(RANGES)
        if isinstance(values, dict) and values and not is_range:
            yield from _flattened(values, f"{key}.")
        elif values is not None:  # null switches off a key that another config scans
            yield key, values


def _checked_values(key: str, values: Any, where: str) -> list[Any]:
    section = key.split(".")[0]
    if section in _ALREADY_AXES:
        raise InputError(
            f"{where} has {key}, which is an axis of every result already: list all its values "
            f"under the regime's own `{section}`."
        )
    if section in ("scan", "estimates", "average"):
        raise InputError(f"{where} has {key}, which says what a scan shows: remove it from there.")
    if isinstance(values, dict) and len(values) == 1:
        ((kind, numbers),) = values.items()
        values = range_of(kind, as_written(numbers), f"{where}.{key}")
    if not isinstance(values, list) or not values:
        raise InputError(
            f"{where}.{key} is {values!r}. It must be a list of values, as in [1, 2], or one "
            "range, "
            "as in {linspace: [0, 1, 5]}."
        )
    # The schema says which of our own settings are numbers. A model's parameter may be a label.
    values, seen = as_written(values, keeps_labels=overlaps(key, "model.parameters")), set()
    for text in map(text_of, values):
        if text in seen:
            raise InputError(f"{where}.{key} has a duplicate, {text}: list each value once.")
        seen.add(text)
    return sorted(values, key=rising)


def _axis_name(key: str, keys: list[str]) -> str:
    """The key's last part; or more of the key, if that alone would be unclear."""
    parts = key.split(".")
    for count in range(1, len(parts) + 1):
        ending = ".".join(parts[-count:])
        name = re.sub(r"[^A-Za-z0-9_-]", "_", ending)
        is_shared = sum(f".{other}".endswith(f".{ending}") for other in keys) > 1
        is_taken = name in _TAKEN_NAMES or (name == "beta" and key != "beta")
        if name[:1].isalpha() and not is_shared and not is_taken:
            return name
    return name if name not in _TAKEN_NAMES else f"{name}_setting"
