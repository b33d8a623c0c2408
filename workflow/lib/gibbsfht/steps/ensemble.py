"""One ensemble of one sampler, over all of a regime's starts and β values."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np

from gibbsfht.errors import DivergenceError
from gibbsfht.models.build import build_model
from gibbsfht.models.protocol import Model
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.sampling.estimates import Report, inner_axes, pad_to_common_shape, stack
from gibbsfht.sampling.paper.experiments import burn_in_and_anneal, direct_mala
from gibbsfht.steps.explore import prepared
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
    targets = [reports[job["sweep"].index(job["beta"])] for reports in runs]
    record.add(
        "x",
        ("start", "particle", "site"),
        [report["x"][:: job.get("thin", 1)] for report in targets],
    )
    for group, axes in (("trace", ("moment",)), ("burn_in", ())):
        for name in targets[0].get(group, ()):
            values = [report[group][name] for report in targets]
            record.add(f"{group}_{name}", ("start", *axes, *inner_axes(name, 0)), values)
    kept = [name for name in targets[0] if name not in ("x", "trace", "burn_in")]
    by_start = [stack([{name: report[name] for name in kept} for report in r]) for r in runs]
    for name in kept:
        table = pad_to_common_shape([stacked[name] for stacked in by_start]).astype(float)
        record.add(name, ("start", "beta", *inner_axes(name, table.ndim - 2)), table)
    for reports in runs:
        for beta, report in zip(job["sweep"], reports, strict=True):
            stuck = ": never moved" if report["acceptance"] == 0 else ""
            print(f"beta {beta:g}: acceptance {report['acceptance']:.3f}{stuck}")
    write(outputs[0], "ensemble", record)


def _sample(model: Model, job: dict[str, Any], inputs: list[Path]) -> list[list[Report]]:
    """Reports by start and β."""

    def streams(start: float | str, stage: float | str) -> np.random.Generator:
        return stream(job["seed"], job["regime"], job["sampler"], start, stage, job["ensemble"])

    if job["sampler"] == "smc":
        smc, size = prepared(model, job, inputs, job["ensemble"])
        return [smc(streams("known", "sweep"), *size)]
    bond_count = job["model"].get("bond_count", 1)
    dynamics = Dynamics(model, 1 / bond_count if job["drift"] == "single_bonds" else 1.0)
    sampler = direct_mala if job["sampler"] == "mala" else burn_in_and_anneal
    return [sampler(dynamics, job, start, partial(streams, start)) for start in job["starts"]]
