"""A cheap point of a scan in one process: all of its ensembles, and their dataset.

It runs the code of the separate jobs on the same random streams, so its numbers equal theirs.
"""

from gibbsfht.models.build import build_model
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.ais import ensembles as ais_ensembles
from gibbsfht.steps.ensemble_reader import stacked_ensembles
from gibbsfht.steps.explore import explored
from gibbsfht.steps.gather import gathered
from gibbsfht.steps.mala import ensembles as mala_ensembles
from gibbsfht.steps.smc import ensembles as smc_ensembles
from gibbsfht.support.storage import write


def run(settings: Settings, samples: Output) -> None:
    """Beside those of `gather`, the settings hold those of each job that this one stands for."""
    jobs, exploring = settings.pop("jobs"), settings.pop("exploration")
    model, numbers, found = build_model(jobs[0]["model"]), range(settings["ensembles"]), {}
    for job in jobs:
        if job["sampler"] == "smc":
            records = smc_ensembles(job, model, numbers, exploring and explored(exploring, model))
        else:
            ensembles = mala_ensembles if job["sampler"] == "mala" else ais_ensembles
            records = ensembles(job, model, numbers)
        found[job["sampler"]] = stacked_ensembles(list(records))
    write(samples, "samples", gathered(settings, found))
