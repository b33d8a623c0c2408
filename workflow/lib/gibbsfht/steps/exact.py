"""A regime's exact answers at each β, as far as there are any."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gibbsfht.densities.solved.estimates import CHEAP, NAMES, exact_estimates
from gibbsfht.densities.solved.form import Problem, Solved
from gibbsfht.densities.solved.refinement import shortfall
from gibbsfht.errors import InputError
from gibbsfht.models.build import build_model, is_the_papers
from gibbsfht.models.protocol import LatticeModel, Model
from gibbsfht.sampling.estimates import axes_of, estimated_names
from gibbsfht.steps import Output, Settings
from gibbsfht.support.arrays import stack
from gibbsfht.support.storage import Record, write

# The errors of log Z to ask of `solve`. Its answer counts as exact up to the last, which is still a
# fraction of a sampler's error.
_CHAIN_ERROR, _PLANE_ERROR, _TOLERATED = 1e-7, 2e-4, 3e-3
# A scan only judges its points, whose log Z has an error near 0.02 unless they ask for another. Its
# planes are solved to this error, or to this share of any that is asked for.
_JUDGING_ERROR, _FINER = 3e-3, 0.2
Report = dict[str, Any]  # estimates and their errors, by name


def run(settings: Settings, answers: Output) -> None:
    model, reports = build_model(settings["model"]), list[Report]()
    for beta in settings["sweep"]:
        if model.lattice:
            usual = [*CHEAP, "iota"] if is_the_papers(settings["model"]) else CHEAP
            names = ["log_z", *(name for name in settings["estimates"] or usual if name in NAMES)]
            enough = min([_JUDGING_ERROR, *(_FINER * own for own in settings["error"].values())])
            error = settings["reference.error"] or (None if _is_small(model.lattice) else enough)
            try:
                reports.append(solved_exactly(model.lattice, beta, names, error)[1])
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
    error = error or (_CHAIN_ERROR if _is_small(lattice) else _PLANE_ERROR)
    solved = Solved(Problem(lattice, beta, error, None))
    if solved.log_z.error > max(_TOLERATED, error):
        raise InputError(shortfall(solved.log_z, "log Z"))
    report = exact_estimates(solved, names)
    print(f"beta {beta:g}: log Z ± {solved.log_z.error:.1g}, bond dimension {solved.rank}")
    return solved, report


def _is_small(lattice: LatticeModel) -> bool:
    return sum(side > 1 for side in lattice.shape) < 2 and lattice.components <= 2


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
