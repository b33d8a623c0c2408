"""One independent estimate of a passage's time."""

from pathlib import Path

from gibbsfht.sampling.repeats import Size
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.passage_job import passage_of
from gibbsfht.support.storage import Record, read, write


def run(settings: Settings, plan: Path, repeat: Output) -> None:
    shared, record = read(plan, "passage_plan"), Record()
    if "size" in shared:
        job, size = (
            passage_of(settings, float(shared.attrs["beta"])),
            Size(*shared["size"].tolist()),
        )
        job.prepare(settings["seed"], shared.arrays, None)
        record.add_fields(job.repeat(settings["seed"], size, settings["repeat"]))
    write(repeat, "passage_repeat", record)
