"""The error of the particles, and of the density fitted to them, after each guided round."""

from pathlib import Path
from typing import Any

import numpy as np

from gibbsfht.densities.density import load_density
from gibbsfht.densities.guided import importance_sample
from gibbsfht.densities.scores import ReferenceSamples
from gibbsfht.models.build import build_model
from gibbsfht.steps.particles import first_start
from gibbsfht.support.arrays import stack
from gibbsfht.support.statistics import mean_of
from gibbsfht.support.storage import Record, read, write
from gibbsfht.support.streams import stream


def run(job: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    """The inputs are the reference, then each round's samples and density."""
    model, reference = build_model(job["model"]), read(inputs[0], "reference")
    fresh, rows = ReferenceSamples(model, reference), []
    for number, (samples, fitted) in enumerate(zip(inputs[1::2], inputs[2::2], strict=True)):
        particles = first_start(read(samples, "samples"), job["sampler"])
        density = load_density(fitted)
        seed = int(stream(job["seed"], job["regime"], "importance", number).integers(2**63))
        weighted = importance_sample(model, density, job["beta"], len(fresh.x), seed)
        estimates: dict[str, Any] = {
            "energy": mean_of(model.energy(particles.x).mean(axis=1), particles.log_weight),
            "mean": mean_of(particles.x.mean(axis=(1, 2), dtype=float), particles.log_weight),
            "log_z": (weighted.log_z, weighted.log_z_se),
        }
        rows.append({**fresh.score(density), "ess_share": weighted.ess / len(fresh.x)})
        for name, (value, error) in estimates.items():
            rows[-1][f"{name}_error"] = value - reference[name][fresh.row]
            rows[-1][f"{name}_error_se"] = np.hypot(error, reference[f"{name}_se"][fresh.row])
    record = Record(attrs={**reference.attrs, "sampler": job["sampler"]})
    record.add("round", ("round",), range(len(rows)))
    for name, values in stack(rows).items():
        record.add(name, ("round",), values)
    write(outputs[0], "rounds", record)
