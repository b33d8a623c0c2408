"""A lattice's springs, walls and field: all of its energy that is quadratic or linear.

One mechanism serves every kind of bond. For each offset, every site v has a spring to the site
w = v + offset, wrapped round the lattice. Each end that the spring crosses multiplies the partner
by that axis's closure: 1 if it is periodic and −1 if antiperiodic. A spring that crosses any other
end is absent. A fixed end adds a spring from each end site to its wall.

    energy = ½·Σ spring·|x_v − sign·x_w|² + Σ (½·pinning_v·|x_v|² − linear_v·x_v1) + constant
"""

import numbers
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.support.checks import by_site, finite

_CLOSURES = {"periodic": 1.0, "antiperiodic": -1.0, "open": 0.0}
Offset = tuple[int, ...]


class QuadraticForm(NamedTuple):
    """½·Σ diagonal_v·|x_v|² − Σ link·x_first·x_second, with each bond listed once."""

    diagonal: np.ndarray
    first: np.ndarray
    second: np.ndarray
    link: np.ndarray

    def row_sums(self) -> np.ndarray:
        """Return the row sums of the matrix, which are the gradient at a field of ones."""
        ends = (
            np.bincount(end, self.link, len(self.diagonal)) for end in (self.first, self.second)
        )
        return self.diagonal - sum(ends)

    def links(self) -> Any:
        """The links as a sparse, symmetric matrix."""
        from scipy import sparse  # which most jobs never need

        shape = (len(self.diagonal),) * 2
        upper = sparse.csr_array((self.link, (self.first, self.second)), shape=shape)
        return upper + upper.T


class Bonds:
    def __init__(self, shape: tuple[int, ...], stiffness: Any, boundary: Any, field: Any) -> None:
        self.shape, self.boundary = shape, _boundaries(boundary, len(shape))
        self.field = by_site("field", field, shape)
        self.closures = tuple(_CLOSURES.get(end, 0.0) for end in self.boundary)
        self.axes = [tuple(row) for row in np.eye(len(shape), dtype=int).tolist()]
        if isinstance(stiffness, Mapping):
            self.springs = _by_offset(stiffness, shape, self.boundary)
        else:
            by_axis = zip(self.axes, _stiffnesses(stiffness, len(shape)), strict=True)
            self.springs = {offset: np.full(shape, spring) for offset, spring in by_axis}
        # The stiffness along each axis, if that says all there is to say of the springs.
        self.by_axis: tuple[float, ...] | None = None
        self.are_nearest = set(self.springs) <= set(self.axes)
        are_alike = not any(map(np.ptp, self.springs.values()))
        if self.are_nearest and are_alike:
            self.by_axis = tuple(float(springs.flat[0]) for springs in self.along_axes())
        self.signs = {offset: self._signs(offset) for offset in self.springs}
        self.pinning, self.linear, self.constant = np.zeros(shape), self.field.copy(), 0.0
        for axis, (spring, end) in enumerate(zip(self.by_axis or (), self.boundary, strict=False)):
            for place, wall in zip((0, -1), () if isinstance(end, str) else end, strict=False):
                self.pinning.swapaxes(0, axis)[place] += spring
                self.linear.swapaxes(0, axis)[place] += spring * wall
                self.constant += spring / 2 * wall**2 * self.field.size / shape[axis]
        # Whether every site is like every other.
        self.uniform = set(self.closures) == {1} and are_alike and not np.ptp(self.field)
        self.are_attractive = all(springs.min() >= 0 for springs in self.springs.values())

    def along_axes(self) -> np.ndarray:
        """The springs to the next site along each axis, as (axis, *shape), absent ones included."""
        return np.array([self.springs.get(offset, np.zeros(self.shape)) for offset in self.axes])

    def links_along_axes(self) -> np.ndarray:
        """Return the springs along each axis, negated where they cross an antiperiodic end."""
        return self.along_axes() * [self._signs(offset) for offset in self.axes]

    def energy(self, x: np.ndarray) -> np.ndarray:
        """Return the energy of fields with the axes (point, *shape, component)."""
        terms = (self.pinning[..., None] / 2 * x**2).sum(-1) - self.linear * x[..., 0]
        for offset, sign in self.signs.items():
            gaps = x - sign[..., None] * _ahead(x, offset)
            terms += self.springs[offset] * sign**2 / 2 * np.vecdot(gaps, gaps)
        return terms.reshape(len(x), self.field.size).sum(axis=1) + self.constant

    def gradient(self, x: np.ndarray) -> np.ndarray:
        gradient = self.pinning[..., None] * x
        gradient[..., 0] -= self.linear
        for offset, signs in self.signs.items():
            sign = signs[..., None]
            pull = self.springs[offset][..., None] * sign**2 * (x - sign * _ahead(x, offset))
            gradient += pull - _ahead(sign * pull, tuple(-step for step in offset))
        return gradient

    @cached_property
    def quadratic(self) -> QuadraticForm:
        """The springs and the pinning, by flat site numbers."""
        index = np.arange(self.field.size).reshape(1, *self.shape)
        first = np.tile(index.ravel(), len(self.signs))
        second = np.ravel([_ahead(index, offset) for offset in self.signs])
        sign = np.ravel(list(self.signs.values()))
        spring = np.ravel(list(self.springs.values())) * sign**2
        # On a short side a spring can come round to its own site.
        own = np.where(first == second, spring * (1 - sign), spring)
        ends = np.bincount(first, own, index.size) + np.bincount(second, own, index.size)
        kept = (first != second) & (spring != 0)
        diagonal = self.pinning.ravel() + ends
        return QuadraticForm(diagonal, first[kept], second[kept], (spring * sign)[kept])

    def _signs(self, offset: Offset) -> np.ndarray:
        """Return a factor for each site's spring: the product of the closures of the ends that it
        crosses.
        """
        signs = np.ones(self.shape)
        places = np.indices(self.shape, sparse=True)
        for place, step, side, closure in zip(
            places, offset, self.shape, self.closures, strict=True
        ):
            signs *= closure ** np.abs((place + step) // side)
        return signs


def _ahead(x: np.ndarray, offset: Offset) -> np.ndarray:
    """At each site, the value at that site plus the offset. The sites' axes follow the first."""
    return np.roll(x, [-step for step in offset], tuple(range(1, 1 + len(offset))))


def _by_offset(
    given: Mapping[Any, Any], shape: tuple[int, ...], boundary: list[Any]
) -> dict[Offset, np.ndarray]:
    """Return the springs by offset, with each offset turned so that its first step is forward."""
    if not all(isinstance(end, str) for end in boundary):
        raise InputError(
            "boundary has fixed ends, which need one stiffness for each axis. With a dict of "
            "offsets, make those ends 'open' and pin their sites with `condition`"
        )
    springs = dict[Offset, np.ndarray]()
    for key, values in given.items():
        steps = np.atleast_1d(key)
        if steps.dtype.kind not in "iu" or steps.shape != (len(shape),) or not steps.any():
            raise InputError(
                f"stiffness is given for the offset {key!r}: an offset is {len(shape)} whole "
                "numbers, one for each axis, and not all 0"
            )
        own = by_site(f"stiffness[{key!r}]", values, shape)
        if steps[np.flatnonzero(steps)[0]] < 0:
            steps = -steps
            own = _ahead(own[None], tuple(steps))[0]
        offset = tuple(steps.tolist())
        springs[offset] = springs.get(offset, 0) + own
    if not springs:
        raise InputError("stiffness is an empty dict: give it an offset, or give 0 for no bonds")
    return dict(sorted(springs.items(), reverse=True))


def _stiffnesses(given: Any, axes: int) -> tuple[float, ...]:
    values = [given] * axes if np.ndim(np.array(given, object)) == 0 else list(given)
    springs = tuple(finite("stiffness", value) for value in values)
    if len(springs) != axes or min(springs) < 0:
        raise InputError(
            f"stiffness is {given!r}: give a number of at least 0, or one for each of {axes} axes. "
            "Bonds of other signs, offsets or strengths go in a dict by offset"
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
