"""The best available answer for a regime, with fresh samples at its target β."""

from typing import Any

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.models.build import build_model
from gibbsfht.models.protocol import LatticeModel, Model
from gibbsfht.models.wells import may_have_phases
from gibbsfht.references.any_chain import chain_moments, is_solvable
from gibbsfht.references.chain import chain_samples, long_chain
from gibbsfht.references.transfer import TransferOperator, is_plain_ring
from gibbsfht.sampling.estimates import ESTIMATES, axes_of, estimates_from
from gibbsfht.sampling.observables import checked_observables
from gibbsfht.sampling.records import stacked
from gibbsfht.sampling.smc import Request, sampler_for
from gibbsfht.steps import Output, Settings
from gibbsfht.support.arrays import stack
from gibbsfht.support.storage import Record, write
from gibbsfht.support.streams import stream

_PARTICLES = 100
Report = dict[str, Any]  # estimates and their errors, by name


def run(settings: Settings, reference: Output) -> None:
    betas = sorted({settings["beta0"], *settings["sweep"]})
    record = Record(attrs={"regime": settings["regime"], "target_beta": settings["beta"]})
    model = build_model(settings["model"])
    exact = (
        model.lattice and is_solvable(model.lattice) and settings["reference"]["method"] == "auto"
    )
    # One long chain would stay in whichever phase it began in.
    if not model.lattice or (may_have_phases(model.lattice) and not exact):
        record.attrs["method"] = "independent smc run"
        reports, x = _second_run(model, settings, betas)
    else:
        record.attrs["method"] = "exact" if exact else "Monte Carlo"
        solved = [(_exact if exact else _chain)(model.lattice, beta, settings) for beta in betas]
        reports, x = [report for report, _ in solved], solved[betas.index(settings["beta"])][1]
    record.add("beta", ("beta",), betas)
    for name, values in stack(reports).items():
        record.add(name, ("beta", *axes_of(name, values.ndim - 1)), values)
    record.add("x", ("sample", "site"), x)
    write(reference, "reference", record)


def _stream(settings: Settings, *labels: str | float) -> np.random.Generator:
    return stream(settings["seed"], settings["regime"], "reference", *labels)


def _exact(model: LatticeModel, beta: float, settings: Settings) -> tuple[Report, np.ndarray]:
    count = settings["reference"]["samples"] * (beta == settings["beta"])
    x, rng, notes = np.empty(0), _stream(settings, beta), {}
    if is_plain_ring(model):
        ring, notes["grid_change"] = TransferOperator.converged(model, beta)
        print(f"beta {beta:g}: {len(ring.grid)} grid points")
        moments, x = ring.moments(), ring.sample(count, rng) if count else x
    else:
        moments = chain_moments(model, beta)
        x = chain_samples(model, beta, settings["reference"]["sweeps"], count, rng) if count else x
    errors = {f"{name}_se": np.zeros_like(value) for name, value in moments.items()}
    return moments | errors | notes, x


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
