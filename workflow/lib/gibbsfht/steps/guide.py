"""One round of guided sampling: move the last round's particles, using their density."""

from pathlib import Path
from typing import Any

from gibbsfht.densities.density import load_density
from gibbsfht.densities.guided import guided_moves
from gibbsfht.models.build import build_model
from gibbsfht.steps.particles import first_start
from gibbsfht.support.storage import Record, read, write
from gibbsfht.support.streams import stream


def run(job: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    particles = first_start(read(inputs[0], "samples"), job["sampler"])
    seed = int(stream(job["seed"], job["regime"], "guided", job["round"]).integers(2**63))
    model, density = build_model(job["model"]), load_density(inputs[1])
    x, accepted = guided_moves(model, density, particles.flat(), job["beta"], seed=seed)
    print("accepted, by block size:", accepted)
    record = Record(attrs={"regime": job["regime"], "target_beta": job["beta"]})
    record.attrs |= model.variables.attributes()
    if model.variables.names:
        record.add("site", ("site",), model.variables.names)
    record.add("sampler", ("sampler",), [job["sampler"]])
    moved = x.astype(particles.x.dtype).reshape(1, 1, *particles.x.shape)
    record.add("x", ("sampler", "start", "ensemble", "particle", "site"), moved)
    record.add("log_weight", ("sampler", "start", "ensemble"), [[particles.log_weight]])
    record.add("block_size", ("block_size",), list(accepted))
    record.add("acceptance", ("block_size",), list(accepted.values()))
    write(outputs[0], "samples", record)
