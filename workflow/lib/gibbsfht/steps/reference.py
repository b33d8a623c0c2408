"""The best available answer for a regime, with fresh samples at its target β."""

import warnings

import numpy as np

from gibbsfht.errors import InputError, Notice
from gibbsfht.models.abilities import obstacle_to_solving
from gibbsfht.models.build import build_model
from gibbsfht.models.protocol import LatticeModel, Model
from gibbsfht.models.wells import may_have_phases
from gibbsfht.references.chain import long_chain
from gibbsfht.sampling.estimates import estimates_from
from gibbsfht.sampling.observables import checked_observables
from gibbsfht.sampling.records import stacked
from gibbsfht.sampling.smc import Request, sampler_for
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.exact import Report, closed_forms, record_of, solved_exactly
from gibbsfht.support.storage import write
from gibbsfht.support.streams import stream

_PARTICLES = 100


def run(settings: Settings, reference: Output) -> None:
    betas = sorted({settings["beta0"], *settings["sweep"]})
    model = build_model(settings["model"])
    exact, notes = None, {}
    if model.lattice and settings["reference"]["method"] == "auto":
        try:
            exact = _exact(model.lattice, settings, betas)
        except InputError as reason:
            notes["why_not_exact"] = str(reason)
            warnings.warn(f"The reference is sampled, since {reason}", Notice, stacklevel=1)
    if exact:
        method, (reports, x) = "exact", exact
    # One long chain would stay in whichever phase it began in.
    elif model.lattice and not may_have_phases(model.lattice):
        method = "Monte Carlo"
        chains = [_chain(model.lattice, beta, settings) for beta in betas]
        reports, x = [report for report, _ in chains], chains[betas.index(settings["beta"])][1]
    else:
        method = "independent smc run"
        reports, x = _second_run(model, settings, betas)
    record = record_of(betas, reports)
    record.attrs = {"regime": settings["regime"], "target_beta": settings["beta"], "method": method}
    record.attrs |= notes
    record.add("x", ("sample", "site"), x)
    write(reference, "reference", record)


def _stream(settings: Settings, *labels: str | float) -> np.random.Generator:
    return stream(settings["seed"], settings["regime"], "reference", *labels)


def _exact(
    lattice: LatticeModel, settings: Settings, betas: list[float]
) -> tuple[list[Report], np.ndarray] | None:
    """Return answers and samples by `solve`, unless it cannot take such a lattice."""
    if obstacle_to_solving(lattice):
        return None
    names, reports = ["log_z", "energy", "mean", "mean_square", "iota"], []
    if not lattice.uniform:
        names.append("profile")
    elif lattice.components == 1:  # that of a vector would cost far more than all the rest
        names.append("correlation")
    blank = dict.fromkeys(("correlation", "correlation_se"), np.full(lattice.sites, np.nan))
    for beta in betas:
        solved, report = solved_exactly(lattice, beta, names, settings["reference"]["error"])
        reports.append(blank | report)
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
    reports = [own | closed_forms(model, beta) for beta, own in zip(betas, reports, strict=True)]
    return reports, np.concatenate([run[betas.index(settings["beta"])].x for run in runs])
