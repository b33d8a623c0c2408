"""Sketch a stream of a generator's weighted draws, and score every pair of neighbouring sites."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gibbsfht.densities.fht.sketch import sketch
from gibbsfht.densities.fht.tensor import Tensor
from gibbsfht.densities.fht.tree import Tree
from gibbsfht.densities.generator.generator import Generator
from gibbsfht.densities.guided import importance_sample
from gibbsfht.densities.load import load
from gibbsfht.densities.symmetries import Symmetries
from gibbsfht.errors import InputError
from gibbsfht.models.build import build_model
from gibbsfht.models.protocol import Model
from gibbsfht.references.marginals import Bins
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.reference_marginal import reference_marginal
from gibbsfht.support.storage import Record, read, write
from gibbsfht.support.streams import stream

_MOST_OUTSIDE = 0.01


class _Draws:
    """A `Source` that holds only one block, and draws the same ones again for the second pass."""

    def __init__(self, model: Model, generator: Generator, settings: Settings) -> None:
        self._model, self._generator, self._settings = model, generator, settings
        self.effective_count = settings["draws"] * generator.info["effective_share"]
        pilot = generator.sample(max(200, 2**18 // model.dim), 0)
        self.mean = np.full(model.dim, pilot.mean())
        self.spread = np.full(model.dim, pilot.std())
        room = 0.1 * np.ptp(pilot)
        self.ends = (
            (-settings["fht.half_width"], settings["fht.half_width"])
            if settings["fht.half_width"]
            else (pilot.min() - room, pilot.max() + room)
        )

    def blocks(self, most_rows: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        settings, info = self._settings, self._generator.info
        rng = stream(settings["seed"], settings["regime"], "sketch_error")
        size = min(most_rows, 2**22 // self._model.dim)
        self.outside = 0.0
        for done in range(0, settings["draws"], size):
            count = max(2, min(size, settings["draws"] - done))
            drawn = importance_sample(
                self._model, self._generator, info["beta"], count, int(rng.integers(2**63))
            )
            inside = np.all((drawn.x > self.ends[0]) & (drawn.x < self.ends[1]), axis=1)
            weights = np.exp(drawn.log_weight - info["log_z"]) / settings["draws"]
            self.outside += weights[~inside].sum()
            if self.outside > _MOST_OUTSIDE:
                raise InputError(
                    f"over {_MOST_OUTSIDE:.0%} of {settings['regime']}'s draws have a site outside "
                    f"{self.ends[0]:.3g} to {self.ends[1]:.3g}: raise fht.half_width."
                )
            yield drawn.x, weights * inside

    def subsample(self, most: int) -> np.ndarray:
        return self._generator.sample(most, 0)


def run(settings: Settings, generator: Path, reference: Path, errors: Output) -> None:
    model, known = build_model(settings["model"]), read(reference, "reference")
    draws, shape = _Draws(model, load(generator), settings), model.shape
    domain = np.tile(draws.ends, (model.dim, 1))
    fitted = Tensor(
        sketch(
            draws,
            Tree(shape),
            domain,
            settings["rank"],
            settings["sketch_error.degree"],
            True,
            Symmetries(shape),
        )
    )
    print(f"left out, for a site outside the domain: {draws.outside:.1e} of the weight")
    # Every pair along the longest axis has the same exact marginal.
    ahead = np.roll(np.arange(model.dim).reshape(shape), -1, int(np.argmax(shape))).ravel().tolist()
    bins = Bins(domain[:2])
    truth = reference_marginal(model, known, [0, ahead[0]], bins)
    distances = [
        bins.distance(bins.average(fitted.marginal(pair, bins.points)), truth)
        for pair in enumerate(ahead)
    ]
    sizes = {
        "rank": settings["rank"],
        "count": settings["draws"],
        "degree": settings["sketch_error.degree"],
    }
    record = Record(attrs=known.attrs | sizes | {"settings": json.dumps(settings)})
    record.add("total_variation", ("pair",), distances)
    write(errors, "sketch_error", record)
