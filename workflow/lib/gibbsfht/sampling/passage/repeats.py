"""One independent estimate of all that a passage's time is made of."""

import math
from typing import NamedTuple

import numpy as np

from gibbsfht.sampling.passage.movers import Mover, Swarm
from gibbsfht.sampling.passage.plan import WAYS, Ladder, PassagePlan
from gibbsfht.support.weights import resample

SETTLING = 6  # relaxation times after which a run has forgotten how it began
_DIRECT_FRAMES = 16
_FEWEST_TRIES = 2
_CYCLES = 8  # that each field makes in a phase, after one that is not counted
_LAST_STEPS, _LAST_COPIES = 50, 16  # that bring a transition's last frame up to the goal itself


class Repeat(NamedTuple):
    direct_time: float  # the mean time until a run arrives, or is caught by a phase
    caught: np.ndarray  # the share of the runs that each phase catches
    cycles: np.ndarray  # the mean length of each phase's cycles
    chances: np.ndarray  # (phase, way): that a cycle ends in the neighbouring phase
    kinship: np.ndarray  # by phase: the chance that two fields which went on share an ancestor
    stuck: int  # runs that were given up
    calls: int
    step: float  # that of the whole run, though this repeat may have halved it
    x: np.ndarray  # the frames of one transition, or NaN
    frame_time: np.ndarray


def between_homes(swarm: Swarm, homes: list[float], goal: float) -> tuple[np.ndarray, np.ndarray]:
    """For each field, the nearest home behind it, and the nearest home or the goal ahead."""
    ends, places = np.array([-np.inf, *homes, goal]), np.searchsorted(homes, swarm.value)
    return ends[places], ends[places + 1]


class Runs:
    """The runs of one repeat."""

    def __init__(
        self, mover: Mover, plan: PassagePlan, length: float, step: float, rng: np.random.Generator
    ) -> None:
        self._mover, self._plan, self._length, self._step, self._rng = (
            mover,
            plan,
            length,
            step,
            rng,
        )
        self._homes, self._stuck = [phase.home for phase in plan.phases], 0
        start = mover.started(3)
        self._start, self._frames = start.value[0], [(start.x[0], 0.0)]
        behind = max([self._start, *self._homes])
        self._goal = mover.goal - min(plan.rates.overshoot(step), (mover.goal - behind) / 2)

    def repeat(self, step: float) -> Repeat:
        before, count = self._mover.calls, len(self._homes)
        swarm = self._direct()
        entered = np.abs(swarm.value[:, None] - [*self._homes, self._goal]).argmin(axis=1)
        entered[swarm.value >= self._goal] = count
        caught = np.bincount(entered, minlength=count + 1)[:-1] / len(entered)
        if entry := self._plan.entry:
            ahead = int(np.searchsorted(self._homes, self._start))
            end, start = [*self._homes, self._goal][ahead], self._mover.started(3)
            gained = self._climb(start, end, -1, entry)[0] - caught[:ahead].sum()
            caught[ahead - 1] += gained
            caught[ahead : ahead + 1] -= gained
        cycles, chances, kinship = np.zeros(count), np.zeros((count, len(WAYS))), np.zeros(count)
        first_shown = np.abs(np.subtract(self._homes, self._start)).argmin() if count else 0
        for k, phase in enumerate(self._plan.phases):
            crossed, cycles[k] = self._cycles(k)
            for side, (way, ladder) in enumerate(zip(WAYS, phase.ladders, strict=False)):
                chance, time, frames, own = self._climb(crossed, phase.home, way, ladder)
                chances[k, side], cycles[k] = chance, cycles[k] + time
                if way > 0:
                    kinship[k] = own
                    self._frames += frames if k >= first_shown else []
        x, times = map(np.array, zip(*self._frames, strict=True))
        x[-1] = self._at_the_goal(x[-1])
        found = swarm.time.mean(), caught, cycles, chances, kinship, self._stuck
        return Repeat(*found, self._mover.calls - before, step, x, times.cumsum())

    def _direct(self) -> Swarm:
        """Run from the start to the goal; or, once the start is forgotten, to any phase's home."""
        swarm = self._mover.started(self._count(self._plan.direct_effort))
        if self._homes:
            settling = SETTLING * max(phase.relaxation for phase in self._plan.phases)
            self._mover.run(swarm, (-np.inf, self._goal), self._step, settling, self._rng)
            self._run(swarm, *between_homes(swarm, self._homes, self._goal))
            return swarm
        for level in np.linspace(self._start, self._goal, _DIRECT_FRAMES)[1:]:
            before = swarm.time[0]
            self._run(swarm, -np.inf, level)
            self._frames.append((swarm.x[0].copy(), swarm.time[0] - before))
        return swarm

    def _cycles(self, k: int) -> tuple[Swarm, float]:
        """Fields that have just gone from home to a first interface, and their mean time."""
        (home, relaxation, ladders), x = self._plan.phases[k], self._plan.x[k]
        ends = [-np.inf, *self._homes, self._goal][k : k + 3]
        firsts = ladders[1].levels[0] if ladders[1:] else -np.inf, ladders[0].levels[0]
        count = math.ceil(self._count(sum(one.efforts[0] for one in ladders)) / _CYCLES)
        x = x[self._rng.integers(len(x), size=count)]
        swarm, crossed = Swarm(x, self._mover.value(x)), []
        settled = swarm[:]
        self._mover.run(swarm, (ends[0], ends[2]), self._step, SETTLING * relaxation / 2, self._rng)
        for _ in range(1 + _CYCLES):
            for _ in range(2):  # back home; and a field that leaves the phase instead starts anew
                is_above = swarm.value > home
                self._run(
                    swarm, np.where(is_above, home, ends[0]), np.where(is_above, ends[2], home)
                )
                has_left = (swarm.value <= ends[0]) | (swarm.value >= ends[2])
                if not has_left.any():
                    break
                swarm.x[has_left], swarm.value[has_left] = (
                    settled.x[has_left],
                    settled.value[has_left],
                )
            swarm.time[:] = 0
            self._run(swarm, firsts[0], min(firsts[1], self._goal))
            crossed.append((swarm.x.copy(), swarm.value.copy(), swarm.time.copy()))
        x, values, times = map(np.concatenate, zip(*crossed[1:], strict=True))
        return Swarm(x, values), times.mean()

    def _climb(
        self, crossed: Swarm, home: float, way: int, ladder: Ladder
    ) -> tuple[float, float, list[tuple[np.ndarray, float]], float]:
        """Forward flux sampling (Allen, Warren and ten Wolde, 2005) from the first interface.

        Returns the chance of passing the last, the time that the tries add to a cycle, the frames
        of one that passed with the time that each took, and the kinship of all that did.
        """
        arrived = np.flatnonzero(way * crossed.value > way * home)
        chance, time, stages = len(arrived) / len(crossed.x), 0.0, [(crossed, arrived)]
        for level, effort in zip(ladder.levels[1:], ladder.efforts[1:], strict=True):
            if not len(arrived):
                break
            parents = arrived[resample(np.zeros(len(arrived)), self._rng, self._count(effort))]
            tries, level = stages[-1][0][parents], min(level, self._goal)
            self._run(tries, *sorted((home, level)))
            arrived = np.flatnonzero(way * tries.value >= way * level)
            time, chance = time + chance * tries.time.mean(), chance * len(arrived) / len(parents)
            stages.append((tries, parents))
        if not len(arrived):
            return 0.0, time, [(np.nan * crossed.x[0], 0.0)] * len(ladder.levels), 0.0
        frames, rows = [], self._rng.permutation(arrived)
        for tries, parents in reversed(stages):
            frames.append((tries.x[rows[0]], tries.time[rows[0]]))
            rows = rows if tries is crossed else parents[rows]
        return chance, time, frames[::-1], float(np.sum((np.bincount(rows) / len(rows)) ** 2))

    def _at_the_goal(self, x: np.ndarray) -> np.ndarray:
        """The clock stops for a crossing between two steps. The last frame should show one."""
        mover = self._mover
        for _ in range(_LAST_STEPS):
            if np.isnan(x).any() or mover.value(np.tile(x, (3, 1)))[0] >= mover.goal:
                break
            copies = Swarm(np.tile(x, (_LAST_COPIES, 1)), np.zeros(_LAST_COPIES))
            mover.run(copies, (-np.inf, np.inf), self._step, self._step, self._rng)
            x = copies.x[mover.value(copies.x).argmax()]
        return x

    def _run(self, swarm: Swarm, low: object, high: object) -> None:
        running = self._mover.run(swarm, (low, high), self._step, self._plan.patience, self._rng)
        self._stuck += int(running.sum())

    def _count(self, effort: float) -> int:
        return max(_FEWEST_TRIES, math.ceil(effort * self._length))
