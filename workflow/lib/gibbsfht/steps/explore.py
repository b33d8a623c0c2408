"""What a regime's `smc` ensembles share: a user's potential explored, and a length for an error."""

from pathlib import Path
from typing import Any

from gibbsfht.models.build import build_model
from gibbsfht.models.protocol import Model
from gibbsfht.sampling.estimates import checked_errors
from gibbsfht.sampling.observables import checked_observables
from gibbsfht.sampling.smc import Request, Sampler, sampler_for
from gibbsfht.support.storage import Record, read, write
from gibbsfht.support.streams import stream

# The workflow cannot add ensembles afterwards, so it takes more pilots, and a margin that lets
# the variance of one sample exceed another's this rarely.
_PILOTS, _RISK = 32, 0.01


def run(job: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    model = build_model(job["model"])
    sampler, record = prepared(model, job, [])[0], Record()
    for name, values in sampler.saved().items():
        record.add_unlabelled(name, values)
    record.add("size", ("length_and_linger",), _size(model, sampler, job))
    write(outputs[0], "exploration", record)


def _size(model: Model, sampler: Sampler, job: dict[str, Any]) -> tuple[float, float]:
    if not job.get("error"):
        return 1.0, 1.0
    from scipy.special import fdtri

    from gibbsfht.sampling.sizing import size_for

    errors = checked_errors(job["error"], model, model.observables)
    pilots = [sampler(stream(job["seed"], job["regime"], "scout", k)) for k in range(_PILOTS)]
    margin = fdtri(max(job["ensembles"] - 1, 4), _PILOTS - 1, 1 - _RISK)
    size = size_for(sampler, pilots, errors, job["ensembles"], margin)
    print(f"each ensemble will be {size.length:.1f} times as long as a pilot ensemble")
    return size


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
    rng = stream(job["seed"], job["regime"], "smc", "known", "pilot", *labels)
    sampler.prepare(rng, saved=record and record.arrays)
    return sampler, [] if record is None else record["size"].tolist()
