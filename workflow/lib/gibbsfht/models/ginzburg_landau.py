"""The paper's model."""

import math
from collections.abc import Sequence

from numpy.polynomial import Polynomial

from gibbsfht.errors import InputError
from gibbsfht.models.lattice import NUMBER, POLYNOMIAL, SHAPE, Lattice
from gibbsfht.support.checks import finite, lattice_shape, positive, whole

SETTINGS = {
    "required": ["shape", "lambda_over_h"],
    "properties": {
        "shape": SHAPE,
        "lambda_over_h": NUMBER | {"exclusiveMinimum": 0, "description": "a number above 0"},
        "cubic": NUMBER | {"default": 0},
        "onsite": POLYNOMIAL,
        "bond_count": {"type": "integer", "enum": [1, 2], "default": 1, "description": "1 or 2"},
    },
}


class GinzburgLandau(Lattice):
    """V = hⁿ·[λ/2·Σ((x_v − x_w)/h)² + Σ(P(x_v) + cubic·x_v³)/(4λ)] on n periodic axes.

    Each site has one bond to its successor along each axis. With `bond_count=2` the sum counts it
    from both ends, as the paper's 2D runs did. The lattice fills a unit volume, so
    h = 1/m when all sides are m. P is (1 − x²)², unless `onsite` gives the coefficients of
    another confining polynomial, constant first. Sites are flattened row-major.
    """

    def __init__(
        self,
        shape: Sequence[int],
        lambda_over_h: float,
        cubic: float = 0.0,
        onsite: Sequence[float] | None = None,
        *,
        bond_count: int = 1,
    ) -> None:
        self.bond_count = whole("bond_count", bond_count)
        if bond_count > 2:
            raise InputError(f"bond_count is {bond_count}: a bond has two ends, so give 1 or 2")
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
        sides = lattice_shape(shape)
        volume = math.prod(sides) ** (1 / len(sides) - 1)  # hⁿ⁻¹
        site_energy = polynomial * (volume / (4 * self.lambda_over_h))
        super().__init__(sides, site_energy.coef, bond_count * volume * self.lambda_over_h)

    def __repr__(self) -> str:
        onsite = "" if self.onsite is None else f", onsite={self.onsite}"
        twice = ", bond_count=2" if self.bond_count == 2 else ""
        return (
            f"GinzburgLandau(shape={self.shape}, lambda_over_h={self.lambda_over_h}, "
            f"cubic={self.cubic}{onsite}{twice})"
        )
