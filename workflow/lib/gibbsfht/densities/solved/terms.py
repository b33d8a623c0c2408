"""βV as a sum of terms that each involve one site, or two neighbours.

    βV = constant + Σ_sites U_v(x_v) + Σ_bonds |link|/2·(x_v − sign(link)·x_w)²
    U_v(x) = onsite_v(x) + Σ_components (curvature/2·x² − slope·x)

Walls, fields, and the springs to pinned values all end up in U. An open end is a link of 0. So
every lattice is periodic here, and may be rolled to put any site at the origin.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from gibbsfht.models.protocol import LatticeModel

Place = tuple[int, int]


class Terms(NamedTuple):
    """Arrays of shape (rows, columns, components), unless noted. A chain has one column."""

    onsite: np.ndarray  # coefficients along the last axis
    curvature: np.ndarray
    slope: np.ndarray
    held: np.ndarray  # the pinned values, and NaN where free
    down: np.ndarray  # the link to the next row
    right: np.ndarray  # the link to the next column
    constant: float

    @property
    def sides(self) -> Place:
        return self.held.shape[0], self.held.shape[1]

    @property
    def components(self) -> int:
        return self.held.shape[2]

    @property
    def is_uniform(self) -> bool:
        return not site_labels(self.site_kinds(), self.down, self.right).any()

    def site_kinds(self) -> np.ndarray:
        """Labels that are equal at sites with the same U."""
        return site_labels(self.onsite, self.curvature, self.slope, self.held)

    def locate(self, variable: int) -> tuple[Place, int]:
        """The site and the component that a flat index refers to."""
        row, column, component = map(int, np.unravel_index(variable, self.held.shape))
        return (row, column), component

    def rolled(self, shift: Place | np.ndarray) -> "Terms":
        arrays = {name: values for name, values in self._asdict().items() if name != "constant"}
        rolled: Any = {name: np.roll(own, shift, axis=(0, 1)) for name, own in arrays.items()}
        return self._replace(**rolled)

    def moved(self, variable: int, shift: Place) -> int:
        """A variable's number on the rolled lattice."""
        place, component = self.locate(variable)
        moved = (*np.add(place, shift), component)
        return int(np.ravel_multi_index(moved, self.held.shape, mode="wrap"))

    def unrolled(self, values: np.ndarray, shift: Place) -> np.ndarray:
        """Values by variable of the rolled lattice, put back in their places."""
        by_site = values.reshape(*self.sides, -1)
        return np.roll(by_site, np.negative(shift), axis=(0, 1)).reshape(values.shape)

    def reversed(self) -> "Terms":
        """A chain with its sites in the opposite order."""
        arrays = {name: values for name, values in self._asdict().items() if name != "constant"}
        flipped: Any = {name: own[::-1] for name, own in arrays.items()}
        return self._replace(**flipped | {"down": np.roll(self.down[::-1], -1, axis=0)})

    def scaled(self, factor: float) -> "Terms":
        """The terms at this multiple of β."""
        energies = {name: own for name, own in self._asdict().items() if name != "held"}
        return self._replace(**{name: factor * own for name, own in energies.items()})

    def tilted(self, strength: float, centre: float) -> "Terms":
        """Add strength·|x − centre|² at every site, with the centre along the first component."""
        return self._replace(
            curvature=self.curvature + 2 * strength,
            slope=self.slope + 2 * strength * centre * np.eye(1, self.components),
            constant=self.constant + strength * centre**2 * math.prod(self.sides),
        )

    def stretches(self, x: np.ndarray) -> np.ndarray:
        """Of a plane's springs down and right, for fields with the last axes (row, column)."""
        links = self.down[..., 0], self.right[..., 0]
        return np.array([x - np.sign(links[k]) * np.roll(x, -1, k - 2) for k in (0, 1)])

    def about(self, centre: np.ndarray) -> "Terms":
        """The same plane, if each spring is at rest at the `centre`. Its pull there goes into U."""
        slope, constant = self.slope[..., 0].copy(), self.constant
        for axis, stretch in enumerate(self.stretches(centre)):
            link = (self.down, self.right)[axis][..., 0]
            slope += np.roll(link * stretch, 1, axis) - np.abs(link) * stretch
            constant -= np.sum(np.abs(link) * stretch**2) / 2
        return self._replace(slope=slope[..., None], constant=constant)

    def spring_energies(self, x: np.ndarray) -> np.ndarray:
        """Of a plane's springs, with the axes of `stretches`."""
        down, right = self.stretches(x) ** 2 / 2
        return np.array([np.abs(self.down[..., 0]) * down, np.abs(self.right[..., 0]) * right])

    def site_energies(self, x: np.ndarray | float) -> np.ndarray:
        """U at every site of a plane. A pinned site keeps its own value."""
        x = np.where(np.isnan(self.held[..., 0]), x, self.held[..., 0])
        onsite = polyval(x, np.moveaxis(self.onsite, -1, 0), tensor=False)
        return onsite + x * (self.curvature[..., 0] / 2 * x - self.slope[..., 0])

    def site_energy(self, place: Place, x: Sequence[np.ndarray]) -> np.ndarray:
        """U, given one array for each component. The arrays broadcast together."""
        energy = polyval(_polynomial_argument(x), self.onsite[place])
        for own, curvature, slope in zip(x, self.curvature[place], self.slope[place], strict=True):
            energy = energy + curvature / 2 * own**2 - slope * own
        return energy

    def energy_share(self, place: Place, x: Sequence[np.ndarray]) -> np.ndarray:
        """A function of one site. The means of all sites' shares add up to E[βV] − constant.

        The virial theorem says that E[x·∂βV/∂x] = 1 for each free variable. The springs are
        quadratic, so that gives their mean energy as ½·Σ (1 − E[x·∂U/∂x]).
        """
        size = _polynomial_argument(x)
        force = polyval(size, polyder(self.onsite[place]))
        force_over_size = np.divide(force, size, out=np.zeros_like(force), where=size != 0)
        share = self.site_energy(place, x)
        for k in np.flatnonzero(np.isnan(self.held[place])).tolist():
            stiffness = force_over_size + self.curvature[place][k]
            share = share + (1 - stiffness * x[k] ** 2 + self.slope[place][k] * x[k]) / 2
        return share


def terms_of(lattice: LatticeModel, beta: float) -> Terms:
    """Split βV into terms, for a lattice of nearest neighbours with at most two sides longer than
    1.
    """
    bonds, components = lattice.bonds, lattice.components
    axes = [axis for axis, side in enumerate(lattice.shape) if side > 1]
    sides = (*(lattice.shape[axis] for axis in axes), 1, 1)[:2]
    held = np.full(lattice.dim, np.nan)
    held[list(lattice.given)] = list(lattice.given.values())
    held = held.reshape(*sides, components)
    is_free, values = np.isnan(held), np.nan_to_num(held)
    curvature = beta * bonds.quadratic.diagonal.reshape(*sides, 1) * np.ones(components)
    slope = beta * bonds.linear.reshape(*sides, 1) * np.eye(1, components)
    links = np.zeros((2, *held.shape))
    links[: len(axes)] = beta * bonds.links_along_axes()[axes].reshape(len(axes), *sides, 1)
    for axis, link in enumerate(links):
        if sides[axis] == 2:  # both links join the same two sites, so they act as one
            pair = link.swapaxes(0, axis)
            pair[0], pair[1] = pair[0] + pair[1], 0
        # The energy −link·x·y is a field on x if y is pinned, and otherwise a field on y if x is.
        slope += link * np.roll(values, -1, axis)
        link *= np.roll(is_free, -1, axis)
        slope += np.roll(link * values, 1, axis)
        link *= is_free
        curvature -= np.abs(link) + np.roll(np.abs(link), 1, axis)
    rows = beta * lattice.coefficients
    onsite = np.broadcast_to(rows, (lattice.sites, rows.shape[1])).reshape(*sides, -1)
    return Terms(onsite, curvature, slope, held, links[0], links[1], beta * bonds.constant)


def site_labels(*arrays: np.ndarray) -> np.ndarray:
    """Numbers from 0, equal at sites where all these (rows, columns, ...) arrays are equal."""
    labels = np.zeros(arrays[0].shape[:2], int)
    for values in arrays:
        for column in np.moveaxis(values.reshape(*labels.shape, -1), -1, 0):
            if not np.array_equal(column, np.full_like(column, column[0, 0]), equal_nan=True):
                own = np.unique(column, return_inverse=True)[1]
                labels = np.unique(labels * labels.size + own, return_inverse=True)[1]
    return labels


def representatives(labels: np.ndarray) -> list[Place]:
    """One site for each label, in the labels' order."""
    flat = np.empty(labels.max() + 1, int)
    flat[labels.ravel()] = np.arange(labels.size)
    return [divmod(site, labels.shape[1]) for site in flat.tolist()]


def spring_energies(link: float, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return abs(link) / 2 * np.subtract.outer(x, np.sign(link) * y) ** 2


def _polynomial_argument(x: Sequence[np.ndarray]) -> np.ndarray:
    return np.asarray(x[0] if len(x) == 1 else np.sqrt(sum(own**2 for own in x)))
