"""What the steps that fit a density share."""

from pathlib import Path
from typing import Any

import numpy as np

from gibbsfht.densities.fit import fit
from gibbsfht.models.build import given_of, symmetries_of
from gibbsfht.readers.table import Table
from gibbsfht.steps import Settings
from gibbsfht.steps.particles import first_start
from gibbsfht.support.storage import read
from gibbsfht.support.variables import Variables


def fit_particles(
    settings: Settings, samples: Path, output: Path, symmetries: bool = False, **options: Any
) -> None:
    """Fit one sampler's particles from the first start, with these options of `gf.fit`."""
    model, record = settings["model"], read(samples, "samples")
    particles = first_start(record, settings["sampler"])
    names = record["site"].tolist() if "site" in record else None
    variables = Variables.stored(particles.x.shape[-1], names, record.attrs)
    groups = np.arange(len(particles.x)).repeat(particles.x.shape[1])
    if sides := model.get("shape"):
        # A site's components lie side by side along the last axis.
        options["shape"] = [*sides[:-1], sides[-1] * model.get("components", 1)]
        options["symmetries"] = symmetries_of(model) if symmetries else ()
    # A fit needs every column to vary. So pinned ones get independent noise, and are then given.
    x, given = particles.flat(), given_of(model)
    noise = np.random.default_rng(0).uniform(-1, 1, (len(x), len(given)))
    x[:, list(given)] += x.std() * noise
    table = Table(x, particles.weights(), groups, True, variables)
    density = fit(table, **options)
    if given:
        density = density.condition(given)
    print(density, density.info)
    density.save(output)
