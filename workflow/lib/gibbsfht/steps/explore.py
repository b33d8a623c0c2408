"""Explore a user's potential at each β, once for all of a regime's `smc` ensembles."""

from pathlib import Path
from typing import Any

from gibbsfht.models.build import build_model
from gibbsfht.models.protocol import Model
from gibbsfht.sampling.observables import checked_observables
from gibbsfht.sampling.smc import Sampler
from gibbsfht.support.storage import Record, read, write
from gibbsfht.support.streams import stream


def run(job: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    sampler, record = prepared(build_model(job["model"]), job, []), Record()
    for number, plan in enumerate(sampler.plans):
        levels = f"{len(plan.steps)} levels" if len(plan.steps) else "weighed without annealing"
        print(f"beta {job['sweep'][number]:g}: {len(plan.shares)} components, {levels}")
        for field, values in plan._asdict().items():
            name = f"{field}_{number}"
            record.add(
                name, tuple(f"{name}_axis_{k}" for k in range(getattr(values, "ndim", 0))), values
            )
    print(f"{sampler.budget.calls} calls")
    write(outputs[0], "exploration", record)


def prepared(model: Model, job: dict[str, Any], inputs: list[Path], *labels: int) -> Sampler:
    """From the file that `run` wrote, if there is one among the inputs."""
    sampler = Sampler(model, job["sweep"], checked_observables(model, None))
    if not inputs:
        return sampler.prepare(
            job["effort"], stream(job["seed"], job["regime"], "smc", "known", "pilot", *labels)
        )
    from gibbsfht.sampling.general.plan import Plan

    record: Any = read(inputs[0], "exploration")
    sampler.plans = [
        Plan(*(record[f"{field}_{number}"][()] for field in Plan._fields))
        for number in range(len(job["sweep"]))
    ]
    return sampler
