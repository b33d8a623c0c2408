"""A solved density on disk: its lattice and its log Z. The tensors are rebuilt when needed."""

import json

from gibbsfht.densities.solved.form import Problem, Solved
from gibbsfht.densities.solved.refinement import Answer
from gibbsfht.models.stored import store_lattice, stored_lattice
from gibbsfht.support.storage import Record


def solved_record(solved: Solved) -> Record:
    lattice, beta, error, seconds = solved.problem
    record = Record()
    settings = store_lattice(lattice, record) | {
        "beta": beta,
        "error": error,
        "seconds": seconds,
        "log_z": solved.log_z._asdict(),
    }
    record.attrs = {"basis": "solved", "solution": json.dumps(settings)}
    return record


def read_solved(record: Record, given: dict[int, float]) -> Solved:
    settings = json.loads(record.attrs["solution"])
    lattice = stored_lattice(record, settings).condition(given)
    problem = Problem(lattice, settings["beta"], settings["error"], settings["seconds"])
    return Solved(problem, Answer(**settings["log_z"]))
