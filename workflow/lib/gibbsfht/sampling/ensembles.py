"""`smc` as a job for the driver. A repeat is one ensemble, with a record for each β."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gibbsfht.sampling.call_log import CallLog
from gibbsfht.sampling.pooling import Pool
from gibbsfht.sampling.record_kinds import record_from
from gibbsfht.sampling.records import Ensemble, stacked
from gibbsfht.sampling.repeats import Job, Saved, Size, Tables
from gibbsfht.sampling.smc import Sampler
from gibbsfht.support.limits import LIMITS
from gibbsfht.support.streams import stream

Run = list[list[Ensemble]]  # by ensemble and β


@dataclass
class Ensembles(Job):
    sampler: Sampler
    errors: Mapping[str, float]
    labels: tuple[str, ...] = ()  # that begin the names of its random streams
    noun = "ensemble"

    def __post_init__(self) -> None:
        self.forks = self.sampler.forks

    def prepare(self, seed: int, saved: Saved, log: CallLog | None) -> Saved:
        self.sampler.prepare(stream(seed, *self.labels, "pilot"), log, saved)
        self.cut_short, self.sound_since = self.sampler.cut_short, self.sampler.sound_since
        return self.sampler.saved()

    def repeat(self, seed: int, size: Size | None, number: int) -> list[Ensemble]:
        # The label of the pilots' streams is part of what a seed means, so it cannot change.
        labels: list[str | float] = [number] if size else ["scout", number]
        return self.sampler(stream(seed, *self.labels, *labels), *size or Size())

    def variance_ratio(self, run: Run, size: Size | None, new: Size) -> float:
        gain = new.sweeps_factor / (size or Size()).sweeps_factor
        ratios = self._by_estimate(run, size or Size())
        return max(ratio if name == "log_z" else ratio / gain for name, ratio in ratios.items())

    def _by_estimate(self, run: Run, size: Size) -> dict[str, float]:
        """The factor by which the work must grow, at the β that needs most."""
        pools = [Pool(stacked(records)) for records in zip(*run, strict=True)]
        samples = len(run) * len(run[0][0].x) * size.work
        return {
            name: max(pool.shortfall(name, wanted, samples) for pool in pools)
            for name, wanted in self.errors.items()
        }

    def balanced(self, pilots: Run, most: float) -> Size:
        factor = self.sampler.sweeps_factor(self._by_estimate(pilots, Size()))
        return Size(1, float(min(factor, max(1, np.floor(most)))))

    def longer(self, size: Size, run: Run, growth: float) -> Size:
        length = np.clip(growth * size.length, *self.sampler.lengths(run))
        return size._replace(length=round(float(length), 1))

    def room(self, run: Run) -> float:
        held = 8 * sum(record.x.size for record in run[0])
        return math.floor(min(LIMITS["ensembles"], LIMITS["bytes"] / 4 / held))

    def calls(self, repeat: list[Ensemble]) -> int:
        return int(sum(record.evaluations for record in repeat))

    def tables(self, repeat: list[Ensemble]) -> Tables:
        return [record.as_arrays() for record in repeat]

    def restored(self, tables: Tables) -> list[Ensemble]:
        return [record_from(table, None) for table in tables]
