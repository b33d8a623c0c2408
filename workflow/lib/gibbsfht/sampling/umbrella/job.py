"""A profile as a job for the driver. A repeat's length is its number of steps."""

from collections.abc import Callable, Mapping

import numpy as np

from gibbsfht.models.wells import may_have_patterns
from gibbsfht.sampling.call_log import CallLog
from gibbsfht.sampling.repeats import Job, Saved, Size, Tables
from gibbsfht.sampling.umbrella.joining import Profile
from gibbsfht.sampling.umbrella.quantity import is_angle, is_discrete
from gibbsfht.sampling.umbrella.records import Repeat, Windows
from gibbsfht.sampling.umbrella.repeats import run_repeat
from gibbsfht.sampling.umbrella.tuning import tuned_windows
from gibbsfht.sampling.umbrella.walkers import Walkers
from gibbsfht.support.storage import Record
from gibbsfht.support.streams import stream


class Umbrella(Job):
    windows: Windows

    def __init__(
        self,
        walkers: Walkers,
        edges: np.ndarray | int,
        wanted: Mapping[str, float],
        streams: Callable[..., np.random.Generator] = stream,
    ) -> None:
        self._walkers, self._edges, self._wanted, self._streams = walkers, edges, wanted, streams
        self.first_size, self.forks = Size(walkers.first_steps), walkers.forks
        self._last: Profile | None = None

    def prepare(self, seed: int, saved: Saved, log: CallLog | None) -> Saved:
        if saved:
            self.windows = Record(dict(saved)).as_fields(Windows)
        if saved and "is_angle" not in saved:  # release 0.4 knew no angles, counts or patterns
            starts, edges = self.windows.starts, self.windows.edges
            lattice = self._walkers.model.lattice
            self.windows = self.windows._replace(is_angle=is_angle(self._walkers, starts, edges))
            if is_discrete(self._walkers, starts) or (lattice and may_have_patterns(lattice)):
                self.sound_since, saved = (0, 5), {}
        if not saved:
            self.windows = tuned_windows(self._walkers, self._edges, self._streams(seed, "windows"))
        return {name: np.asarray(values) for name, values in self.windows._asdict().items()}

    def repeat(self, seed: int, size: Size | None, number: int) -> Repeat:
        assert size
        rng = self._streams(seed, "repeat", size.length, number)
        return run_repeat(self._walkers, self.windows, number, int(size.length), rng)

    def profile(self, run: list[Repeat]) -> Profile:
        """The last one is kept, since each is asked about several times."""
        if not (self._last and self._last.repeats is run):
            self._last = Profile(self.windows, run)
        return self._last

    def variance_ratio(self, run: list[Repeat], size: Size | None, new: Size) -> float:
        ratios = (self.profile(run).error_of(name) / one for name, one in self._wanted.items())
        return min(max(ratios), 1e10) ** 2

    def is_doubtful(self, run: list[Repeat]) -> bool:
        return any(self.profile(run).doubts())

    def calls(self, repeat: Repeat) -> int:
        return int(repeat.counts.sum()) + 1

    def restored(self, tables: Tables) -> Repeat:
        return Repeat(**tables[0])
