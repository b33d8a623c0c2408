"""One ensemble of sequential Monte Carlo, over all of a regime's β values."""

from pathlib import Path

import numpy as np

from gibbsfht.models.build import build_model
from gibbsfht.models.protocol import Model
from gibbsfht.sampling.observables import checked_observables
from gibbsfht.sampling.repeats import Size
from gibbsfht.sampling.smc import Request, Sampler, sampler_for
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.ensemble_writer import stream_of, write_ensemble
from gibbsfht.support.storage import read
from gibbsfht.support.streams import stream


def run(settings: Settings, ensemble: Output, exploration: Path | None = None) -> None:
    """Without an exploration to share, each ensemble tunes itself, and all arrive at one plan."""
    model = build_model(settings["model"])
    shared = read(exploration, "exploration").arrays if exploration else {}
    sampler = sampler_of(model, settings)
    sampler.prepare(pilot_stream(settings), saved=shared)
    size = Size(*shared["size"].tolist()) if shared else Size()
    records = sampler(stream_of(settings, ensemble, "known", "sweep"), *size)
    write_ensemble(ensemble, settings, model, [records])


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
