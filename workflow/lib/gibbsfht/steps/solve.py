"""A regime's density at its target β, straight from V."""

from gibbsfht.densities.solve import solve
from gibbsfht.models.build import build_model
from gibbsfht.steps import Output, Settings


def run(settings: Settings, density: Output) -> None:
    solved = solve(build_model(settings["model"]), settings["beta"])
    print(solved)
    solved.save(density)
