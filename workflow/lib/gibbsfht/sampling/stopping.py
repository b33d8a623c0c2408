"""How many ensembles to run, and how long each should be.

To stop as soon as an error looks small enough would favour runs that have not yet met their rare,
large weights. So scouts measure the variance first, and are then discarded. The run proper is sized
from them with a margin, and seldom needs extending (Stein's two-stage procedure).
"""

import math
import time

import numpy as np

from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.checkpoint import Checkpoint
from gibbsfht.sampling.pooling import Pool
from gibbsfht.sampling.records import Ensemble, stacked
from gibbsfht.sampling.smc import Sampler
from gibbsfht.support.limits import LIMITS
from gibbsfht.support.parallel import forked_map
from gibbsfht.support.streams import stream

USUAL_ENSEMBLES = 60
_SCOUTS = 8
_FEWEST, _AIMED_AT = 24, 40  # with fewer, two standard errors cover under 94%
_MARGIN = 1.25  # on the variance
_Run = list[list[Ensemble]]  # by ensemble and β


def size_for(
    sampler: Sampler,
    scouts: _Run,
    errors: dict[str, float],
    ensembles: int,
    margin: float,
    affordable: float = math.inf,
) -> tuple[float, float, int]:
    """The `length` and `linger` with which about this many ensembles reach the errors, and how many
    it then takes. `margin` multiplies the variances, and `affordable` is the budget, in scouts.
    """
    shortfalls = _shortfalls(scouts, errors)
    linger = sampler.linger(shortfalls)
    factors = (factor / (1 if name == "log_z" else linger) for name, factor in shortfalls.items())
    work = margin * len(scouts) * max(factors)
    linger = min(linger, max(1, np.floor(affordable / _AIMED_AT)))
    length = np.clip(min(work, affordable / linger) / ensembles, *sampler.lengths(scouts))
    return round(float(length), 1), linger, math.ceil(work / round(float(length), 1))


class Ensembles:
    """Runs them in order, within the budget. Each is named by its length and its number."""

    def __init__(
        self, sampler: Sampler, budget: Budget, workers: int, checkpoint: Checkpoint
    ) -> None:
        self._sampler, self._budget, self._checkpoint = sampler, budget, checkpoint
        self._workers = workers if sampler.forks else 1
        self._seconds = 0.0  # of the last ensemble that was not from the checkpoint
        self.stopped_by = ""

    def fixed(self, count: int) -> _Run:
        return self._extended([], count, (1.0, 1.0))

    def until(self, errors: dict[str, float], fewest: int | None) -> _Run:
        scouts = self._extended([], _SCOUTS, None)
        if self.stopped_by:
            return scouts
        # What the budget can afford, in scouts.
        calls = (self._budget.most_calls - self._budget.calls) / _calls(scouts[-1])
        affordable = min(
            calls, self._budget.seconds_left() * self._workers / (self._seconds + 1e-9)
        )
        if affordable < _SCOUTS:
            self.stopped_by = "calls" if affordable == calls else "seconds"
            return scouts
        # Time may shorten the length, but only in coarse steps, so that a resumed run is the same.
        most = min(calls, 4 * 2 ** math.floor(math.log2(min(affordable, 1e18))))
        aimed_at = max(_AIMED_AT, fewest or 0)
        length, linger, needed = size_for(self._sampler, scouts, errors, aimed_at, _MARGIN, most)
        run, count = _Run(), max(fewest or _FEWEST, needed, 2)
        held = 8 * sum(report.x.size for report in scouts[0])
        room = int(min(LIMITS["ensembles"], LIMITS["bytes"] / 4 / held))
        while True:
            run = self._extended(run, min(count, room), (length, linger))
            if (shortfall := max(_shortfalls(run, errors).values())) <= 1:
                self.stopped_by = ""
            elif len(run) >= room:
                self.stopped_by = "the limit on memory"
            if shortfall <= 1 or self.stopped_by:
                return run
            count = math.ceil(len(run) * min(_MARGIN * shortfall, 4))

    def _extended(self, run: _Run, count: int, size: tuple[float, float] | None) -> _Run:
        """`size` is the length and the linger, or None for scouts."""
        names = [f"{size and tuple(map(float, size))} {number}" for number in range(count)]
        # A plan that was cut short differs from the one that a resumed run will have.
        stored = {} if self._sampler.cut_short else self._checkpoint.ensembles
        missing = [number for number in range(len(run), count) if names[number] not in stored]

        def make(index: int) -> tuple[list[Ensemble], float]:
            begun, labels = time.monotonic(), ["scout"] * (not size) + [missing[index]]
            reports = self._sampler(stream(self._checkpoint.seed, *labels), *size or ())
            return reports, time.monotonic() - begun

        made = forked_map(make, len(missing), self._workers)
        while len(run) < count and not self._stops(run):
            before, name = self._budget.calls, names[len(run)]
            self._budget.announce(f"{'ensemble' if size else 'scout'} {len(run) + 1} of {count}")
            if name not in stored:
                reports, self._seconds = next(made)
                if not self._sampler.cut_short:
                    self._checkpoint.add(name, reports)
            run = [*run, stored.get(name) or reports]
            self._budget.calls = before + _calls(run[-1])  # whichever process made them
        made.close()
        return run

    def _stops(self, run: _Run) -> bool:
        """Two ensembles run in any case, since one gives no error bar."""
        if len(run) >= 2 and self._budget.calls + _calls(run[-1]) > self._budget.most_calls:
            self.stopped_by = "calls"
        elif len(run) >= 2 and self._budget.seconds_left() < self._seconds / self._workers:
            self.stopped_by = "seconds"
        return bool(self.stopped_by)


def _calls(reports: list[Ensemble]) -> int:
    return int(sum(report.evaluations for report in reports))


def _shortfalls(run: _Run, errors: dict[str, float]) -> dict[str, float]:
    """The factors by which the work must grow, at the β that needs most."""
    pools = [Pool(stacked(reports)) for reports in zip(*run, strict=True)]
    return {
        name: np.nan_to_num(max(pool.error_of(name) for pool in pools) / wanted) ** 2
        for name, wanted in errors.items()
    }
