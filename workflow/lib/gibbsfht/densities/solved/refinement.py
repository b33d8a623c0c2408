"""Raise the resolution until an answer settles, and say how far it can be trusted."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gibbsfht.densities.solved.chain import Chain
from gibbsfht.densities.solved.plane import Plane
from gibbsfht.densities.solved.resolution import PLANE_RANKS, resolution_at
from gibbsfht.densities.solved.terms import Terms
from gibbsfht.errors import InputError

Network = Chain | Plane
MARGINAL_TOLERANCE = 10  # means and marginals are refined to this many times the error of log Z
# With no limit in seconds, refinement ends before a network of this many operations, about half a
# minute's work. Counting them in place of seconds makes the answer the same on any machine.
_MOST_WORK = 8e11
_LEAST_GROWTH = 2.0  # the next level is taken to cost at least this many times the last
_LEVELS_FOR_AN_INTERFACE = 4  # the lowest ranks can lose an interface that higher ones keep
# Each site adds a rounding error of this share of a value's size.
_ROUNDING = 1e-14


class Answer(NamedTuple):
    value: Any
    error: float
    level: int
    rank: int
    obstacle: str  # what ended the refinement, if the error is above the tolerance


class Refinement:
    """The networks of one lattice at all levels. Each is built when it is first needed."""

    def __init__(self, terms: Terms, error: float, seconds: float | None) -> None:
        self.terms, self.error, self.seconds = terms, error, seconds
        self.tolerance = MARGINAL_TOLERANCE * error
        self._networks: dict[int, Network] = {}

    def network(self, level: int) -> Network:
        if level not in self._networks:
            resolution = resolution_at(level, self.terms, self.error, self.tolerance)
            kind = Chain if self.terms.sides[1] == 1 else Plane
            self._networks[level] = kind(self.terms, resolution)
        return self._networks[level]

    def log_z(self) -> Answer:
        return self.settled(lambda network: network.log_z, self.error)

    def settled(
        self,
        evaluate: Callable[[Network], Any],
        tolerance: float,
        size: Callable[[Any], float] = lambda change: np.max(np.abs(change)),
    ) -> Answer:
        """The error is the larger of the distances from the two levels before.

        A truncation's error does not fall steadily, so two levels alone can agree by chance.
        """
        started = time.monotonic()
        values, works, seconds = list[Any](), list[float](), list[float]()
        answer = Answer(None, math.inf, 0, 0, "")
        obstacle = "at its highest bond dimension"
        for level in range(len(PLANE_RANKS)):
            if values and (limit := self._limit(level, works, seconds, started)):
                obstacle = limit
                break
            before = time.monotonic()
            try:
                network = self.network(level)
                values.append(evaluate(network))
            except MemoryError:
                obstacle = "at its limit of memory"
                break
            except FloatingPointError:
                obstacle = "at the limit of double precision"
                continue
            works.append(network.work)
            seconds.append(time.monotonic() - before)
            changes = [size(values[-1] - earlier) for earlier in values[-3:-1]]
            rounding = _ROUNDING * (self.terms.held.size + size(values[-1]))
            error = float(np.max([*changes, rounding])) if len(changes) == 2 else math.inf
            unseen = network.unseen_error if isinstance(network, Plane) else 0.0
            answer = Answer(values[-1], error := error + unseen, level, network.rank, "")
            if unseen and level >= _LEVELS_FOR_AN_INTERFACE:
                obstacle = "at a stiff interface, whose positions it cannot all count"
                break
            if error <= tolerance:
                return answer
        if not values:
            raise InputError(f"solve stopped {obstacle} before it had any answer: use `sample`")
        return answer._replace(obstacle=obstacle)

    def _limit(self, level: int, works: list[float], seconds: list[float], started: float) -> str:
        """Why the next level is not to be tried, if so."""
        growth = max(works[-1] / (works[-2] + 1) if len(works) > 1 else 0, _LEAST_GROWTH)
        if self.seconds is not None:
            is_late = time.monotonic() - started + growth * seconds[-1] > self.seconds
            return f"at its limit of {self.seconds:g} seconds" if is_late else ""
        if len(works) >= 3 and growth * works[-1] > _MOST_WORK:
            return "at its default limit of work, which `seconds` replaces"
        return ""
