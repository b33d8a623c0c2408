"""One round of guided sampling: move the last round's particles, using their density."""

from pathlib import Path

from gibbsfht.densities.density import load_density
from gibbsfht.densities.guided import guided_moves
from gibbsfht.models.build import build_model
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.particles import first_start
from gibbsfht.support.storage import Record, read, write
from gibbsfht.support.streams import stream


def run(settings: Settings, samples: Path, density: Path, moved: Output) -> None:
    particles = first_start(read(samples, "samples"), settings["sampler"])
    seed = int(
        stream(settings["seed"], settings["regime"], "guided", settings["round"]).integers(2**63)
    )
    model, proposal = build_model(settings["model"]), load_density(density)
    x, accepted = guided_moves(model, proposal, particles.flat(), settings["beta"], seed=seed)
    print("accepted, by block size:", accepted)
    record = Record(attrs={"regime": settings["regime"], "target_beta": settings["beta"]})
    record.attrs |= model.variables.attributes()
    if model.variables.names:
        record.add("site", ("site",), model.variables.names)
    record.add("sampler", ("sampler",), [settings["sampler"]])
    x = x.astype(particles.x.dtype).reshape(1, 1, *particles.x.shape)
    record.add("x", ("sampler", "start", "ensemble", "particle", "site"), x)
    record.add("log_weight", ("sampler", "start", "ensemble"), [[particles.log_weight]])
    record.add("block_size", ("block_size",), list(accepted))
    record.add("acceptance", ("block_size",), list(accepted.values()))
    write(moved, "samples", record)
