"""One ensemble of direct MALA, over all of a regime's starts and β values."""

from collections.abc import Iterable, Iterator
from functools import partial

from gibbsfht.models.build import build_model
from gibbsfht.models.protocol import Model
from gibbsfht.sampling.paper.experiments import direct_mala, dynamics_for
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.ensemble_writer import ensemble_record, stream_of
from gibbsfht.support.storage import Record, write


def run(settings: Settings, ensemble: Output) -> None:
    (record,) = ensembles(settings, build_model(settings["model"]), [int(ensemble.stem)])
    write(ensemble, "ensemble", record)


def ensembles(settings: Settings, model: Model, numbers: Iterable[int]) -> Iterator[Record]:
    for number in numbers:
        with dynamics_for(model, settings) as dynamics:
            runs = [
                direct_mala(dynamics, settings, start, partial(stream_of, settings, number, start))
                for start in settings["starts"]
            ]
        yield ensemble_record(number, settings, model, runs)
