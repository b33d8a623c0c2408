"""One ensemble of sequential Monte Carlo, over all of a regime's β values."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from gibbsfht.models.build import build_model
from gibbsfht.models.protocol import Model
from gibbsfht.sampling.observables import checked_observables
from gibbsfht.sampling.repeats import Size
from gibbsfht.sampling.smc import Request, Sampler, sampler_for
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.ensemble_writer import ensemble_record, stream_of
from gibbsfht.support.storage import Record, read, write
from gibbsfht.support.streams import stream


def run(settings: Settings, ensemble: Output, exploration: Path | None = None) -> None:
    """Without an exploration to share, each ensemble tunes itself, and all arrive at one plan."""
    shared = read(exploration, "exploration") if exploration else None
    (record,) = ensembles(settings, build_model(settings["model"]), [int(ensemble.stem)], shared)
    write(ensemble, "ensemble", record)


def ensembles(
    settings: Settings, model: Model, numbers: Iterable[int], exploration: Record | None = None
) -> Iterator[Record]:
    sampler = sampler_of(model, settings)
    sampler.prepare(pilot_stream(settings), saved=exploration.arrays if exploration else {})
    size = Size(*exploration["size"].tolist()) if exploration else Size()
    for number in numbers:
        records = sampler(stream_of(settings, number, "known", "sweep"), *size)
        yield ensemble_record(number, settings, model, [records])


def pilot_stream(settings: Settings) -> np.random.Generator:
    return stream(settings["seed"], settings["regime"], "smc", "known", "pilot")


def sampler_of(model: Model, settings: Settings) -> Sampler:
    request = Request(
        betas=settings["sweep"],
        observables=checked_observables(model, None),
        particles=settings.get("particles", 100),
        effort=settings["effort"],
        wanted=settings.get("error", {}),
        sweeps=settings.get("sweeps"),
    )
    return sampler_for(model, request)
