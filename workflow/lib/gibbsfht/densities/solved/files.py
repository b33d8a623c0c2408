"""A solved density on disk: its lattice and its log Z. The tensors are rebuilt when needed."""

import json

import numpy as np

from gibbsfht.densities.solved.form import Problem, Solved
from gibbsfht.densities.solved.refinement import Answer
from gibbsfht.models.lattice import Lattice
from gibbsfht.support.storage import Record


def solved_record(solved: Solved) -> Record:
    lattice, beta, error, seconds = solved.problem
    bonds = lattice.bonds
    settings = {
        "shape": lattice.shape,
        "components": lattice.components,
        "boundary": bonds.boundary,
        "stiffness": bonds.by_axis,
        "beta": beta,
        "error": error,
        "seconds": seconds,
        "log_z": solved.log_z._asdict(),
    }
    record = Record(attrs={"basis": "solved", "solution": json.dumps(settings)})
    record.add("onsite", ("polynomial", "power"), lattice.coefficients)
    record.add("field", ("lattice_site",), bonds.field.ravel())
    springs = bonds.along_axes().reshape(len(lattice.shape), -1)
    record.add("stiffness", ("lattice_axis", "lattice_site"), springs)
    return record


def read_solved(record: Record, given: dict[int, float]) -> Solved:
    settings = json.loads(record.attrs["solution"])
    shape, onsite = settings["shape"], record["onsite"]
    offsets = map(tuple, np.eye(len(shape), dtype=int).tolist())
    springs = dict(zip(offsets, record["stiffness"].reshape(-1, *shape), strict=True))
    lattice = Lattice(
        shape,
        onsite[0] if len(onsite) == 1 else onsite.reshape(*shape, -1),
        settings["stiffness"] or springs,
        components=settings["components"],
        boundary=[end if isinstance(end, str) else tuple(end) for end in settings["boundary"]],
        field=record["field"].reshape(shape),
    ).condition(given)
    problem = Problem(lattice, settings["beta"], settings["error"], settings["seconds"])
    return Solved(problem, Answer(**settings["log_z"]))
