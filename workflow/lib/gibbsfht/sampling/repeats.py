"""What the driver asks of a calculation whose error comes from independent repeats."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gibbsfht.sampling.call_log import CallLog

Saved = Mapping[str, np.ndarray]
Tables = list[dict[str, Any]]  # one repeat, as arrays by name


class Size(NamedTuple):
    """The work in one repeat, in the job's own unit."""

    length: float = 1.0  # multiplies all of the work, and so divides the variances
    sweeps_factor: float = 1.0  # multiplies only the sweeps at the target, which do not help log Z

    @property
    def work(self) -> float:
        return self.length * self.sweeps_factor


class Job:
    """A run is a list of repeats of one size. A size of None stands for pilots of `Size()`."""

    noun = "repeat"
    first_size: Size | None = None  # that of the first repeats, if they are to count
    forks = True  # whether repeats may run in forked processes
    cut_short = False  # whether the budget ended the preparation
    sound_since = (0, 1)  # the first release whose repeats are right, as the preparation shows

    def prepare(self, seed: int, saved: Saved, log: CallLog | None) -> Saved:
        """Tune, unless `saved` has what that found before. Returns what is worth keeping."""
        raise NotImplementedError

    def repeat(self, seed: int, size: Size | None, number: int) -> Any:
        raise NotImplementedError

    def variance_ratio(self, run: list[Any], size: Size | None, new: Size) -> float:
        """The run's variance over the one wanted, had it the `sweeps_factor` of the `new` size."""
        raise NotImplementedError

    def calls(self, repeat: Any) -> int:
        """How often the repeat evaluated the energy or its gradient."""
        raise NotImplementedError

    def tables(self, repeat: Any) -> Tables:
        return [repeat._asdict()]

    def restored(self, tables: Tables) -> Any:
        raise NotImplementedError

    def shortfall(self, run: list[Any], size: Size | None, new: Size | None = None) -> float:
        """The factor by which the number of repeats must grow, if they have the `new` size."""
        own = size or Size()
        new = new or own
        return self.variance_ratio(run, size, new) / (new.length / own.length)

    def is_doubtful(self, run: list[Any]) -> bool:
        """Whether a check fails that longer repeats may pass."""
        return False

    def balanced(self, pilots: list[Any], most: float) -> Size:
        """The pilots' size, with their work shared out as the errors need. At `most` this large."""
        return Size()

    def longer(self, size: Size, run: list[Any], growth: float) -> Size:
        return Size(round(growth * size.length))

    def room(self, run: list[Any]) -> float:
        """How many repeats like these fit in memory."""
        return math.inf
