"""How long independent repeats must be, and how many, to reach the error that was asked for.

To stop as soon as an error looks small enough would favour runs that have not yet met their rare,
large values. So pilot repeats measure the variance first. The run proper is sized from them with a
margin, and seldom needs extending (Stein's two-stage procedure).
"""

import math
from typing import Any, NamedTuple

from gibbsfht.sampling.repeats import Job, Size

_MOST_ADDED = 4  # the number of repeats grows by at most this factor between looks at the error
_DOUBTFUL_GROWTH = 4  # in length, when the error is small enough but a check fails


class Policy(NamedTuple):
    pilots: int
    margin: float  # a run is sized for this many times the variance that has been seen
    aimed_at: int  # the number of repeats among which the work is shared
    fewest: int
    most: float = math.inf  # where more would be needed, they are made longer instead
    longest_growth: float = math.inf  # in length, between looks at the error
    batch: int = 1  # the number of repeats is a multiple of this

    def needed(self, run: list[Any], shortfall: float) -> float:
        """How many repeats like these would reach the error."""
        return self.margin * len(run) * shortfall


def next_round(
    job: Job, policy: Policy, size: Size | None, run: list[Any], affordable: float = math.inf
) -> tuple[Size, int]:
    """Choose the size and the number of the next repeats, from a run that falls short.

    A `size` of None stands for pilots that are to be discarded. `affordable` is the number of
    repeats like these that the budget has room for.
    """
    start = size or job.balanced(run, affordable / policy.aimed_at)
    needed = policy.needed(run, job.shortfall(run, size, start))
    is_doubtful = size is not None and job.is_doubtful(run)
    growth = (needed if size else math.ceil(needed)) / policy.aimed_at
    growth = max(growth, _DOUBTFUL_GROWTH if is_doubtful else 1)
    # Equal factors, so that the last round is not followed by one that is hardly longer.
    growth **= 1 / max(1, math.ceil(math.log(growth, policy.longest_growth)))
    growth = min(growth, affordable / start.sweeps_factor / policy.aimed_at)
    if size and (growth < 2 or (needed <= policy.most and not is_doubtful)):
        count = max(policy.batch * math.ceil(needed / policy.batch), len(run) + policy.batch)
        return size, min(count, _MOST_ADDED * len(run))
    longer = job.longer(start, run, growth)
    return longer, first_count(job, policy, size, run, longer)


def first_count(job: Job, policy: Policy, size: Size | None, run: list[Any], new: Size) -> int:
    """The number of repeats with which a new size begins. Only pilots may make it large."""
    if size:
        return policy.fewest
    return max(policy.fewest, math.ceil(policy.needed(run, job.shortfall(run, size, new))))


def size_for_jobs(job: Job, policy: Policy, seed: int, retries: int = 0) -> Size:
    """The size at which `policy.aimed_at` jobs reach the error, though none can be added later.

    Pilots that are doubtful, or far too short to say how long is enough, are tried again longer.
    """
    size = job.first_size
    for left in range(retries, -1, -1):
        pilots = [job.repeat(seed, size, number) for number in range(policy.pilots)]
        start = size or job.balanced(pilots, math.inf)
        needed = policy.needed(pilots, job.shortfall(pilots, size, start))
        growth = (needed if size else math.ceil(needed)) / policy.aimed_at
        is_near = growth < policy.margin * policy.longest_growth**2
        if not left or (is_near and not job.is_doubtful(pilots)):
            break
        size = job.longer(start, pilots, policy.longest_growth)
    return job.longer(start, pilots, max(growth, 1))
