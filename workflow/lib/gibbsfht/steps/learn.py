"""The density of a lattice that is learned from one sampler's particles alone, and its score."""

import json
from pathlib import Path

import numpy as np

from gibbsfht.densities.learning.learn import learned
from gibbsfht.densities.scores import ReferenceSamples
from gibbsfht.densities.solve import solve
from gibbsfht.errors import InputError
from gibbsfht.models.build import build_model
from gibbsfht.readers.table import Table
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.particles import first_start
from gibbsfht.support.storage import Record, read, write, write_failure

_ERROR = 2e-3  # of the learned lattice's log Z, which is about that of the KL from the samples


def run(settings: Settings, samples: Path, reference: Path, density: Output, score: Output) -> None:
    """The model gives only its shape and its ends. An end with a wall is learned as an open one."""
    model, sampled = build_model(settings["model"]), read(samples, "samples")
    particles, ends = (
        first_start(sampled, settings["sampler"]),
        json.loads(model.identity()["boundary"]),
    )
    groups = np.arange(len(particles.x)).repeat(particles.x.shape[1])
    table = Table(particles.flat(), particles.weights(), groups)
    record = Record(attrs={"regime": settings["regime"], "sampler": settings["sampler"]})
    try:
        ends = [end if isinstance(end, str) else "open" for end in ends]
        lattice = learned(table, model.shape, None, None, ends, checks=False)
        solved = solve(lattice, 1, error=_ERROR)
    except InputError as reason:
        write_failure(density, str(reason))
        record.attrs["failure"] = str(reason)
    else:
        print(lattice.info)
        solved.save(density)
        fresh = ReferenceSamples(model, read(reference, "reference"))
        found = fresh.divergence(solved.log_pdf(fresh.x))
        record.add("kl", (), found["kl"])
        record.add("kl_se", (), np.hypot(found["kl_se"], solved.log_z_error))
    write(score, "learned_score", record)
