"""What a profile's repeats share: its windows, and how long each repeat must be."""

import numpy as np

from gibbsfht.models.build import build_model
from gibbsfht.models.onsite import wells
from gibbsfht.models.protocol import LatticeModel
from gibbsfht.models.wells import typical_site
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.profiles.joining import Profile
from gibbsfht.sampling.profiles.repeats import run_repeat
from gibbsfht.sampling.profiles.tuning import tuned_windows
from gibbsfht.sampling.profiles.walkers import walkers_for
from gibbsfht.steps import Output, Settings
from gibbsfht.support.storage import Record, write
from gibbsfht.support.streams import stream

# The workflow cannot add repeats afterwards, so there is a wide margin on the pilots' variance.
_PILOTS, _MARGIN = 12, 3.0
# Pilots that are far too short to say how long is enough grow by this factor, at most this many
# times.
_GROWTH, _MOST_GROWTHS = 6, 3


def run(settings: Settings, windows: Output) -> None:
    barrier, beta = settings["barrier"], settings[settings["at"]]
    model = build_model(settings["model"])
    walkers = walkers_for(model, beta, barrier["along"], Budget())
    rng = stream(settings["seed"], settings["regime"], "windows", beta)
    ends, bins = barrier["range"], barrier["bins"]
    if not ends and barrier["along"] == "mean" and model.lattice:
        ends = _between_the_wells(model.lattice)
    edges = np.linspace(ends[0], ends[1], bins + 1) if ends else bins
    placed = tuned_windows(walkers, edges, rng)
    for growths in range(_MOST_GROWTHS + 1):
        steps = walkers.first_steps * _GROWTH**growths
        pilot = Profile(
            placed, [run_repeat(walkers, placed, k, steps, rng) for k in range(_PILOTS)]
        )
        growth = _PILOTS / barrier["repeats"] * (pilot.largest_error / barrier["error"]) ** 2
        if growth < _GROWTH**2 and not any(pilot.doubts()):
            break
    record = Record(attrs={"beta": beta, "steps": round(steps * max(1, _MARGIN * growth))})
    print(f"{len(placed.centres)} windows, and {record.attrs['steps']:,} steps in each repeat")
    record.add_fields(placed)
    write(windows, "windows", record)


def _between_the_wells(lattice: LatticeModel) -> list[float]:
    """Samples alone would leave out a phase that is rare, which is the one that matters here."""
    minima = wells(typical_site(lattice))
    return [min(minima), max(minima)] if len(minima) > 1 and not lattice.given else []
