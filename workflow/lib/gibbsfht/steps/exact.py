"""A regime's exact answers at each β, as far as there are any."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gibbsfht.densities.solved.estimates import CHEAP, NAMES, exact_estimates
from gibbsfht.densities.solved.form import Problem, Solved
from gibbsfht.densities.solved.refinement import shortfall
from gibbsfht.errors import InputError
from gibbsfht.models.build import build_model
from gibbsfht.models.protocol import LatticeModel, Model
from gibbsfht.sampling.estimates import axes_of, estimated_names
from gibbsfht.steps import Output, Settings
from gibbsfht.support.arrays import stack
from gibbsfht.support.storage import Record, write

# The errors of log Z to ask of `solve`. Its answer counts as exact up to the last, which is still a
# fraction of a sampler's error.
_CHAIN_ERROR, _PLANE_ERROR, _TOLERATED = 1e-7, 2e-4, 3e-3
Report = dict[str, Any]  # estimates and their errors, by name


def run(settings: Settings, answers: Output) -> None:
    model, reports = build_model(settings["model"]), list[Report]()
    for beta in settings["sweep"]:
        if model.lattice:
            try:
                names = [name for name in settings["estimates"] or CHEAP if name in NAMES]
                error = settings["reference.error"]
                reports.append(solved_exactly(model.lattice, beta, ["log_z", *names], error)[1])
            except InputError as reason:
                print(f"beta {beta:g} has no exact answer, since {reason}")
                reports.append({})
        else:
            reports.append(closed_forms(model, beta))
    blank = {name: np.nan * value for report in reports for name, value in report.items()}
    write(answers, "exact", record_of(settings["sweep"], [blank | report for report in reports]))


def solved_exactly(
    lattice: LatticeModel, beta: float, names: Iterable[str], error: float | None = None
) -> tuple[Solved, Report]:
    """Solve a lattice for these estimates. If `solve` falls short, an InputError says why."""
    is_small = sum(side > 1 for side in lattice.shape) < 2 and lattice.components <= 2
    error = error or (_CHAIN_ERROR if is_small else _PLANE_ERROR)
    solved = Solved(Problem(lattice, beta, error, None))
    if solved.log_z.error > max(_TOLERATED, error):
        raise InputError(shortfall(solved.log_z, "log Z"))
    report = exact_estimates(solved, names)
    print(f"beta {beta:g}: log Z ± {solved.log_z.error:.1g}, bond dimension {solved.rank}")
    return solved, report


def closed_forms(model: Model, beta: float) -> Report:
    """What a model file's own `exact` returns."""
    known, report = estimated_names(model, model.observables), {}
    for name, value in model.exact(beta).items():
        if name not in known:
            raise InputError(f"exact() returned {name!r}: it may give any of {known}")
        report[name], report[f"{name}_se"] = float(value), 0.0
    return report


def record_of(betas: list[float], reports: list[Report]) -> Record:
    record = Record()
    record.add("beta", ("beta",), betas)
    for name, values in stack(reports).items():
        record.add(name, ("beta", *axes_of(name, values.ndim - 1)), values)
    return record
