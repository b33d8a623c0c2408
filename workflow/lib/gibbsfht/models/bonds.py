"""A lattice's springs, walls and field: all of its energy that is quadratic or linear.

One mechanism serves every boundary. Each site has a link to its successor along each axis, and the
link from the last site round to the first is multiplied by the axis's closure: 1 if it is periodic,
−1 if antiperiodic, and otherwise 0. A fixed end adds a spring from each end site to its wall.

    A = ½·Σ |link|·|x_v − sign(link)·x_w|² + Σ (½·pinning_v·|x_v|² − linear_v·x_v1) + constant
"""

import numbers
from typing import Any

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.support.checks import finite

_CLOSURES = {"periodic": 1.0, "antiperiodic": -1.0, "open": 0.0}


class Bonds:
    def __init__(self, shape: tuple[int, ...], stiffness: Any, boundary: Any, field: Any) -> None:
        self.shape, self.stiffness = shape, _stiffnesses(stiffness, len(shape))
        self.boundary = _boundaries(boundary, len(shape))
        self.field = _field(field, shape)
        self.closures = tuple(_CLOSURES.get(end, 0.0) for end in self.boundary)
        self.links = np.array([np.full(shape, spring) for spring in self.stiffness])
        self.pinning, self.linear, self.constant = np.zeros(shape), self.field.copy(), 0.0
        for axis, (spring, end) in enumerate(zip(self.stiffness, self.boundary, strict=True)):
            self.links[axis].swapaxes(0, axis)[-1] *= self.closures[axis]
            for place, wall in zip((0, -1), () if isinstance(end, str) else end, strict=False):
                self.pinning.swapaxes(0, axis)[place] += spring
                self.linear.swapaxes(0, axis)[place] += spring * wall
                self.constant += spring / 2 * wall**2 * self.field.size / shape[axis]
        # Whether every site is like every other, and whether there is only one number to know.
        self.uniform = set(self.closures) == {1} and not np.ptp(self.field)
        self.plain = self.uniform and len(set(self.stiffness)) == 1 and not self.field.any()

    def energy(self, x: np.ndarray) -> np.ndarray:
        """Of fields (point, *shape, component)."""
        terms = (self.pinning[..., None] / 2 * x**2).sum(-1) - self.linear * x[..., 0]
        for axis, links in enumerate(self.links):
            gaps = x - np.sign(links)[..., None] * np.roll(x, -1, 1 + axis)
            terms += np.abs(links) / 2 * np.vecdot(gaps, gaps)
        return terms.reshape(len(x), self.field.size).sum(axis=1) + self.constant

    def gradient(self, x: np.ndarray) -> np.ndarray:
        gradient = self.diagonal()[..., None] * x
        gradient[..., 0] -= self.linear
        for axis, links in enumerate(self.links[..., None], 1):
            gradient -= links * np.roll(x, -1, axis) + np.roll(links * x, 1, axis)
        return gradient

    def diagonal(self) -> np.ndarray:
        """The stiffness of all the springs that end at each site."""
        springs = enumerate(np.abs(self.links))
        return self.pinning + sum(own + np.roll(own, 1, axis) for axis, own in springs)


def _stiffnesses(given: Any, axes: int) -> tuple[float, ...]:
    values = [given] * axes if np.ndim(np.array(given, object)) == 0 else list(given)
    springs = tuple(finite("stiffness", value) for value in values)
    if len(springs) != axes or min(springs) < 0:
        raise InputError(
            f"stiffness is {given!r}: give a number of at least 0, or one for each of {axes} axes"
        )
    return springs


def _is_pair(end: Any) -> bool:
    listed = isinstance(end, list | tuple | np.ndarray)
    return listed and len(end) == 2 and all(isinstance(wall, numbers.Real) for wall in end)


def _boundaries(given: Any, axes: int) -> list[Any]:
    ends = (
        list(given) if isinstance(given, list | tuple) and not _is_pair(given) else [given] * axes
    )
    known = [_is_pair(end) or (isinstance(end, str) and end in _CLOSURES) for end in ends]
    if len(ends) != axes or not all(known):
        raise InputError(
            f"boundary is {given!r}: give 'periodic', 'antiperiodic', 'open' or a pair of fixed "
            f"values, or a list with one of those for each of {axes} axes"
        )
    return [tuple(finite("boundary", w) for w in end) if _is_pair(end) else end for end in ends]


def _field(given: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        field = np.asarray(given)
    except ValueError:
        field = np.array(None)
    if (
        field.dtype.kind not in "fiu"
        or field.shape not in ((), shape)
        or not np.isfinite(field).all()
    ):
        found = repr(given) if field.ndim == 0 else f"{field.dtype} of shape {field.shape}"
        raise InputError(
            f"field is {found}: give a finite number, or such an array of shape {shape}"
        )
    return np.full(shape, field, float)
