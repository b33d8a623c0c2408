"""One independent run of all of a profile's windows."""

from pathlib import Path

from gibbsfht.models.build import build_model
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.umbrella.records import Windows
from gibbsfht.sampling.umbrella.repeats import run_repeat
from gibbsfht.sampling.umbrella.walkers import walkers_for
from gibbsfht.steps import Output, Settings
from gibbsfht.support.storage import Record, read, write
from gibbsfht.support.streams import stream


def run(settings: Settings, windows: Path, repeat: Output) -> None:
    shared, record = read(windows, "windows"), Record()
    beta, steps, number = (
        float(shared.attrs["beta"]),
        int(shared.attrs["steps"]),
        settings["repeat"],
    )
    walkers = walkers_for(build_model(settings["model"]), beta, settings["barrier.along"], Budget())
    rng = stream(settings["seed"], settings["regime"], "repeat", beta, number)
    record.add_fields(run_repeat(walkers, shared.as_fields(Windows), number, steps, rng))
    write(repeat, "repeat", record)
