"""What a regime's `smc` ensembles share: any modes or patterns, and a length for an error."""

from scipy.special import fdtri

from gibbsfht.models.build import build_model
from gibbsfht.models.protocol import Model
from gibbsfht.sampling.ensembles import Ensembles
from gibbsfht.sampling.estimates import checked_errors
from gibbsfht.sampling.repeats import Size
from gibbsfht.sampling.sizing import Policy, size_for_jobs
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.smc import pilot_stream, sampler_of
from gibbsfht.support.storage import Record, write

# The workflow cannot add ensembles afterwards, so it takes more pilot ensembles, and a margin that
# lets the variance of one sample exceed another's this rarely.
_PILOTS, _RISK = 32, 0.01


def run(settings: Settings, exploration: Output) -> None:
    write(exploration, "exploration", explored(settings, build_model(settings["model"])))


def explored(settings: Settings, model: Model) -> Record:
    sampler = sampler_of(model, settings).prepare(pilot_stream(settings))
    record, size = Record(), Size()
    for name, values in sampler.saved().items():
        record.add_unlabelled(name, values)
    if settings.get("error"):
        errors = checked_errors(settings["error"], model, model.observables)
        margin = fdtri(max(settings["ensembles"] - 1, 4), _PILOTS - 1, 1 - _RISK)
        policy = Policy(_PILOTS, margin, settings["ensembles"], settings["ensembles"])
        size = size_for_jobs(
            Ensembles(sampler, errors, (settings["regime"],)), policy, settings["seed"]
        )
        print(f"each ensemble will be {size.length:.1f} times as long as a pilot ensemble")
    record.add("size", ("length_and_linger",), size)
    return record
