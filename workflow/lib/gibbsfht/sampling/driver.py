"""The one loop that makes independent repeats until they reach an error, or a budget ends.

It owns the budget, the workers, the checkpoint, the progress shown and the verdict. A `Job` makes
the repeats, and a `Policy` says how generously they are sized.
"""

import math
import time
import warnings
from collections.abc import Iterable
from typing import Any

from gibbsfht.errors import ConvergenceWarning, InputError
from gibbsfht.sampling.budget import Budget, OutOfBudget
from gibbsfht.sampling.checkpoint import Checkpoint
from gibbsfht.sampling.repeats import Job, Size
from gibbsfht.sampling.sizing import Policy, first_count, next_round
from gibbsfht.support.parallel import forked_map, one_thread
from gibbsfht.support.stopwatch import spent

_USABLE = 8  # with fewer repeats, a round that was cut off gives way to the one before
_MOST_DOUBTFUL = 3  # rounds that are added for a check alone
_TRUSTED_WHEN_STOPPED = 24  # a shorter run that was cut off may owe a small error to luck
_DAY = 86_400


class Driver:
    """Makes repeats in order, within the budget. Those in the checkpoint are always used."""

    def __init__(self, job: Job, budget: Budget, workers: int, checkpoint: Checkpoint) -> None:
        self._job, self._budget, self._checkpoint = job, budget, checkpoint
        self._workers = workers if job.forks else 1
        self.run: list[Any] = []
        self._is_prepared = False
        self._stopped_by = ""  # the limit, if one left the run unfinished
        self._planned, self._has_warned = 0, False  # the fewest repeats that finish the run

    def drive(self, policy: Policy | int) -> list[Any]:
        """Make this number of repeats, or as many as the policy needs to reach the job's error."""
        try:
            with one_thread():
                self._prepare()
                if isinstance(policy, Policy):
                    self._reach_the_error(policy)
                else:
                    self._planned, self.run = policy, self._extended([], policy, Size())
        finally:
            self._budget.close()
            self._checkpoint.save()
        return self.run

    def unreached(self, missed: Iterable[str]) -> list[str]:
        """What the run fell short of, given the errors that it `missed`."""
        if not self._stopped_by:
            return list(missed)
        stopped, noun = f"stopped by {self._stopped_by}", self._job.noun
        if not self.run:
            return [f"{stopped} before any {noun} had finished"]
        reasons = [f"{stopped} with {one}" for one in missed]
        if not reasons and len(self.run) < self._planned:
            return [f"{stopped} after {len(self.run)} of {self._planned} {noun}s"]
        return reasons

    def _prepare(self) -> None:
        checkpoint, budget = self._checkpoint, self._budget
        try:
            found = self._job.prepare(checkpoint.seed, checkpoint.plan, checkpoint.log)
        except OutOfBudget as limit:
            self._stopped_by = str(limit)
            return
        self._is_prepared = True
        if checkpoint.runs and checkpoint.release < self._job.sound_since:
            warnings.warn(
                f"{checkpoint.path} is from release {'.'.join(map(str, checkpoint.release))}, "
                f"which did not weigh this model's competing phases, so its {self._job.noun}s "
                "are made again",
                stacklevel=4,
            )
            checkpoint.runs.clear()
            checkpoint.plan = {}
        if checkpoint.plan:
            budget.calls = checkpoint.tuning_calls
        elif not self._job.cut_short:
            checkpoint.plan, checkpoint.tuning_calls = found, budget.calls
        elif checkpoint.runs:  # repeats from a whole exploration are better than any from this
            self._stopped_by = "`calls`" if budget.seconds_left() == math.inf else "`seconds`"

    def _reach_the_error(self, policy: Policy) -> None:
        job, size, count = self._job, self._job.first_size, policy.pilots
        run, doubtful, room, self._planned = list[Any](), 0, math.inf, policy.fewest
        while True:
            run = self._extended(run, int(min(count, room)), size)
            if len(run) >= min(_USABLE, room) or not self.run:
                self.run = run
            if self._stopped_by and size:
                self._planned = max(policy.fewest, min(count, _TRUSTED_WHEN_STOPPED))
            if len(run) < min(count, room):
                return
            shortfall, room = job.shortfall(run, size), job.room(run)
            if size and shortfall <= 1:
                if doubtful == _MOST_DOUBTFUL or not job.is_doubtful(run):
                    return
                doubtful += 1
            elif size and len(run) >= room:
                self._stopped_by = self._stopped_by or "the limit on memory"
                return
            new, count = self._next_round(policy, size, run, room)
            needed = policy.needed(run, job.shortfall(run, size, new)) - len(run) * (new == size)
            self._check_duration(needed * job.calls(run[0]) * new.work / (size or Size()).work)
            run, size = run if new == size else [], new

    def _next_round(
        self, policy: Policy, size: Size | None, run: list[Any], room: float
    ) -> tuple[Size, int]:
        """As the sizing rule says, but a size that has finished repeats is kept if it can be."""
        job, budget, checkpoint = self._job, self._budget, self._checkpoint
        kept = checkpoint.size_with_most_work()
        if not self._is_prepared:  # nothing can be sized or made, but finished work still counts
            new = kept or size or Size()
            return new, max(len(checkpoint.runs.get(new, [])), len(run) * (new == size) + 1)
        by_time = budget.seconds_left() * self._workers / checkpoint.seconds_a_call
        affordable = max(min(budget.most_calls - budget.calls, by_time) / job.calls(run[0]), 0)
        new, count = next_round(job, policy, size, run, affordable)
        if not kept or (size and (kept.work <= size.work or new in checkpoint.runs)):
            return new, count
        kept_count = first_count(job, policy, size, run, kept)
        # Starting again pays only if the budget lets it go further than the old size could.
        goes_further = kept_count > room and affordable >= room * kept.work
        return (new, count) if goes_further and not self._stopped_by else (kept, kept_count)

    def _check_duration(self, calls: float) -> None:
        days = calls * self._checkpoint.seconds_a_call / self._workers / _DAY
        if days < 1 or self._has_warned:
            return
        self._has_warned = True
        amount = f"{days:.2g} days" if days < 100 else f"{days / 365:.2g} years"
        message = f"reaching this `error` would take about {amount}"
        if not (self._budget.is_limited or self._checkpoint.path):
            raise InputError(
                f"{message}: ask for a larger one, or go ahead with `seconds` or a `checkpoint`"
            )
        warnings.warn(message, stacklevel=5)

    def _extended(self, run: list[Any], count: int, size: Size | None) -> list[Any]:
        """Extend a run to `count` repeats, as far as the budget allows."""
        finished = self._checkpoint.runs.get(size, [])[len(run) : count]
        self._budget.calls += sum(map(self._job.calls, finished))
        run = run + finished
        try:
            while len(run) < count and not self._stopped_by:
                self._make(run, count, size)
        except OutOfBudget as limit:
            self._stopped_by = str(limit)
        return run

    def _make(self, run: list[Any], count: int, size: Size | None) -> None:
        """Append repeats to the run, up to `count`.

        Only those that are sure to fit in the budget are begun, since a worker knows only of its
        own calls.
        """
        job, budget, first, last = self._job, self._budget, len(run), count
        if budget.most_calls < math.inf:
            fit = (budget.most_calls - budget.calls) // job.calls(run[-1]) if run else 1
            if (last := min(count, first + int(fit))) <= first:
                raise OutOfBudget("`calls`")

        def make(index: int) -> tuple[Any, float]:
            begun = time.monotonic() - spent()
            repeat = job.repeat(self._checkpoint.seed, size, first + index)
            return repeat, time.monotonic() - spent() - begun

        label, before = job.noun if size else f"pilot {job.noun}", budget.calls
        budget.announce(f"{label} {first + 1} of {count}")
        for repeat, seconds in forked_map(make, last - first, self._workers):
            budget.calls = before = before + job.calls(repeat)  # whichever process made them
            run.append(repeat)
            self._checkpoint.seconds_a_call = max(seconds, 1e-9) / job.calls(repeat)
            if not job.cut_short:  # a resumed run will explore further, and start anew
                self._checkpoint.add(size, repeat)
            budget.announce(f"{label} {min(len(run) + 1, count)} of {count}")


def warn_unless_converged(verdict: Any, where: str = "") -> None:
    """For a public function to call with its result."""
    if not verdict["converged"]:
        diagnosis = verdict["diagnosis"]
        text = diagnosis if isinstance(diagnosis, str) else diagnosis.item()
        warnings.warn(text + where, ConvergenceWarning, stacklevel=3)
