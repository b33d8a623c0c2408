"""When `gf.sample` stops: at the errors that were asked for, or at the end of its budget."""

import math
import time
import warnings

from gibbsfht.errors import InputError
from gibbsfht.sampling.budget import Budget, OutOfBudget
from gibbsfht.sampling.checkpoint import Checkpoint
from gibbsfht.sampling.pooling import FEWEST_ENSEMBLES
from gibbsfht.sampling.records import Ensemble
from gibbsfht.sampling.sizing import Run, ensembles_needed, shortfalls, size_for
from gibbsfht.sampling.smc import Sampler, Size
from gibbsfht.support.limits import LIMITS
from gibbsfht.support.parallel import forked_map
from gibbsfht.support.stopwatch import spent
from gibbsfht.support.streams import stream

USUAL_ENSEMBLES = 60
_PILOTS = 8
# Ensembles in a run that aims at an error. With under 24, two standard errors cover under 94%.
_USUAL_LEAST, _AIMED_AT = 24, 40
# A run is sized for this many times the variance that the pilots show.
_MARGIN = 1.25
# A run grows by at most this factor before its errors are looked at again.
_MOST_GROWTH = 4
_DAY = 86_400


class Runner:
    """Makes ensembles in order, within the budget. Those in the checkpoint are always used."""

    def __init__(
        self, sampler: Sampler, budget: Budget, workers: int, checkpoint: Checkpoint
    ) -> None:
        self._sampler, self._budget, self._checkpoint = sampler, budget, checkpoint
        self._workers = workers if sampler.forks else 1
        self.stopped_by = ""  # the limit, if one left the run unfinished
        self.planned = 0  # the fewest ensembles that finish it
        self._warned = False

    def fixed(self, count: int) -> Run:
        self._prepare()
        self.planned = count
        return self._extended([], count, Size())

    def until(self, errors: dict[str, float], fewest: int | None) -> Run:
        self._prepare()
        self.planned = max(fewest or _USUAL_LEAST, FEWEST_ENSEMBLES)
        pilots = self._extended([], _PILOTS, None)
        if len(pilots) < _PILOTS:
            return pilots
        held = 8 * sum(record.x.size for record in pilots[0])
        room = int(min(LIMITS["ensembles"], LIMITS["bytes"] / 4 / held))
        size = self._size(pilots, errors, room)
        run, needed = Run(), ensembles_needed(pilots, errors, size, _MARGIN)
        count = max(self.planned, needed)
        while True:
            self._check_duration((needed - len(run)) * _cost(size, pilots))
            run = self._extended(run, min(count, room), size)
            if len(run) < min(_PILOTS, room):
                return pilots
            shortfall = max(shortfalls(run, errors, size).values())
            if self.stopped_by:  # a short run that was cut off may owe a small error to luck
                self.planned = max(self.planned, min(count, _USUAL_LEAST))
            elif shortfall > 1 and len(run) >= room:
                self.stopped_by = "the limit on memory"
            if shortfall <= 1 or self.stopped_by:
                return run
            needed = math.ceil(len(run) * _MARGIN * shortfall)
            count = min(needed, _MOST_GROWTH * len(run))

    def _prepare(self) -> None:
        checkpoint = self._checkpoint
        try:
            self._sampler.prepare(stream(checkpoint.seed, "pilot"), checkpoint.log, checkpoint.plan)
        except OutOfBudget as limit:
            self.stopped_by = str(limit)
            return
        if self._sampler.separates_phases and checkpoint.runs and checkpoint.is_from_0_3:
            warnings.warn(
                f"{checkpoint.path} is from release 0.3, which did not weigh this lattice's "
                "competing phases, so its ensembles are made again",
                stacklevel=4,
            )
            checkpoint.runs.clear()
        if checkpoint.plan:
            self._budget.calls = checkpoint.tuning_calls
        elif not self._sampler.cut_short:
            checkpoint.keep_plan(self._sampler.saved(), self._budget.calls)
        elif checkpoint.runs:  # ensembles from a whole exploration are better than any from this
            self.stopped_by = "`calls`" if self._budget.seconds_left() == math.inf else "`seconds`"

    def _size(self, pilots: Run, errors: dict[str, float], room: int) -> Size:
        """Choose the ensembles' size.

        That of any finished ones is kept, unless too many would then be needed.
        """
        size = self._checkpoint.size_with_most_work()
        if size and (self.stopped_by or ensembles_needed(pilots, errors, size, _MARGIN) <= room):
            return size
        calls = min(
            self._budget.most_calls - self._budget.calls,
            self._budget.seconds_left() * self._workers / self._checkpoint.seconds_a_call,
        )
        affordable = max(calls / _calls(pilots[0]), 0)
        aimed_at = max(_AIMED_AT, self.planned)
        new = size_for(self._sampler, pilots, errors, aimed_at, _MARGIN, affordable)
        # Starting again pays only if the budget lets it go further than the old size could.
        return size if size and affordable < room * math.prod(size) else new

    def _check_duration(self, calls: float) -> None:
        days = calls * self._checkpoint.seconds_a_call / self._workers / _DAY
        if days < 1 or self._warned:
            return
        self._warned = True
        amount = f"{days:.2g} days" if days < 100 else f"{days / 365:.2g} years"
        message = f"reaching this `error` would take about {amount}"
        if not (self._budget.is_limited or self._checkpoint.path):
            raise InputError(
                f"{message}: ask for a larger one, or go ahead with `seconds` or a `checkpoint`"
            )
        warnings.warn(message, stacklevel=4)

    def _extended(self, run: Run, count: int, size: Size | None) -> Run:
        """Extend a run to `count` ensembles, as far as the budget allows.

        A `size` of None stands for the pilots.
        """
        finished = self._checkpoint.runs.get(size, [])[len(run) : count]
        self._budget.calls += sum(map(_calls, finished))
        run = run + finished
        try:
            while len(run) < count and not self.stopped_by:
                self._make(run, count, size)
        except OutOfBudget as limit:
            self.stopped_by = str(limit)
        return run

    def _make(self, run: Run, count: int, size: Size | None) -> None:
        """Append ensembles to the run, up to `count`.

        Only those that are sure to fit in the budget are begun, since a worker knows only of its
        own calls.
        """
        budget, first, last = self._budget, len(run), count
        if budget.most_calls < math.inf:
            fit = (budget.most_calls - budget.calls) // _calls(run[-1]) if run else 1
            if (last := min(count, first + int(fit))) <= first:
                raise OutOfBudget("`calls`")

        def make(index: int) -> tuple[list[Ensemble], float]:
            # The label of the pilots' streams is part of what a seed means, so it cannot change.
            labels: list[str | float] = [first + index] if size else ["scout", first + index]
            begun = time.monotonic() - spent()
            records = self._sampler(stream(self._checkpoint.seed, *labels), *size or Size())
            return records, time.monotonic() - spent() - begun

        label, before = "ensemble" if size else "pilot ensemble", budget.calls
        budget.announce(f"{label} {first + 1} of {count}")
        for records, seconds in forked_map(make, last - first, self._workers):
            budget.calls = before = before + _calls(records)  # whichever process made them
            run.append(records)
            self._checkpoint.seconds_a_call = max(seconds, 1e-9) / _calls(records)
            if not self._sampler.cut_short:  # a resumed run will explore further, and start anew
                self._checkpoint.add(size, records)
            budget.announce(f"{label} {min(len(run) + 1, count)} of {count}")


def _calls(records: list[Ensemble]) -> int:
    return int(sum(record.evaluations for record in records))


def _cost(size: Size, pilots: Run) -> float:
    """Return an upper bound on the calls that one ensemble of this size makes."""
    return math.prod(size) * _calls(pilots[0])
