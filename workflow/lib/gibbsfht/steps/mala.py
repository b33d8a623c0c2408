"""One ensemble of direct MALA, over all of a regime's starts and β values."""

from functools import partial

from gibbsfht.models.build import build_model
from gibbsfht.sampling.paper.experiments import direct_mala, dynamics_for
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.ensemble_writer import stream_of, write_ensemble


def run(settings: Settings, ensemble: Output) -> None:
    model = build_model(settings["model"])
    with dynamics_for(model, settings) as dynamics:
        runs = [
            direct_mala(dynamics, settings, start, partial(stream_of, settings, ensemble, start))
            for start in settings["starts"]
        ]
    write_ensemble(ensemble, settings, model, runs)
