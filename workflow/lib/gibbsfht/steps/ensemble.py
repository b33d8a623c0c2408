"""One ensemble of one sampler, over all of a regime's starts and β values."""

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np

from gibbsfht.errors import DivergenceError
from gibbsfht.models.build import build_model
from gibbsfht.models.descriptions import description_of
from gibbsfht.models.protocol import Model
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.sampling.paper.experiments import burn_in_and_anneal, direct_mala
from gibbsfht.sampling.paper.record import PaperEnsemble
from gibbsfht.sampling.records import Ensemble, field_axes, stacked
from gibbsfht.steps.explore import prepared
from gibbsfht.support.arrays import stack
from gibbsfht.support.storage import Record, write
from gibbsfht.support.streams import stream

VERSIONS = {"numpy": np.__version__, "llvmlite": llvmlite.__version__}


def run(job: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    """The output's name is the ensemble's number."""
    model, job = build_model(job["model"]), {**job, "ensemble": int(outputs[0].stem)}
    try:
        runs = _sample(model, job, inputs)
    except DivergenceError as error:
        setting = f"regimes.{job['regime']}.step"
        raise DivergenceError(
            f"{error}. Here Δt = step × scale, and {setting} is {job['step']:g}."
        ) from error
    record = Record(attrs={"settings": json.dumps(job, sort_keys=True)})
    record.attrs["versions"] = json.dumps(VERSIONS)
    record.attrs["variables"] = json.dumps(
        {"names": model.variables.names, **model.variables.attributes()}
    )
    if model.lattice:
        record.attrs["model"] = description_of(model.identity())
    record.attrs["record"] = type(runs[0][0]).__name__
    targets = [records[job["sweep"].index(job["beta"])] for records in runs]
    record.add("x", ("start", "particle", "site"), [t.x[:: job.get("thin", 1)] for t in targets])
    papers = [target for target in targets if isinstance(target, PaperEnsemble)]
    if traces := [own.trace for own in papers if own.trace]:
        for name, values in stacked(traces).as_arrays().items():
            record.add(f"trace_{name}", ("start", "moment"), values)
    if burn_ins := [own.burn_in for own in papers if own.burn_in]:
        for name, values in stacked(burn_ins).as_arrays().items():
            record.add(f"burn_in_{name}", ("start", *field_axes(name, 0)), values)
    for name, table in stack([stacked(records).as_arrays() for records in runs]).items():
        if name != "x":
            axes = "start", "beta", *field_axes(name, table.ndim - 2)
            record.add(name, axes, table.astype(float))
    for records in runs:
        for beta, own in zip(job["sweep"], records, strict=True):
            stuck = ": never moved" if own.acceptance == 0 else ""
            print(f"beta {beta:g}: acceptance {own.acceptance:.3f}{stuck}")
    write(outputs[0], "ensemble", record)


def _sample(model: Model, job: dict[str, Any], inputs: list[Path]) -> Sequence[Sequence[Ensemble]]:
    """Records by start and β."""

    def streams(start: float | str, stage: float | str) -> np.random.Generator:
        return stream(job["seed"], job["regime"], job["sampler"], start, stage, job["ensemble"])

    if job["sampler"] == "smc":
        smc, size = prepared(model, job, inputs, job["ensemble"])
        return [smc(streams("known", "sweep"), *size)]
    bond_count = job["model"].get("bond_count", 1)
    dynamics = Dynamics(model, 1 / bond_count if job["drift"] == "single_bonds" else 1.0)
    sampler = direct_mala if job["sampler"] == "mala" else burn_in_and_anneal
    return [sampler(dynamics, job, start, partial(streams, start)) for start in job["starts"]]
