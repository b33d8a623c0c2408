"""A field on a lattice: springs between neighbours, and a polynomial at each site."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from gibbsfht.errors import InputError
from gibbsfht.models.bonds import Bonds
from gibbsfht.models.descriptions import described
from gibbsfht.models.lattice_layout import lattice_layout
from gibbsfht.models.protocol import Kernel, Landscape, Observables
from gibbsfht.support.checks import finite, lattice_shape, whole
from gibbsfht.support.limits import require_within
from gibbsfht.support.points import as_points
from gibbsfht.support.variables import Variables

_MOST_COMPONENTS = 4
# Pieces of the lattices' settings. A description completes the sentence "It must be ...".
NUMBER = {"type": "number", "description": "a finite number"}
SHAPE = {
    "type": "array",
    "minItems": 1,
    "maxItems": 3,
    "items": {"type": "integer", "minimum": 1, "description": "a whole number, 1 or more"},
    "description": "a list of one, two or three side lengths",
}
POLYNOMIAL = {
    "type": "array",
    "minItems": 3,
    "maxItems": 21,
    "items": NUMBER,
    "description": "a list of 3 to 21 polynomial coefficients, constant first",
}


class Lattice:
    """V = Σ_axes stiffness/2·Σ_bonds |x_v − x_w|² + Σ_sites [onsite(x_v) − field_v·x_v].

    Points are flat and row-major, with a site's components last.

    Args:
        shape: one to three side lengths.
        onsite: a confining polynomial's coefficients, constant first. With several components it
            is in |x|, and even.
        stiffness: one number, or one for each axis.
        components: from 1 to 4. A complex field has 2.
        boundary: "periodic", "antiperiodic", "open", or a tuple of two fixed values, which sit just
            outside the two ends. One for all axes, or a list with one for each.
        field: a number, or an array of `shape`. It and the fixed values point along the first
            component.
    """

    def __init__(
        self,
        shape: Sequence[int],
        onsite: ArrayLike,
        stiffness: float | Sequence[float] = 1.0,
        *,
        components: int = 1,
        boundary: Any = "periodic",
        field: ArrayLike = 0.0,
    ) -> None:
        self.shape = lattice_shape(shape)
        self.components = whole("components", components)
        if components > _MOST_COMPONENTS:
            raise InputError(f"components is {components}: give from 1 to {_MOST_COMPONENTS}")
        self.sites = math.prod(self.shape)
        self.dim = math.prod(self.shape) * self.components
        require_within("sites", self.dim, 8 * 6000 * self.dim, "the number of sites")
        self.site_energy = _confining(onsite, self.components)
        self.bonds = Bonds(self.shape, stiffness, boundary, field)
        springs = self.bonds.stiffness
        self.stiffness: Any = springs[0] if len(set(springs)) == 1 else springs
        self.even = not (self.site_energy.coef[1::2].any() or self.bonds.linear.any())
        self.start, self.variables = np.zeros(self.dim), Variables.checked(self.dim)
        self.observables: Observables = {} if self.bonds.uniform else {"profile": np.asarray}

    @property
    def lattice(self) -> "Lattice":
        return self

    def kernel(self) -> Kernel:
        """A is the energy of the bonds, walls and field, and B the on-site energy."""
        layout = lattice_layout(self.bonds, self.site_energy, self.components)
        return Kernel(layout, np.float32, (1, 1))

    def landscape(self) -> Landscape:
        return Landscape(lambda x, _: (self.energy(x), self.gradient(x)), True, lambda _: None)

    def identity(self) -> dict[str, str]:
        parts: dict[str, Any] = {"shape": self.shape, "components": self.components}
        parts |= {"onsite": self.site_energy.coef.tolist(), "stiffness": self.bonds.stiffness}
        parts |= {"boundary": self.bonds.boundary, "field": described(self.bonds.field)}
        return {name: json.dumps(value) for name, value in parts.items()}

    def exact(self, beta: float) -> dict[str, float]:
        return {}

    def correlation(self, x: np.ndarray) -> np.ndarray:
        """Keeping every offset lets the marginal's sites change without sampling again."""
        if not self.bonds.uniform:
            return np.full(self.sites, np.nan)
        axes = tuple(range(-len(self.shape), 0))
        spectrum = np.fft.rfftn(np.moveaxis(self._fields(x), -1, 1), axes=axes)
        power = np.mean(spectrum.real**2 + spectrum.imag**2, axis=0, dtype=float).sum(axis=0)
        return np.fft.irfftn(power, self.shape, axes=axes).ravel() / self.sites

    def energy(self, x: ArrayLike) -> np.ndarray:
        """V at points of shape (..., d)."""
        points = as_points(x, self.dim)
        fields, size = self._fields(points), max(1, 2**14 // self.dim)
        energy = np.empty(len(fields))
        for start in range(0, len(fields), size):  # blocks that stay in the cache
            block = fields[start : start + size]
            sizes = block if self.components == 1 else np.linalg.norm(block, axis=-1)
            onsite = self.site_energy(sizes).reshape(len(block), -1).sum(axis=1)
            energy[start : start + size] = onsite + self.bonds.energy(block)
        return energy.reshape(points.shape[:-1])[()]

    def gradient(self, x: ArrayLike) -> np.ndarray:
        """∇V at points of shape (..., d)."""
        fields = self._fields(as_points(x, self.dim))
        if self.components == 1:
            onsite = self.site_energy.deriv()(fields)
        else:
            slope = Polynomial(self.site_energy.coef[::2]).deriv()
            onsite = 2 * fields * slope(np.vecdot(fields, fields))[..., None]
        return (self.bonds.gradient(fields) + onsite).reshape(np.shape(x))

    def _fields(self, x: np.ndarray) -> np.ndarray:
        return x.reshape(-1, *self.shape, self.components)

    def __repr__(self) -> str:
        field = self.bonds.field
        return (
            f"Lattice(shape={self.shape}, onsite={self.site_energy.coef.tolist()}, stiffness="
            f"{self.stiffness}, components={self.components}, boundary={self.bonds.boundary}, "
            f"field={'<array>' if np.ptp(field) else field.flat[0]})"
        )


def _confining(onsite: Any, components: int) -> Polynomial:
    listed = isinstance(onsite, list | tuple) or np.ndim(onsite) == 1
    polynomial = Polynomial([finite("onsite", c) for c in onsite] + [0] if listed else [0]).trim()
    if polynomial.degree() < 2 or polynomial.degree() % 2 or polynomial.coef[-1] <= 0:
        raise InputError(
            f"onsite is {onsite!r}, which does not confine: list its coefficients, constant first, "
            "up to an even power of at least 2 that has a positive one"
        )
    if components > 1 and polynomial.coef[1::2].any():
        raise InputError(
            f"onsite is {onsite!r}: with {components} components it is in |x|, so its odd "
            "coefficients must be 0. To favour a direction, give a `field`"
        )
    return polynomial
