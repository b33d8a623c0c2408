"""A field on a lattice: springs between sites, and a polynomial at each site."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import ArrayLike

from gibbsfht.errors import InputError
from gibbsfht.models.bonds import Bonds
from gibbsfht.models.confinement import checked_onsite, require_finite_z
from gibbsfht.models.descriptions import described
from gibbsfht.models.lattice_layout import lattice_kernel
from gibbsfht.models.observations import gaussian_likelihood
from gibbsfht.models.protocol import Kernel, Landscape, Observables
from gibbsfht.models.split import split_of
from gibbsfht.support.checks import finite, flat_index, lattice_shape, positive, whole
from gibbsfht.support.limits import require_within
from gibbsfht.support.points import as_points
from gibbsfht.support.variables import Variables

_MOST_COMPONENTS = 4
# Pieces of the lattices' settings. A description completes the sentence "It must be ...".
NUMBER = {"type": "number", "description": "a finite number"}
SHAPE = {
    "type": "array",
    "minItems": 1,
    "maxItems": 4,
    "items": {"type": "integer", "minimum": 1, "description": "a whole number, 1 or more"},
    "description": "a list of one to four side lengths",
}
POLYNOMIAL = {
    "type": "array",
    "minItems": 3,
    "maxItems": 21,
    "items": NUMBER,
    "description": "a list of 3 to 21 polynomial coefficients, constant first",
}


class Lattice:
    """V = Σ_bonds stiffness/2·|x_v − x_w|² + Σ_sites [onsite(x_v) − field_v·x_v].

    Points are flat and row-major, with a site's components last.

    Args:
        shape: one to four side lengths.
        onsite: a confining polynomial's coefficients, constant first; or an array of shape
            (*shape, coefficients), with a polynomial for each site. With several components it is
            in |x|, and even.
        stiffness: of the bonds between nearest neighbours, as one number or one for each axis. Or
            a dict by offset, as in {(1, 0): 1.0, (1, 1): -0.3}. Each entry joins every site v to
            v + offset, and is a number or an array of `shape`, of either sign.
        components: from 1 to 4. A complex field has 2.
        boundary: "periodic", "antiperiodic", "open", or a tuple of two fixed values, which sit just
            outside the two ends. One for all axes, or a list with one for each. A bond that crosses
            an open end is absent, and one that crosses an antiperiodic end changes its partner's
            sign. With a dict of offsets, fix ends with `condition`.
        field: a number, or an array of `shape`. It and the fixed values point along the first
            component.
    """

    def __init__(
        self,
        shape: Sequence[int],
        onsite: ArrayLike,
        stiffness: float | Sequence[float] | Mapping[Any, ArrayLike] = 1.0,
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
        coefficients = checked_onsite(onsite, self.shape, self.components)
        self.bonds = Bonds(self.shape, stiffness, boundary, field)
        require_finite_z(self.bonds, coefficients)
        self.stiffness: Any = self.bonds.springs
        if by_axis := self.bonds.by_axis:
            self.stiffness = by_axis[0] if len(set(by_axis)) == 1 else by_axis
        self.variables = Variables.checked(self.dim)
        self._set_sites(coefficients, {})

    def condition(self, given: Mapping[Any, float]) -> "Lattice":
        """The same lattice with these {site: value} held fixed.

        Sites keep their numbers: samples have the given columns filled in, and `energy` ignores
        what stands there. Z is the integral over the free sites, so the difference of two log Z is
        the log density of the given values. With several components, each has a number of its own,
        or is the last of the coordinates.
        """
        if not isinstance(given, Mapping):
            raise InputError(f"given is {given!r}: give a dict of values by site")
        held = dict(self.given)
        shape = (*self.shape, self.components) if self.components > 1 else self.shape
        for site, value in given.items():
            if (flat := flat_index(site, shape)) in held:
                raise InputError(f"site {site} is given twice: condition the original lattice")
            held[flat] = finite(f"the value of site {site}", value)
        if len(held) == self.dim:
            raise InputError("every site is given: leave at least one free")
        return self._changed(self.coefficients, dict(sorted(held.items())))

    def observe(self, values: ArrayLike, sigma: ArrayLike, beta: float) -> "Lattice":
        """The posterior, given noisy observations of the field.

        At this `beta`, its exp(−βV) is this lattice's times the normalised Gaussian likelihood. So
        the two log Z differ by the log evidence.

        Args:
            values: an array of the lattice's shape, with NaN where nothing was seen.
            sigma: the noise's standard deviation, as a number or such an array.
            beta: the inverse temperature at which the posterior will be used.
        """
        if self.components > 1:
            raise InputError(
                f"components is {self.components}, and observe takes only 1: a vector's on-site "
                "energy depends on |x| alone. Hold exact values with `condition`"
            )
        likelihood = gaussian_likelihood(values, sigma, self.shape) / positive("beta", beta)
        onsite = self.coefficients + np.pad(
            likelihood, ((0, 0), (0, self.site_energy.degree() - 2))
        )
        return self._changed(
            checked_onsite(onsite.reshape(*self.shape, -1), self.shape, 1), self.given
        )

    def as_ring(self) -> "Lattice | None":
        """A ring of three of this chain's sites, if all are alike and their springs attract."""
        springs, axes = self.bonds.by_axis, np.flatnonzero(np.array(self.shape) > 1)
        are_alike = len(self.coefficients) == 1 and not (np.ptp(self.bonds.field) or self.given)
        if not (are_alike and springs and len(axes) == 1 and springs[axes[0]] > 0):
            return None
        boundary = [
            "periodic" if k == axes[0] else end for k, end in enumerate(self.bonds.boundary)
        ]
        return Lattice(
            np.where(np.array(self.shape) > 1, 3, 1).tolist(),
            self.coefficients[0],
            springs,
            components=self.components,
            boundary=boundary,
            field=self.bonds.field.flat[0],
        )

    def _changed(self, coefficients: np.ndarray, given: dict[int, float]) -> "Lattice":
        changed = Lattice.__new__(Lattice)
        vars(changed).update(vars(self))
        changed._set_sites(coefficients, given)
        return changed

    def _set_sites(self, coefficients: np.ndarray, given: dict[int, float]) -> None:
        self.coefficients, self.site_energy = coefficients, Polynomial(coefficients.mean(axis=0))
        self.given, self.start = given, np.zeros(self.dim)
        self.start[list(given)] = list(given.values())
        self.even = not any(
            map(np.any, (self.coefficients[:, 1::2], self.bonds.linear, self.start))
        )
        self.uniform = self.bonds.uniform and len(self.coefficients) == 1 and not given
        self.observables: Observables = {} if self.uniform else {"profile": np.asarray}

    @property
    def lattice(self) -> "Lattice":
        return self

    def kernel(self) -> Kernel:
        return lattice_kernel(self, split_of(self))

    def landscape(self) -> Landscape:
        return Landscape(lambda x, _: (self.energy(x), self.gradient(x)), True, lambda _: None)

    def identity(self) -> dict[str, str]:
        bonds, onsite = self.bonds, self.coefficients
        parts: dict[str, Any] = {
            "shape": self.shape,
            "components": self.components,
            "onsite": list(map(described, onsite.T)),
            "stiffness": bonds.by_axis or {str(k): described(s) for k, s in bonds.springs.items()},
            "boundary": bonds.boundary,
            "field": described(bonds.field),
        }
        if self.given:
            parts["given"] = described(np.array([-1.0, *self.given, *self.given.values()]))
        return {name: json.dumps(value) for name, value in parts.items()}

    def exact(self, beta: float) -> dict[str, float]:
        return {}

    def energy(self, x: ArrayLike) -> np.ndarray:
        """V at points of shape (..., d)."""
        points = as_points(x, self.dim)
        fields, size = self._fields(points), max(1, 2**14 // self.dim)
        energy = np.empty(len(fields))
        for start in range(0, len(fields), size):  # blocks that stay in the cache
            block = fields[start : start + size]
            sizes = block if self.components == 1 else np.linalg.norm(block, axis=-1)
            onsite = polyval(sizes.reshape(len(block), -1), self.coefficients.T, tensor=False)
            energy[start : start + size] = onsite.sum(axis=1) + self.bonds.energy(block)
        return energy.reshape(points.shape[:-1])[()]

    def gradient(self, x: ArrayLike) -> np.ndarray:
        """∇V at points of shape (..., d). It is 0 at a given site."""
        fields = self._fields(as_points(x, self.dim))
        sites = fields.reshape(len(fields), self.sites, self.components)
        if self.components == 1:
            onsite = polyval(sites[..., 0], polyder(self.coefficients.T), tensor=False)
        else:
            slope = polyval(
                np.vecdot(sites, sites), polyder(self.coefficients.T[::2]), tensor=False
            )
            onsite = 2 * sites * np.expand_dims(slope, -1)
        gradient = (self.bonds.gradient(fields) + onsite.reshape(fields.shape)).reshape(np.shape(x))
        gradient[..., list(self.given)] = 0
        return gradient

    def _fields(self, x: np.ndarray) -> np.ndarray:
        if self.given:
            x = x.copy()
            x[..., list(self.given)] = list(self.given.values())
        return x.reshape(-1, *self.shape, self.components)

    def __repr__(self) -> str:
        def shown(values: np.ndarray) -> Any:
            return "<array>" if np.ptp(values) else float(values.flat[0])

        onsite = self.coefficients[0].tolist() if len(self.coefficients) == 1 else "<array>"
        springs = {offset: shown(own) for offset, own in self.bonds.springs.items()}
        given = f" with {len(self.given)} values given" if self.given else ""
        return (
            f"Lattice(shape={self.shape}, onsite={onsite}, stiffness="
            f"{self.stiffness if self.bonds.by_axis else springs}, components={self.components}, "
            f"boundary={self.bonds.boundary}, field={shown(self.bonds.field)}){given}"
        )
