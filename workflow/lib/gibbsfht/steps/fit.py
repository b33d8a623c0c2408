"""The sketch, or the positive fit, of one sampler's particles from the first start."""

from pathlib import Path
from typing import Any

import numpy as np

from gibbsfht.densities.fit import fit
from gibbsfht.models.build import symmetries_of
from gibbsfht.readers.table import Table
from gibbsfht.steps.particles import first_start
from gibbsfht.support.storage import read
from gibbsfht.support.variables import Variables


def run(job: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    samples = read(inputs[0], "samples")
    particles = first_start(samples, job["sampler"])
    names = samples["site"].tolist() if "site" in samples else None
    variables = Variables.stored(particles.x.shape[-1], names, samples.attrs)
    groups = np.arange(len(particles.x)).repeat(particles.x.shape[1])
    # A site's components lie side by side along the last axis.
    sides = job["model"].get("shape")
    shape = sides and [*sides[:-1], sides[-1] * job["model"].get("components", 1)]
    options = dict(job.get("fht") or {**job["positive"], "positive": True})
    if options.pop("symmetries", False) and shape:
        options["symmetries"] = symmetries_of(job["model"])
    table = Table(particles.flat(), particles.weights(), groups, True, variables)
    density = fit(table, shape=shape, **options)
    print(density, density.info)
    density.save(outputs[0])
