"""A lattice that was learned from samples."""

from typing import Any

import numpy as np

from gibbsfht.models.bonds import Offset
from gibbsfht.models.lattice import Lattice


class Learned(Lattice):
    """A `Lattice` whose `info` has its parameters with their errors."""

    def __init__(
        self,
        shape: tuple[int, ...],
        boundary: list[str],
        offsets: list[Offset],
        values: np.ndarray,
        errors: np.ndarray,
    ) -> None:
        """The `values` are the on-site coefficients, and then a stiffness for each offset."""
        self.info: dict[str, Any] = {}
        for ending, own in (("", values), ("_se", errors)):
            onsite, springs = np.split(own, [len(own) - len(offsets)])
            self.info[f"onsite{ending}"] = onsite
            self.info[f"stiffness{ending}"] = dict(zip(offsets, springs.tolist(), strict=True))
        super().__init__(shape, self.info["onsite"], self.info["stiffness"], boundary=boundary)
