"""Train a lattice regime's generator at its target β."""

from pathlib import Path
from typing import Any

from gibbsfht.densities.generator.train import train
from gibbsfht.models.build import build_model
from gibbsfht.support.streams import stream


def run(job: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    seed = int(stream(job["seed"], job["regime"], "generator").integers(2**63))
    generator = train(build_model(job["model"]), job["beta"], seed, effort=job["effort"])
    print(generator, generator.info)
    generator.save(outputs[0])
