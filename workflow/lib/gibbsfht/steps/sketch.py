"""The paper's sketch of one sampler's particles."""

from pathlib import Path

from gibbsfht.steps import Output, Settings
from gibbsfht.steps.fitting import fit_particles


def run(settings: Settings, samples: Path, density: Output) -> None:
    fit_particles(settings, samples, density, **settings["fht"])
