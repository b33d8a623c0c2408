"""What a regime's `smc` ensembles share: a user's potential explored, and a length for an error."""

from pathlib import Path
from typing import Any

import numpy as np

from gibbsfht.models.build import build_model
from gibbsfht.models.protocol import Model
from gibbsfht.sampling.estimates import checked_errors
from gibbsfht.sampling.observables import checked_observables
from gibbsfht.sampling.smc import Request, Sampler, sampler_for
from gibbsfht.support.storage import Record, read, write
from gibbsfht.support.streams import stream

# The workflow cannot add ensembles afterwards, so it takes more scouts, and a margin that lets
# the variance of one sample exceed another's this rarely.
_SCOUTS, _RISK = 32, 0.01


def run(job: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    model = build_model(job["model"])
    sampler, record = prepared(model, job, [])[0], Record()
    for number, plan in enumerate([] if model.lattice else sampler.plans):
        levels = f"{len(plan.steps)} levels" if len(plan.steps) else "weighed without annealing"
        print(f"beta {job['sweep'][number]:g}: {len(plan.shares)} components, {levels}")
        for field, values in plan._asdict().items():
            name = f"{field}_{number}"
            record.add(name, tuple(f"{name}_axis_{k}" for k in range(np.ndim(values))), values)
    record.add("size", ("length_and_linger",), _size(model, sampler, job))
    write(outputs[0], "exploration", record)


def _size(model: Model, sampler: Sampler, job: dict[str, Any]) -> tuple[float, float]:
    if not job.get("error"):
        return 1.0, 1.0
    from scipy.special import fdtri

    from gibbsfht.sampling.stopping import size_for

    errors = checked_errors(job["error"], model, model.observables)
    scouts = [sampler(stream(job["seed"], job["regime"], "scout", k)) for k in range(_SCOUTS)]
    margin = fdtri(max(job["ensembles"] - 1, 4), _SCOUTS - 1, 1 - _RISK)
    length, linger, _ = size_for(sampler, scouts, errors, job["ensembles"], margin)
    print(f"each ensemble will be {length:.1f} times a scout's length")
    return length, linger


def prepared(
    model: Model, job: dict[str, Any], inputs: list[Path], *labels: int
) -> tuple[Sampler, list[float]]:
    """With the size of an ensemble, from the file that `run` wrote if that is among the inputs."""
    request = Request(
        betas=job["sweep"],
        observables=checked_observables(model, None),
        particles=job.get("particles", 100),
        effort=job["effort"],
        wanted=job.get("error", ()),
        sweeps=job.get("sweeps"),
    )
    sampler = sampler_for(model, request)
    record: Any = read(inputs[0], "exploration") if inputs else None
    if record is None or model.lattice:
        sampler.prepare(stream(job["seed"], job["regime"], "smc", "known", "pilot", *labels))
    else:
        from gibbsfht.sampling.general.plan import Plan

        sampler.plans = [
            Plan(*(record[f"{field}_{number}"][()] for field in Plan._fields))
            for number in range(len(job["sweep"]))
        ]
    return sampler, [] if record is None else record["size"].tolist()
