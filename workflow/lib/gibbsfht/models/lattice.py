"""The Ginzburg-Landau potential on a periodic lattice."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from gibbsfht.checks import finite, lattice_shape, positive
from gibbsfht.errors import InputError
from gibbsfht.limits import require_within
from gibbsfht.models.points import as_points


class GinzburgLandau:
    """V = hⁿ·[λ/2·Σ((x_v − x_w)/h)² + Σ(P(x_v) + cubic·x_v³)/(4λ)] on n periodic axes.

    Each site has one bond to its successor along each axis. The lattice fills a unit volume, so
    h = 1/m when all sides are m. P is (1 − x²)², unless `onsite` gives the coefficients of
    another confining polynomial, constant first. Sites are flattened row-major.
    """

    def __init__(
        self,
        shape: Sequence[int],
        lambda_over_h: float,
        cubic: float = 0.0,
        onsite: Sequence[float] | None = None,
    ) -> None:
        self.shape = lattice_shape(shape)
        self.dim = math.prod(self.shape)
        require_within("sites", self.dim, 8 * 6000 * self.dim, "the number of sites")
        self.lambda_over_h = positive("lambda_over_h", lambda_over_h)
        self.cubic = finite("cubic", cubic)
        self.onsite = None if onsite is None else tuple(finite("onsite", c) for c in onsite)
        terms = (1, 0, -2, 0, 1) if self.onsite is None else self.onsite or (0,)
        polynomial = (Polynomial(terms) + Polynomial([0, 0, 0, self.cubic])).trim()
        if polynomial.degree() < 2 or polynomial.degree() % 2 or polynomial.coef[-1] <= 0:
            raise InputError(
                f"onsite is {onsite!r} with cubic {cubic!r}, which does not confine: the highest "
                "power must be even, at least 2, and have a positive coefficient"
            )
        volume = self.dim ** (1 / len(self.shape) - 1)  # hⁿ⁻¹
        # V = stiffness/2·Σ(x_v − x_w)² + Σ site_energy(x_v)
        self._stiffness = volume * self.lambda_over_h
        self._site_energy = polynomial * (volume / (4 * self.lambda_over_h))

    @property
    def even(self) -> bool:
        """Whether V(−x) = V(x)."""
        return not self._site_energy.coef[1::2].any()

    def energy(self, x: ArrayLike) -> np.ndarray:
        """V at points of shape (..., d)."""
        field, axes = self._field(x)
        bonds = sum((np.roll(field, 1, axis) - field) ** 2 for axis in axes)
        return np.sum(self._stiffness / 2 * bonds + self._site_energy(field), axis=axes)

    def gradient(self, x: ArrayLike) -> np.ndarray:
        """∇V at points of shape (..., d)."""
        field, axes = self._field(x)
        pull = sum(2 * field - np.roll(field, 1, axis) - np.roll(field, -1, axis) for axis in axes)
        gradient = self._stiffness * pull + self._site_energy.deriv()(field)
        return gradient.reshape(np.shape(x))

    def _field(self, x: ArrayLike) -> tuple[np.ndarray, tuple[int, ...]]:
        points = as_points(x, self.dim)
        return points.reshape(points.shape[:-1] + self.shape), tuple(range(-len(self.shape), 0))

    def __repr__(self) -> str:
        onsite = "" if self.onsite is None else f", onsite={self.onsite}"
        return (
            f"GinzburgLandau(shape={self.shape}, lambda_over_h={self.lambda_over_h}, "
            f"cubic={self.cubic}{onsite})"
        )
