"""A lattice with bonds between nearest neighbours, as part of a file."""

from typing import Any

import numpy as np

from gibbsfht.models.lattice import Lattice
from gibbsfht.models.protocol import LatticeModel
from gibbsfht.support.storage import Record


def store_lattice(lattice: LatticeModel, record: Record) -> dict[str, Any]:
    """Add its arrays to the record, and return its other settings."""
    bonds = lattice.bonds
    record.add("onsite", ("polynomial", "power"), lattice.coefficients)
    record.add("field", ("lattice_site",), bonds.field.ravel())
    springs = bonds.along_axes().reshape(len(lattice.shape), -1)
    record.add("stiffness", ("lattice_axis", "lattice_site"), springs)
    return {
        "shape": lattice.shape,
        "components": lattice.components,
        "boundary": bonds.boundary,
        "stiffness": bonds.by_axis,
    }


def stored_lattice(record: Record, settings: dict[str, Any]) -> LatticeModel:
    shape, onsite = settings["shape"], record["onsite"]
    offsets = map(tuple, np.eye(len(shape), dtype=int).tolist())
    springs = dict(zip(offsets, record["stiffness"].reshape(-1, *shape), strict=True))
    by_axis = settings["stiffness"]  # fixed ends need this form, and negative bonds the other
    return Lattice(
        shape,
        onsite[0] if len(onsite) == 1 else onsite.reshape(*shape, -1),
        by_axis if by_axis and min(by_axis) >= 0 else springs,
        components=settings["components"],
        boundary=[end if isinstance(end, str) else tuple(end) for end in settings["boundary"]],
        field=record["field"].reshape(shape),
    )
