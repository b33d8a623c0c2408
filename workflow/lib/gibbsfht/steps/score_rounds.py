"""The error of the particles, and of the density fitted to them, after each guided round."""

from pathlib import Path
from typing import Any

import numpy as np

from gibbsfht.densities.density import load_density
from gibbsfht.densities.guided import importance_sample
from gibbsfht.densities.scores import ReferenceSamples
from gibbsfht.models.build import build_model
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.particles import first_start
from gibbsfht.support.arrays import stack
from gibbsfht.support.statistics import mean_of
from gibbsfht.support.storage import Record, read, write
from gibbsfht.support.streams import stream


def run(
    settings: Settings, reference: Path, samples: list[Path], densities: list[Path], rounds: Output
) -> None:
    model, known = build_model(settings["model"]), read(reference, "reference")
    fresh, rows = ReferenceSamples(model, known), []
    for number, (sampled, fitted) in enumerate(zip(samples, densities, strict=True)):
        particles = first_start(read(sampled, "samples"), settings["sampler"])
        density = load_density(fitted)
        seed = int(
            stream(settings["seed"], settings["regime"], "importance", number).integers(2**63)
        )
        weighted = importance_sample(model, density, settings["beta"], len(fresh.x), seed)
        estimates: dict[str, Any] = {
            "energy": mean_of(model.energy(particles.x).mean(axis=1), particles.log_weight),
            "mean": mean_of(particles.x.mean(axis=(1, 2), dtype=float), particles.log_weight),
            "log_z": (weighted.log_z, weighted.log_z_se),
        }
        rows.append({**fresh.score(density), "ess_share": weighted.ess / len(fresh.x)})
        for name, (value, error) in estimates.items():
            rows[-1][f"{name}_error"] = value - known[name][fresh.row]
            rows[-1][f"{name}_error_se"] = np.hypot(error, known[f"{name}_se"][fresh.row])
    record = Record(attrs={**known.attrs, "sampler": settings["sampler"]})
    record.add("round", ("round",), range(len(rows)))
    for name, values in stack(rows).items():
        record.add(name, ("round",), values)
    write(rounds, "rounds", record)
