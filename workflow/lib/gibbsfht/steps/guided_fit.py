"""The density that proposes the moves of a guided round."""

from pathlib import Path

from gibbsfht.steps import Output, Settings
from gibbsfht.steps.fitting import fit_particles


def run(settings: Settings, samples: Path, density: Output) -> None:
    rank, symmetries = settings["guided.rank"], settings["positive.symmetries"]
    fit_particles(settings, samples, density, symmetries, positive=True, rank=rank)
