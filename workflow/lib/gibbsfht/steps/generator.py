"""Train a lattice regime's generator at its target β."""

from gibbsfht.densities.generator.train import train
from gibbsfht.models.build import build_model
from gibbsfht.steps import Output, Settings
from gibbsfht.support.streams import stream


def run(settings: Settings, generator: Output) -> None:
    seed = int(stream(settings["seed"], settings["regime"], "generator").integers(2**63))
    trained = train(
        build_model(settings["model"]), settings["beta"], seed, effort=settings["generator.effort"]
    )
    print(trained, trained.info)
    trained.save(generator)
