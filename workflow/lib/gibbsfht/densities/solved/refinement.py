"""Raise the resolution until an answer settles, and say how far it can be trusted."""

import math
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gibbsfht.densities.solved.networks import BREAKDOWNS, Networks
from gibbsfht.densities.solved.resolution import PLANE_RANKS
from gibbsfht.errors import ConvergenceWarning, InputError

# With no limit in seconds, refinement ends before a network of this many operations, about half a
# minute's work. Counting them in place of seconds makes the answer the same on any machine.
_MOST_WORK = 8e11
_LEAST_GROWTH = 2.0  # the next level is taken to cost at least this many times the last
_LEVELS_FOR_A_PHASE = 5  # the lowest ranks can lose a phase that higher ones keep
# Each site adds a rounding error of this share of a value's size.
_ROUNDING = 1e-14
PRECISION = "at the limit of double precision"
_ALL_LEVELS = range(len(PLANE_RANKS))


class Answer(NamedTuple):
    value: Any
    error: float
    level: int
    rank: int
    obstacle: str  # what ended the refinement, if the error is above the tolerance
    earlier: tuple[Any, ...] = ()  # the values at the two levels before

    def error_of(self, function: Callable[[Any], Any]) -> Any:
        """The error of a function of the value, entry by entry."""
        value = function(self.value)
        if self.error == math.inf:
            return np.full(np.shape(value), np.inf)
        return np.max([np.abs(value - function(own)) for own in self.earlier], axis=0)


def largest(change: Any) -> float:
    return float(np.max(np.abs(change)))


def settled(
    networks: Networks,
    evaluate: Callable[[int], Any],
    tolerance: float,
    size: Callable[[Any], float] = largest,
    levels: range = _ALL_LEVELS,
) -> Answer:
    """Evaluate one level after another, until the error is within the tolerance.

    The error is the larger of the distances from the two levels before: a truncation's error does
    not fall steadily, so two levels alone can agree by chance. To that is added the weight of any
    phase that the level has lost, since all levels can lose the same one.
    """
    values, works, seconds = list[Any](), list[float](), 0.0
    answer, obstacle = Answer(None, math.inf, 0, 0, ""), "at its highest bond dimension"
    with networks.clock.question(), np.errstate(over="raise", invalid="raise", divide="raise"):
        for level in levels:
            if values and (limit := _limit(networks, works, seconds)):
                obstacle = limit
                break
            networks.clock.has_answer, before = bool(values), time.monotonic()
            try:
                network, lost = networks.at(level), networks.lost_share(level)
                values.append(evaluate(level))
            except TimeoutError:
                obstacle = f"at its limit of {networks.clock.seconds:g} seconds"
                break
            except MemoryError:
                obstacle = "at its limit of memory"
                break
            except BREAKDOWNS:
                obstacle = PRECISION
                if level >= _LEVELS_FOR_A_PHASE:
                    break
                continue
            works.append(network.work)
            seconds, earlier = time.monotonic() - before, tuple(values[-3:-1])
            error = math.inf
            if len(earlier) == 2:
                rounding = _ROUNDING * (networks.terms.held.size + size(values[-1]))
                changes = [size(values[-1] - own) for own in earlier]
                error = float(
                    np.nan_to_num(np.max([*changes, rounding]), nan=np.inf, posinf=np.inf)
                )
            answer = Answer(values[-1], error + lost, level, network.rank, "", earlier)
            if answer.error <= tolerance:
                return answer
            if lost > tolerance and (error < lost / 10 and networks.by_phases):
                obstacle = "at more phases than it can sum"
                break
            if lost > tolerance and level >= _LEVELS_FOR_A_PHASE:
                obstacle = "at a phase or an interface that its network loses"
                break
    return answer._replace(obstacle=obstacle)


def _limit(networks: Networks, works: list[float], seconds: float) -> str:
    """Why the next level is not to be tried, if so. The last one took these `seconds`."""
    growth = max(works[-1] / (works[-2] + 1) if len(works) > 1 else 0, _LEAST_GROWTH)
    if (clock := networks.clock).seconds is not None:
        is_late = seconds > clock.seconds_left()
        return f"at its limit of {clock.seconds:g} seconds" if is_late else ""
    if len(works) >= 3 and growth * works[-1] > _MOST_WORK:
        return "at its default limit of work, which `seconds` replaces"
    return ""


def shortfall(answer: Answer, what: str) -> str:
    """A warning's text, or nothing if the answer reached its tolerance."""
    if not answer.obstacle:
        return ""
    reached = f"an error of {answer.error:.2g}" if answer.error < math.inf else "no error estimate"
    return (
        f"solve stopped {answer.obstacle}, with {reached} in {what} at bond dimension "
        f"{answer.rank}. Ask for a larger `error`, give more `seconds`, or use `sample`."
    )


def checked(answer: Answer, what: str) -> Any:
    if answer.value is None:
        raise InputError(f"solve stopped {answer.obstacle} before it had any answer: use `sample`")
    if message := shortfall(answer, what):
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
    return answer.value
