"""Estimates from a generator's weighted draws, and its distance from the reference's samples."""

from pathlib import Path

import numpy as np

from gibbsfht.densities.guided import importance_sample
from gibbsfht.densities.load import load
from gibbsfht.densities.scores import ReferenceSamples
from gibbsfht.models.build import build_model
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.sampling.estimates import axes_of, estimates_from
from gibbsfht.sampling.observables import averages
from gibbsfht.sampling.pooling import HEALTHY
from gibbsfht.sampling.records import stacked
from gibbsfht.sampling.spectra import wave_powers
from gibbsfht.steps import Output, Settings
from gibbsfht.support.storage import Record, read, write
from gibbsfht.support.streams import stream
from gibbsfht.support.weights import resample

_GROUPS, _HELD_NUMBERS = 50, 2**22


def run(settings: Settings, generator: Path, reference: Path, scores: Output) -> None:
    model, trained = build_model(settings["model"]), load(generator)
    known, dynamics, records = read(reference, "reference"), Dynamics(model), []
    rng = stream(settings["seed"], settings["regime"], "generator", "scores")
    groups = max(_GROUPS, settings["generator.draws"] * model.dim // _HELD_NUMBERS)
    # Each group of draws, resampled, is as good as an ensemble with its own estimate of Z.
    for seed in rng.integers(2**63, size=groups):
        drawn = importance_sample(
            model, trained, settings["beta"], settings["generator.draws"] // groups, seed
        )
        x = drawn.x[resample(drawn.log_weight, rng)].astype(dynamics.dtype)
        records.append(averages(model, dynamics.measure(x), wave_powers(model, x).mean(axis=0)))
        records[-1].log_z = drawn.log_z
    fresh = ReferenceSamples(model, known)
    estimates = estimates_from(stacked(records)) | fresh.divergence(trained.log_pdf(fresh.x))
    estimates |= {name: trained.info[name] for name in ("effective_share", "effective_share_se")}
    faults = "; ".join(trained.info["warnings"])
    record = Record(
        attrs={**known.attrs, "diagnosis": f"not converged: {faults}" if faults else HEALTHY}
    )
    for name, values in estimates.items():
        record.add(name, axes_of(name, np.ndim(values)), values)
    write(scores, "generator_scores", record)
