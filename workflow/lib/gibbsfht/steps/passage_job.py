"""A regime's `passage` at one β, as the steps that share it see it."""

from gibbsfht.models.build import build_model
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.passage.job import Passage, checked_mover
from gibbsfht.steps import Settings
from gibbsfht.support.streams import stream


def passage_of(settings: Settings, beta: float) -> Passage:
    """By default a lattice starts flat at the first of its `starts`, and a potential at its own."""
    model, own = build_model(settings["model"]), settings["passage"]
    usual = settings["starts"][0] if model.lattice else model.start
    start = usual if own["start"] is None else own["start"]
    mover = checked_mover(model, beta, start, own["along"], own["goal"], Budget())
    labels = settings["regime"], "passage", beta
    return Passage(mover, own["error"], streams=lambda seed, *rest: stream(seed, *labels, *rest))
