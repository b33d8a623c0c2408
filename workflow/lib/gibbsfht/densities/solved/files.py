"""A solved density on disk: its lattice and its log Z. The tensors are rebuilt when needed."""

import json
import warnings

from gibbsfht.densities.solved.form import Problem, Solved
from gibbsfht.densities.solved.refinement import Answer, checked
from gibbsfht.errors import ConvergenceWarning
from gibbsfht.models.stored import store_lattice, stored_lattice
from gibbsfht.support.storage import Record


def solved_record(solved: Solved) -> Record:
    lattice, beta, error, seconds = solved.problem
    record = Record()
    settings = store_lattice(lattice, record) | {
        "beta": beta,
        "error": error,
        "seconds": seconds,
        "log_z": {name: own for name, own in solved.log_z._asdict().items() if name != "earlier"},
        "by_phases": solved.networks.by_phases,
    }
    record.attrs = {"basis": "solved", "solution": json.dumps(settings)}
    return record


def read_solved(record: Record, given: dict[int, float]) -> Solved:
    settings = json.loads(record.attrs["solution"])
    lattice = stored_lattice(record, settings).condition(given)
    problem = Problem(lattice, settings["beta"], settings["error"], settings["seconds"])
    stored = Solved(problem, Answer(**settings["log_z"]))
    stored.networks.by_phases = settings.get("by_phases", False)
    if "by_phases" in settings or not stored.networks.may_lose_a_phase:
        return stored
    # Release 0.4 wrote this file, and on such a lattice it could lose a phase unawares.
    solved = Solved(problem)
    old, new = stored.log_z, solved.log_z
    if abs(checked(new, "log Z") - old.value) > old.error + new.error:
        warnings.warn(
            f"release 0.4 stored log Z = {old.value:.8g} for this lattice, which is wrong. It has "
            f"been solved again, and is {new.value:.8g}: save it, and redo what rests on it.",
            ConvergenceWarning,
            stacklevel=5,
        )
    elif not solved.networks.by_phases and not new.obstacle:
        return stored
    return solved
