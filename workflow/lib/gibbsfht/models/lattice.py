"""What all models on a periodic lattice share."""

import math

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from gibbsfht.models.lattice_layout import lattice_layout
from gibbsfht.models.protocol import Kernel, Landscape, Observables
from gibbsfht.support.limits import require_within
from gibbsfht.support.points import as_points
from gibbsfht.support.variables import Variables
from gibbsfht.support.weights import log_mean_exp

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
    """A `LatticeModel`. A subclass only turns its own parameters into these three."""

    def __init__(self, shape: tuple[int, ...], stiffness: float, site_energy: Polynomial) -> None:
        self.shape, self.dim = shape, math.prod(shape)
        require_within("sites", self.dim, 8 * 6000 * self.dim, "the number of sites")
        self.stiffness, self.site_energy = stiffness, site_energy
        self.even = not site_energy.coef[1::2].any()
        self.start, self.variables = np.zeros(self.dim), Variables.checked(self.dim)
        self.observables: Observables = {}

    @property
    def lattice(self) -> "Lattice":
        return self

    def kernel(self) -> Kernel:
        """A is the bond energy, and B the on-site energy."""
        return Kernel(
            lattice_layout(self.shape, self.stiffness, self.site_energy), np.float32, (1, 1)
        )

    def landscape(self) -> Landscape:
        return Landscape(lambda x, _: (self.energy(x), self.gradient(x)), True, lambda _: None)

    def exact(self, beta: float) -> dict[str, float]:
        return {}

    def order_parameters(self, mean: np.ndarray, square: np.ndarray) -> dict[str, float]:
        """The paper's g± = exp(−2·mean((x ∓ 1)²)) are kept as logarithms."""
        return {
            "log_plus": log_mean_exp(-2 * (square - 2 * mean + 1)),
            "log_minus": log_mean_exp(-2 * (square + 2 * mean + 1)),
            "abs_mean": float(np.abs(mean).mean()),
            "mean_power_2": float(np.mean(mean**2)),
            "mean_power_4": float(np.mean(np.square(mean**2))),
            "sites": self.dim,
        }

    def correlation(self, x: np.ndarray) -> np.ndarray:
        """Keeping every offset lets the marginal's sites change without sampling again."""
        axes = tuple(range(-len(self.shape), 0))
        spectrum = np.fft.rfftn(x.reshape(-1, *self.shape), axes=axes)
        power = np.mean(spectrum.real**2 + spectrum.imag**2, axis=0, dtype=float)
        return np.fft.irfftn(power, self.shape, axes=axes).ravel() / self.dim

    def energy(self, x: ArrayLike) -> np.ndarray:
        """V at points of shape (..., d)."""
        points = as_points(x, self.dim)
        flat, size = points.reshape(-1, self.dim), max(1, 2**14 // self.dim)
        energy = np.empty(len(flat))
        for start in range(0, len(flat), size):  # blocks that stay in the cache
            field, axes = self._field(flat[start : start + size])
            terms = np.full_like(field, self.site_energy.coef[-1])
            for coefficient in self.site_energy.coef[-2::-1]:
                terms *= field
                terms += coefficient
            terms += self.stiffness / 2 * sum((np.roll(field, 1, a) - field) ** 2 for a in axes)
            energy[start : start + size] = terms.sum(axis=axes)
        return energy.reshape(points.shape[:-1])[()]

    def gradient(self, x: ArrayLike) -> np.ndarray:
        """∇V at points of shape (..., d)."""
        field, axes = self._field(x)
        pull = sum(2 * field - np.roll(field, 1, axis) - np.roll(field, -1, axis) for axis in axes)
        gradient = self.stiffness * pull + self.site_energy.deriv()(field)
        return gradient.reshape(np.shape(x))

    def _field(self, x: ArrayLike) -> tuple[np.ndarray, tuple[int, ...]]:
        points = as_points(x, self.dim)
        return points.reshape(points.shape[:-1] + self.shape), tuple(range(-len(self.shape), 0))
