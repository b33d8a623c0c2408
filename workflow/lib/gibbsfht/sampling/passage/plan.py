"""What a passage's repeats share."""

import json
from typing import Any, NamedTuple

import numpy as np

from gibbsfht.sampling.passage.steps import Rates
from gibbsfht.sampling.repeats import Saved, Size

WAYS = (1, -1)  # towards the goal, and away from it


class Ladder(NamedTuple):
    """The interfaces from one phase to the next. The last is that one's home, or the goal."""

    levels: list[float]
    efforts: list[float]  # how many tries aim at each, for a unit of a repeat's length


class Phase(NamedTuple):
    """A long-lived phase. A cycle leaves its home, and ends there or in a neighbouring phase."""

    home: float  # the median of the quantity
    relaxation: float  # the quantity's autocorrelation time
    ladders: list[Ladder]  # for each of the WAYS that leads anywhere


class PassagePlan(NamedTuple):
    step: float  # the longest that is stable; a repeat's is this over its `sweeps_factor`
    rates: Rates
    phases: list[Phase]  # from the furthest behind to the nearest to the goal
    x: np.ndarray  # (phase, field, site), from each phase
    direct_effort: float  # how many runs leave the start, for a unit of a repeat's length
    patience: float  # the time after which a run counts as stuck
    entry: Ladder | None  # from the start to the phase behind it, if few runs go there
    first_size: Size = Size()

    def saved(self) -> dict[str, np.ndarray]:
        # netCDF would take an empty axis for an unlimited one.
        own = {"passage": np.array(json.dumps(self._replace(x=None)))}  # type: ignore[arg-type]
        return own | ({"fields": self.x} if self.phases else {})

    @classmethod
    def restored(cls, saved: Saved) -> "PassagePlan":
        step, rates, phases, _, effort, patience, entry, size = json.loads(str(saved["passage"]))
        phases = [Phase(*own, [Ladder(*one) for one in ladders]) for *own, ladders in phases]  # type: ignore[call-arg]
        entry = entry and Ladder(*entry)
        x: Any = saved.get("fields", np.empty((0, 0, 0)))
        return cls(step, Rates(*rates), phases, x, effort, patience, entry, Size(*size))
