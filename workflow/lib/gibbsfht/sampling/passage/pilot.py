"""Find the long-lived phases between the start and the goal, and place interfaces between them.

Every pilot run is watched. If some fields stop making progress, and copies of one of them stay
where they are, they have met a phase. The pilot then begins again with that phase known. So direct
runs serve wherever they arrive soon enough, and splitting only where they would not.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from gibbsfht.errors import DivergenceError
from gibbsfht.models.wells import flat_field, site_wells
from gibbsfht.sampling.passage.movers import Mover, Swarm
from gibbsfht.sampling.passage.plan import WAYS, Ladder, PassagePlan, Phase
from gibbsfht.sampling.passage.repeats import SETTLING, between_homes
from gibbsfht.sampling.passage.steps import Rates, curvatures, first_step, quantity_slope
from gibbsfht.support.statistics import autocorrelation_time

_DIRECT, _COPIES, _RECORDS = 32, 16, 96  # pilot runs; copies that test a phase; looks at a run
# Fields have settled if their autocorrelation time is under this many looks. If at most one copy
# then leaves, the phase lasts hundreds of such times, and how it was entered cannot matter.
_SETTLED = 2.5
_FIRST_INTERFACE = 0.1  # the share of a phase's samples that lie beyond it
# An interface is placed where about this share of the tries reach it, and needs this many arrivals.
_AIMED_SHARE, _ARRIVALS, _TRIES, _MOST_TRIES = 0.25, 6, 48, 4000
_FEWEST_INTERFACES = 12  # over the whole way, so that a transition has frames to show
_HOPELESS = 1e-60  # the chance for a cycle at which the goal counts as out of reach
# A phase behind the start is sought until it is this much less likely to be reached than the next.
_BEHIND = 1e-3
_AT_A_WALL = 0.005  # or until its interfaces crowd within this share of the way that they have come
_UNOCCUPIED = 10.0  # nats above the start, at which a well would hold too little of the time
_MOST_HALVINGS, _FINEST_DIVISION = 12, 64  # of the step: for stability; and for steep slopes
_LONG_TRY = 500  # steps, beyond which a slope is not steep, and a halved step may grow again
_NEARLY_UNSTABLE = 1.3  # the step times a curvature, at which fields are thrown back from a slope
_MOST_DEAD_ENDS = 2
# Direct runs are timed over this last share of the way. It is short so that a narrow well before
# the goal does not fall within it.
_LAST_STRETCH = 0.02
_PATIENCE = 100  # in units of the longest pilot run


class OutOfReach(Exception):
    """The text says how near to the goal the dynamics came."""


class _DeadEnd(OutOfReach):
    """No try gets any further. That may be the bad luck of having only doomed ancestors."""


class _Caught(Exception):
    """Some runs have met a new phase."""


class _Found(NamedTuple):
    home: float
    relaxation: float
    first_levels: tuple[float, float]  # for each of the WAYS
    swarm: Swarm


class Pilot:
    def __init__(self, mover: Mover, rng: np.random.Generator) -> None:
        self._mover, self._rng, self._step, self._stable_step = mover, rng, 0.0, 0.0
        self.lower_bound = 0.0  # on the time, from what has been seen so far
        self._held_share = 0.0  # of the direct runs, that must pass the ladder now being built
        self._phases: list[_Found] = []
        self._ladders: dict[object, tuple[Ladder, float]] = {}  # by where they begin and end
        self._seen: list[Swarm] = []
        self._longest = 0.0  # of any run
        # How fast log(time) grows with the goal, for runs from the start and from the last phase.
        self._direct_slope = self._ladder_slope = 0.0

    def plan(self) -> PassagePlan:
        """Begin again whenever a new phase is met, or the step proves unstable."""
        self._step, halvings, dead_ends = first_step(self._mover, self._rng), 0, 0
        self._stable_step = self._step
        while True:
            try:
                return self._plan()
            except _Caught:
                self._phases.sort(key=lambda phase: phase.home)
            except _DeadEnd:
                if (dead_ends := dead_ends + 1) > _MOST_DEAD_ENDS:
                    raise
            except DivergenceError:
                if (halvings := halvings + 1) > _MOST_HALVINGS:
                    raise
                self._stable_step = self._step = self._step / 2

    def _plan(self) -> PassagePlan:
        mover, homes = self._mover, [phase.home for phase in self._phases]
        swarm = self._direct_runs(homes)
        self._try_wells_behind()
        phases = []
        for k, own in enumerate(self._phases):
            end = [*homes, mover.goal][k + 1]
            self._held_share = float(np.mean(swarm.value < (own.home + end) / 2))
            ahead, chance = self._ladder(own, 1, end)
            ladders = [ahead, self._ladder(own, -1, homes[k - 1])[0]] if k else [ahead]
            if not k:
                with suppress(OutOfReach):  # as it should, on a rising slope
                    self._ladder(own, -1, -np.inf, _BEHIND * chance)
            phases.append(Phase(own.home, own.relaxation, ladders))
        caught, entry = np.mean(swarm.value < mover.goal), self._entry(swarm)
        effort = (
            0.3 + (1 - caught) / (caught + 1 / _DIRECT)
            if homes
            else max(0.1, swarm.time.var() / swarm.time.mean() ** 2)
        )
        x = np.array([phase.swarm.x for phase in self._phases])
        rates = self._rates(np.inf if homes else swarm.time.mean())
        return PassagePlan(
            self._stable_step, rates, phases, x, effort, _PATIENCE * self._longest, entry
        )

    def _direct_runs(self, homes: list[float]) -> Swarm:
        """Run from the start to the goal, or to a phase's home. Raises _Caught."""
        mover, swarm = self._mover, self._mover.started(_DIRECT)
        stretch = _LAST_STRETCH * (mover.goal - swarm.value[0])
        nearly = mover.goal - stretch
        if homes:
            settling = SETTLING * max(phase.relaxation for phase in self._phases)
            mover.run(swarm, (-np.inf, nearly), self._step, settling, self._rng)
        behind, ahead = between_homes(swarm, homes, mover.goal)
        self._watch(swarm, (behind, np.minimum(ahead, nearly)), is_direct=not homes)
        earlier = swarm.time.mean() + self._step
        self._watch(swarm, (behind, ahead), is_direct=not homes)
        # So few runs can miss a delay that only one or two of them would have met.
        growth = np.log((swarm.time.mean() + self._step) / earlier) + 2 / _DIRECT
        self._direct_slope = growth / stretch
        return swarm

    def _try_wells_behind(self) -> None:
        """A deep phase behind the start can rule the mean time, however few runs fall into it.

        On a lattice, each well of a site is tried as a flat field. Raises _Caught.
        """
        mover, start = self._mover, self._mover.started(3)
        if not (lattice := mover.model.lattice):
            return
        for well in site_wells(lattice):
            flat = mover.started(3, flat_field(lattice, well))
            rise = mover.beta * (mover.model.energy(flat.x[0]) - mover.model.energy(start.x[0]))
            if flat.value[0] < start.value[0] and rise < _UNOCCUPIED:
                bounds = between_homes(flat, [phase.home for phase in self._phases], start.value[0])
                self._watch(flat, bounds)

    def _entry(self, direct: Swarm) -> Ladder | None:
        """Interfaces from the start to the phase behind it, if direct runs seldom go there.

        Where none is known, this is how a potential's is sought. Raises _Caught.
        """
        mover, start = self._mover, self._mover.started(_COPIES)
        homes, value = [phase.home for phase in self._phases], start.value[0]
        behind, ahead = (float(end[0]) for end in between_homes(start, homes, mover.goal))
        is_known = behind > -np.inf
        if np.sum(direct.value <= behind) > _ARRIVALS or (not is_known and mover.model.lattice):
            return None
        with suppress(OutOfReach):
            found = _Found(ahead, self._step, (value, value), start)
            return self._ladder(found, -1, behind, _HOPELESS if is_known else _BEHIND**2)[0]
        return None

    def _watch(self, swarm: Swarm, ends: Sequence[Any], is_direct: bool = False) -> None:
        """Run the fields to either end, looking at them ever less often. Raises _Caught."""
        mover, step, bounds = self._mover, self._step, (np.minimum(*ends), np.maximum(*ends))
        interval = max(min((phase.relaxation for phase in self._phases), default=0) / 2, step)
        mover.run(swarm, bounds, step, _RECORDS * interval * (not is_direct), self._rng)
        while swarm.is_running.any():
            history = self._history(swarm, bounds, interval)
            if is_direct:
                self.lower_bound = max(self.lower_bound, float(np.mean(swarm.time)))
            own = history[:, swarm.is_running]
            own = own[:, np.ptp(own, axis=0) > 0]
            if own.size and autocorrelation_time(own - own.mean(axis=0)) < _SETTLED:
                self._test_for_a_phase(swarm[swarm.is_running], interval)
            interval *= 2
        self._longest = max(self._longest, swarm.time.max(), step)
        self._seen.append(swarm[np.argsort(swarm.value)[-_COPIES:]])

    def _history(self, swarm: Swarm, bounds: tuple[object, object], interval: float) -> np.ndarray:
        history: list[np.ndarray] = []
        while len(history) < _RECORDS and swarm.is_running.any():
            self._mover.run(swarm, bounds, self._step, interval, self._rng)
            history.append(swarm.value.copy())
            if len(history) % 4 == 0:
                self._seen.append(
                    swarm[[np.argmax(np.where(swarm.is_running, swarm.value, -np.inf))]]
                )
        return np.array(history)

    def _test_for_a_phase(self, swarm: Swarm, interval: float) -> None:
        typical = np.argsort(swarm.value)[len(swarm.x) // 2]
        copies, homes = swarm[[typical] * _COPIES], [phase.home for phase in self._phases]
        copies.low[:], copies.high[:] = bounds = between_homes(copies, homes, self._mover.goal)
        history = self._history(copies, bounds, interval)[_RECORDS // 4 :]
        if copies.is_running.sum() < _COPIES - 1:
            return
        # A copy that has slipped into another well no longer crosses the others' median.
        late, middle = history[len(history) // 2 :], np.median(history)
        crosses = (late.min(axis=0) <= middle) & (middle <= late.max(axis=0))
        if (stayed := np.flatnonzero(copies.is_running & crosses)).size < _COPIES - 1:
            return
        history = history[:, stayed]
        if not np.ptp(history) or (time := autocorrelation_time(history)) > 2 * _SETTLED:
            return
        low, home, high = np.quantile(history, [_FIRST_INTERFACE, 0.5, 1 - _FIRST_INTERFACE])
        # One that slipped only at the end would start every repeat in the wrong well.
        if not (inside := stayed[(low <= history[-1]) & (history[-1] <= high)]).size:
            return
        firsts = max(high, np.nextafter(home, np.inf)), min(low, np.nextafter(home, -np.inf))
        self._longest = max(self._longest, _RECORDS * interval)
        self._phases.append(
            _Found(home, time * interval, firsts, copies[np.resize(inside, _COPIES)])
        )
        raise _Caught

    def _ladder(
        self, phase: _Found, way: int, end: float, hopeless: float = _HOPELESS
    ) -> tuple[Ladder, float]:
        """Interfaces from a phase's home to the `end`, and the chance of passing all of them."""
        if (key := (phase.home, phase.first_levels, end)) in self._ladders:
            return self._ladders[key]
        mover, level = self._mover, way * min(way * phase.first_levels[WAYS.index(way)], way * end)
        swarm, widest = phase.swarm[np.resize(range(_COPIES), _TRIES)], abs(end - phase.home)
        if np.isinf(end) and swarm.value.min() >= phase.home:
            raise OutOfReach  # a count at its least
        # A field that leaves the other way might never come back, so it is dropped.
        places = np.array([-np.inf, *(own.home for own in self._phases), mover.goal])
        others = places[way * places < way * phase.first_levels[WAYS.index(-way)]]
        self._watch(swarm, (level, way * np.max(way * others, initial=-np.inf)))
        if not (has_arrived := way * swarm.value >= way * level).any():
            raise _DeadEnd(f"no run got as far as {mover.sign * level:.4g}")
        swarm = swarm[has_arrived]
        gap = max(abs(level - phase.home) / 2, 1e-3 * abs(mover.goal - phase.home))
        levels, shares, times, noise = [level], [1.0], [3 * phase.relaxation], 0.0
        while way * level < way * end:
            count = _TRIES if shares[-1] < 0.9 or len(levels) == 1 else _TRIES // 4
            aim = level + way * min(gap, widest / _FEWEST_INTERFACES, way * (end - level))
            aim = end if np.isclose(aim, end, 1e-12, 0) else aim
            aim, tries = self._next_interface(swarm, phase.home, level, aim, count)
            arrived = way * tries.value >= way * aim
            share, gap = (arrived.sum() + 0.5) / (len(arrived) + 1), abs(aim - level)
            levels.append(level := aim)
            shares.append(share)
            times.append(tries.time.mean())
            swarm, noise = tries[arrived], noise + (1 - share) / arrived.sum()
            # On a steep slope one step may leap over a whole stage, and then fields stop branching.
            if share < 0.5 < np.mean(tries.time[arrived] == 0):
                self._step = max(self._step / 2, self._stable_step / _FINEST_DIVISION)
            elif tries.time.mean() > _LONG_TRY * self._step:
                self._step = min(2 * self._step, self._stable_step)
            stiffest = curvatures(mover, swarm.x[:2], self._step, self._rng).max()
            if stiffest * self._step > _NEARLY_UNSTABLE:
                raise DivergenceError("V is too stiff on the way for any step that was tried")
            if end == mover.goal:
                self._ladder_slope = -np.log(np.prod(shares[1:][-3:])) / np.ptp(levels[-4:])
            if way > 0:
                bound = phase.relaxation / np.prod(shares) * np.exp(-3 * np.sqrt(noise))
                self.lower_bound = max(self.lower_bound, float(self._held_share * bound))
            is_at_a_wall = np.isinf(end) and gap < _AT_A_WALL * abs(level - levels[0])
            if np.prod(shares) < hopeless or is_at_a_wall:
                raise OutOfReach(
                    f"the chance of reaching even {mover.sign * level:.4g} is too small"
                )
            gap *= np.clip(np.log(_AIMED_SHARE) / np.log(share), 0.5, 2)
        efforts = _efforts(np.array(shares), np.array(times) + self._step)
        self._ladders[key] = Ladder(levels, efforts), float(np.prod(shares))
        return self._ladders[key]

    def _next_interface(
        self, swarm: Swarm, home: float, level: float, aim: float, count: int
    ) -> tuple[float, Swarm]:
        """Bring the aim nearer, or else try more often, until enough tries arrive."""
        way = np.sign(aim - home)
        while count <= _MOST_TRIES:
            tries = swarm[np.arange(count) % len(swarm.x)]
            self._watch(tries, (home, aim))
            if np.sum(way * tries.value >= way * aim) >= _ARRIVALS:
                return aim, tries
            reached = tries.most if way > 0 else -tries.least
            nearest = reached[reached > way * level].min(initial=np.inf)
            nearer = max(np.quantile(reached, 1 - _AIMED_SHARE), nearest)
            if nearer < way * aim and count >= _TRIES:
                aim = way * nearer
            else:
                count *= 2
        raise _DeadEnd(f"no run got beyond {self._mover.sign * level:.4g}")

    def _rates(self, direct_time: float) -> Rates:
        """The bias has three parts that grow with the step.

        They are half the curvature at the top of a barrier, a third of the squared slope at a goal
        that lies uphill, and the step's own share of a short time.
        """
        mover, values = self._mover, np.concatenate([swarm.value for swarm in self._seen])
        lowest = min([mover.started(3).value[0], *(phase.home for phase in self._phases)])
        rows = np.abs(np.linspace(lowest, mover.goal, _COPIES)[:, None] - values).argmin(axis=1)
        x = np.vstack([swarm.x for swarm in self._seen])
        least, most = curvatures(mover, x[rows], self._step, self._rng).T
        spread = quantity_slope(mover, x[np.argsort(values)[-_COPIES:]], self._step, self._rng)
        slope = max(self._direct_slope, self._ladder_slope)
        first_order = max(-least.min() / 2, (spread * slope) ** 2 / 3, 2 / direct_time)
        return Rates(float(max(first_order, 1e-300)), float(most.max()), spread)


def _efforts(shares: np.ndarray, times: np.ndarray) -> list[float]:
    """The tries for each stage that give a relative variance near 1 at the least cost (Neyman).

    Tries from one ancestor are alike, so the variance is taken as twice the binomial one.
    """
    parts = times * np.cumprod(np.append(1, shares[:-1]))  # of a cycle's mean length
    variances = 2 * ((1 - shares) / shares + (parts / parts.sum()) ** 2)
    efforts = np.sqrt(variances / times)
    efforts[0] = efforts[:2].max()  # the cycles supply all the ancestors
    # A stage that takes no time would get endless tries, though they have only so many ancestors.
    efforts = efforts.clip(max=3 * max(np.median(efforts), efforts[0]))
    return (efforts * np.sum(variances / efforts)).tolist()
