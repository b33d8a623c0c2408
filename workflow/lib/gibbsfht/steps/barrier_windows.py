"""What a profile's repeats share: its windows, and how long each repeat must be."""

import numpy as np

from gibbsfht.models.build import build_model
from gibbsfht.models.onsite import wells
from gibbsfht.models.protocol import LatticeModel
from gibbsfht.models.wells import typical_site
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.sizing import Policy, size_for_jobs
from gibbsfht.sampling.umbrella.job import Umbrella
from gibbsfht.sampling.umbrella.joining import checked_profile_errors
from gibbsfht.sampling.umbrella.walkers import walkers_for
from gibbsfht.steps import Output, Settings
from gibbsfht.support.storage import Record, write
from gibbsfht.support.streams import stream

# The workflow cannot add repeats afterwards, so there is a wide margin on the pilots' variance.
_POLICY = Policy(pilots=12, margin=3.0, aimed_at=16, fewest=16, longest_growth=6)
_RETRIES = 3


def run(settings: Settings, windows: Output) -> None:
    barrier, beta = settings["barrier"], settings[settings["at"]]
    model = build_model(settings["model"])
    walkers = walkers_for(model, beta, barrier["along"], Budget())
    rng = stream(settings["seed"], settings["regime"], "windows", beta)
    ends, bins = barrier["range"], barrier["bins"]
    if not ends and barrier["along"] == "mean" and model.lattice:
        ends = _between_the_wells(model.lattice)
    edges = np.linspace(ends[0], ends[1], bins + 1) if ends else bins
    job = Umbrella(walkers, edges, checked_profile_errors(barrier["error"]), streams=lambda *_: rng)
    job.prepare(settings["seed"], {}, None)
    policy = _POLICY._replace(aimed_at=barrier["repeats"])
    size, placed = size_for_jobs(job, policy, settings["seed"], _RETRIES), job.windows
    record = Record(attrs={"beta": beta, "steps": int(size.length)})
    print(f"{len(placed.centres)} windows, and {record.attrs['steps']:,} steps in each repeat")
    record.add_fields(placed)
    write(windows, "windows", record)


def _between_the_wells(lattice: LatticeModel) -> list[float]:
    """Samples alone would leave out a phase that is rare, which is the one that matters here."""
    minima = wells(typical_site(lattice))
    return [min(minima), max(minima)] if len(minima) > 1 and not lattice.given else []
