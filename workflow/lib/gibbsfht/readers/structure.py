"""What a column's values say of it, whatever it is called.

A column is left out only if no sampled variable could have its values. Where bookkeeping is merely
likely, the column stays, and the user is told how to drop it.
"""

from collections.abc import Iterator

import numpy as np

from gibbsfht.readers.names import LOG_DENSITY
from gibbsfht.readers.table import Columns

# Only this many rows and columns are looked at, so that large files stay quick.
_FIRST_ROWS, MOST_COLUMNS = 2**12, 200
_FEWEST_STEPS = 10  # with fewer, a pattern could be chance
_FEWEST_ROWS = 100  # with fewer, neither a running average nor a likely sign is believed
_NEARLY_ALL = 0.9  # a clock's steps are equal this often, which leaves room for restarts
_SAME_STEP = 0.02  # relative, which allows for a clock that is saved with few digits
_SAME_AVERAGE = 1e-3  # a running average is exact to this many standard deviations
_SETTLING = 4.0  # a running average's steps shrink as 1/n: sevenfold between the two stretches


@np.errstate(invalid="ignore")
def certain_bookkeeping(source: Columns, free: list[int]) -> dict[int, str]:
    """Counters, clocks and running averages among the `free` columns, each with its role."""
    found, is_leading = {}, True
    for column in free if len(source.names) > 1 else ():
        values = source.values[:_FIRST_ROWS, column].astype(float)
        steps = np.diff(values)
        changes = steps[steps != 0]  # a clock repeats itself for each walker
        is_even = len(changes) >= _FEWEST_STEPS and _are_equal(changes)
        # Further along, a named column of rising whole numbers could be a sorted variable.
        rises = len(steps) >= _FEWEST_STEPS and np.mean(steps > 0) > _NEARLY_ALL
        if is_even or (rises and _is_whole(values) and (is_leading or not source.names[column])):
            found[column] = "counter"
        else:
            is_leading = False
    x = source.values[:_FIRST_ROWS].astype(float)
    if len(x) >= _FEWEST_ROWS and x.shape[1] <= MOST_COLUMNS:
        averages = x.cumsum(axis=0) / np.arange(1, len(x) + 1)[:, None]
        for column in set(free) - set(found):
            gaps = np.abs(averages - x[:, [column]]).mean(axis=0)
            if np.any(np.delete(gaps < _SAME_AVERAGE * x.std(axis=0), column)):
                found[column] = "running average"
    return found


def likely_bookkeeping(source: Columns, free: list[int]) -> Iterator[tuple[list[int], str]]:
    """Groups of the `free` columns, each with the reason to suspect it."""
    x = source.values[:_FIRST_ROWS].astype(float)
    if len(x) < _FEWEST_ROWS or not 1 < len(free) <= MOST_COLUMNS:
        return
    densities = [c for c, name in enumerate(source.names) if LOG_DENSITY.fullmatch(name)]
    last = max((c for c in densities if c not in source.roles and c > free[0]), default=len(x.T))
    yield [c for c in free if c > last], "follows the log density, as a sampler's statistics do"
    free, tenth = [c for c in free if c < last], len(x) // 10
    steps = np.diff(x, axis=0)
    is_monotone = np.all(steps >= 0, axis=0) | np.all(steps <= 0, axis=0)
    yield [c for c in free if is_monotone[c]], "never turns back, as a clock or a total does"
    early, late = (np.abs(part).mean(axis=0) for part in (steps[tenth : 2 * tenth], steps[-tenth:]))
    free = [c for c in free if not is_monotone[c]]
    settling = [c for c in free if early[c] > _SETTLING * late[c]]
    if len(settling) < len(free):  # a burn-in, or nested sampling, settles every column
        yield settling, "moves less and less, as a running average does"
    if len(whole := [c for c in free if _is_whole(x[:, c])]) < len(free):
        yield whole, "holds only whole numbers, as a count does"


def _are_equal(steps: np.ndarray) -> bool:
    usual = np.median(steps)
    return bool(np.mean(np.abs(steps - usual) < _SAME_STEP * abs(usual)) > _NEARLY_ALL)


def _is_whole(values: np.ndarray) -> bool:
    return bool(np.all(values % 1 == 0))
