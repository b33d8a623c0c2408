"""The best available answer for a regime, with fresh samples at its target β."""

from typing import Any

import numpy as np

from gibbsfht.densities.solved.estimates import exact_estimates
from gibbsfht.densities.solved.form import Problem, Solved, shortfall
from gibbsfht.errors import InputError
from gibbsfht.models.abilities import obstacle_to_solving
from gibbsfht.models.build import build_model
from gibbsfht.models.protocol import LatticeModel, Model
from gibbsfht.models.wells import may_have_phases
from gibbsfht.references.chain import long_chain
from gibbsfht.sampling.estimates import ESTIMATES, axes_of, estimates_from
from gibbsfht.sampling.observables import checked_observables
from gibbsfht.sampling.records import stacked
from gibbsfht.sampling.smc import Request, sampler_for
from gibbsfht.steps import Output, Settings
from gibbsfht.support.arrays import stack
from gibbsfht.support.storage import Record, write
from gibbsfht.support.streams import stream

_PARTICLES = 100
# The errors of log Z to ask of `solve`. It stays the reference up to the last, which is still a
# fraction of a sampler's error.
_CHAIN_ERROR, _PLANE_ERROR, _TOLERATED = 1e-7, 2e-4, 3e-3
Report = dict[str, Any]  # estimates and their errors, by name


def run(settings: Settings, reference: Output) -> None:
    betas = sorted({settings["beta0"], *settings["sweep"]})
    record = Record(attrs={"regime": settings["regime"], "target_beta": settings["beta"]})
    model = build_model(settings["model"])
    if model.lattice and (exact := _exact(model.lattice, settings, betas)):
        record.attrs["method"], (reports, x) = "exact", exact
    # One long chain would stay in whichever phase it began in.
    elif model.lattice and not may_have_phases(model.lattice):
        record.attrs["method"] = "Monte Carlo"
        chains = [_chain(model.lattice, beta, settings) for beta in betas]
        reports, x = [report for report, _ in chains], chains[betas.index(settings["beta"])][1]
    else:
        record.attrs["method"] = "independent smc run"
        reports, x = _second_run(model, settings, betas)
    record.add("beta", ("beta",), betas)
    for name, values in stack(reports).items():
        record.add(name, ("beta", *axes_of(name, values.ndim - 1)), values)
    record.add("x", ("sample", "site"), x)
    write(reference, "reference", record)


def _stream(settings: Settings, *labels: str | float) -> np.random.Generator:
    return stream(settings["seed"], settings["regime"], "reference", *labels)


def _exact(
    lattice: LatticeModel, settings: Settings, betas: list[float]
) -> tuple[list[Report], np.ndarray] | None:
    """By `solve`, unless it cannot take the lattice or falls short at some β."""
    if settings["reference"]["method"] != "auto" or obstacle_to_solving(lattice):
        return None
    is_small = sum(side > 1 for side in lattice.shape) < 2 and lattice.components <= 2
    reports = []
    for beta in betas:
        try:
            solved = Solved(
                Problem(lattice, beta, _CHAIN_ERROR if is_small else _PLANE_ERROR, None)
            )
            if solved.log_z.error > _TOLERATED:
                raise InputError(shortfall(solved.log_z, "log Z"))
            reports.append(exact_estimates(solved))
        except (InputError, FloatingPointError, MemoryError) as reason:
            print(f"beta {beta:g}: the reference is sampled instead, since {reason}")
            return None
        print(f"beta {beta:g}: log Z ± {solved.log_z.error:.1g}, bond dimension {solved.rank}")
        if beta == settings["beta"]:
            target = solved
    count, rng = settings["reference"]["samples"], _stream(settings, settings["beta"])
    return reports, target.draw(count, rng)[0]


def _chain(model: LatticeModel, beta: float, settings: Settings) -> tuple[Report, np.ndarray]:
    sweeps, keep = settings["reference"]["sweeps"], settings["reference"]["samples"]
    return long_chain(
        model, beta, sweeps, keep if beta == settings["beta"] else 1, _stream(settings, beta)
    )


def _second_run(
    model: Model, settings: Settings, betas: list[float]
) -> tuple[list[Report], np.ndarray]:
    """`smc` with other seeds and twice the levels.

    Whatever the file's own `exact(beta)` returns takes the place of the estimates.
    """
    request = Request(betas, checked_observables(model, None), _PARTICLES, effort=2)
    smc = sampler_for(model, request).prepare(_stream(settings, "pilot"))
    count = max(8, settings["reference"]["samples"] // _PARTICLES)
    runs = [smc(_stream(settings, ensemble)) for ensemble in range(count)]
    reports = [estimates_from(stacked(at_beta)) for at_beta in zip(*runs, strict=True)]
    known = [*(name for name, one in ESTIMATES.items() if one.has_it(model)), *model.observables]
    for beta, report in zip(betas, reports, strict=True):
        for name, value in model.exact(beta).items():
            if name not in known:
                raise InputError(f"exact() returned {name!r}: it may give any of {known}")
            report[name], report[f"{name}_se"] = float(value), 0.0
    return reports, np.concatenate([run[betas.index(settings["beta"])].x for run in runs])
