"""Scalar φ⁴ theory in lattice units."""

from collections.abc import Sequence

from gibbsfht.errors import InputError
from gibbsfht.models.lattice import NUMBER, SHAPE, Lattice
from gibbsfht.support.checks import finite

SETTINGS = {
    "required": ["shape", "mass2", "coupling"],
    "properties": {"shape": SHAPE, "mass2": NUMBER, "coupling": NUMBER},
}


class Phi4(Lattice):
    """V = Σ_x [Σ_μ (φ(x + μ) − φ(x))² + mass2·φ² + coupling·φ⁴] on one to four periodic axes.

    V is the action, so use β = 1. Sites are flattened row-major.
    """

    def __init__(self, shape: Sequence[int], mass2: float, coupling: float) -> None:
        self.mass2, self.coupling = finite("mass2", mass2), finite("coupling", coupling)
        if self.coupling < 0 or (self.coupling == 0 and self.mass2 <= 0):
            raise InputError(
                f"mass2 is {mass2!r} with coupling {coupling!r}, which does not confine: give a "
                "coupling above 0, or coupling 0 with mass2 above 0"
            )
        super().__init__(shape, [0, 0, self.mass2, 0, self.coupling], 2.0)

    def __repr__(self) -> str:
        return f"Phi4(shape={self.shape}, mass2={self.mass2}, coupling={self.coupling})"
