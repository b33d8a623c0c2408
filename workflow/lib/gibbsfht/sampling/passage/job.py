"""A passage as a job for the driver. A repeat's `sweeps_factor` divides the step."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.models.protocol import Model
from gibbsfht.models.wells import flat_field
from gibbsfht.sampling.along import checked_along, value_of
from gibbsfht.sampling.budget import Budget, OutOfBudget
from gibbsfht.sampling.call_log import CallLog
from gibbsfht.sampling.dynamics import with_given
from gibbsfht.sampling.passage.lifetime import Lifetime, is_halved, only_a_bound
from gibbsfht.sampling.passage.movers import Mover
from gibbsfht.sampling.passage.pilot import OutOfReach, Pilot
from gibbsfht.sampling.passage.plan import PassagePlan
from gibbsfht.sampling.passage.repeats import Repeat, Runs
from gibbsfht.sampling.repeats import Job, Saved, Size, Tables
from gibbsfht.support.checks import finite
from gibbsfht.support.streams import stream

REPEATS, MARGIN = 24, 1.3
# The first repeats aim at an error between these. Below it they would be slow to show what the
# rest will cost, and above it too noisy to size anything by.
_FIRST_ERRORS = 0.05, 0.15
_FINEST = 1e-9  # smaller errors are sized as this, which would take years already


class Passage(Job):
    plan: PassagePlan

    def __init__(
        self,
        mover: Mover,
        error: float,
        step: float | None = None,
        streams: Callable[..., np.random.Generator] = stream,
    ) -> None:
        self._mover, self._error, self._step, self._streams = mover, error, step, streams
        self.forks, self.lower_bound = mover.forks, 0.0

    def prepare(self, seed: int, saved: Saved, log: CallLog | None) -> Saved:
        """Raises OutOfBudget, with the reason, if the goal cannot be reached."""
        if not saved:
            pilot, aim = Pilot(self._mover, self._streams(seed, "pilot")), self._error
            try:
                self.plan = pilot.plan()
            except OutOfReach as reason:
                raise OutOfBudget(f"a goal out of reach ({reason})") from None
            finally:
                self.lower_bound = pilot.lower_bound
            self.plan = self.plan._replace(step=self._step or self.plan.step)
            aim = float(np.clip(aim, *_FIRST_ERRORS))
            size = Size(math.ceil(MARGIN / aim**2 / REPEATS), self._division(aim))
            saved = self.plan._replace(first_size=size).saved()
        self.plan = PassagePlan.restored(saved)
        self.first_size = self.plan.first_size
        return saved

    def _division(self, error: float) -> float:
        needed = self.plan.step / self.plan.rates.step_for(max(error, _FINEST))
        return 1.0 if self._step else max(1.0, math.ceil(10 * needed) / 10)

    def repeat(self, seed: int, size: Size | None, number: int) -> Repeat:
        assert size
        rng = self._streams(seed, "repeat", *size, number)
        step = self.plan.step / size.sweeps_factor
        runs = Runs(self._mover, self.plan, size.length, step / (1 + is_halved(number)), rng)
        return runs.repeat(step)

    def variance_ratio(self, run: list[Repeat], size: Size | None, new: Size) -> float:
        error = min(Lifetime(run).error, 1.0)
        return (error / max(self._error, _FINEST)) ** 2

    def is_doubtful(self, run: list[Repeat]) -> bool:
        lifetime = Lifetime(run)
        is_coarse = self.plan.rates.bias(run[0].step) > self._error or lifetime.step_effect() != 1
        return (is_coarse and not self._step) or any(lifetime.doubts())

    def longer(self, size: Size, run: list[Repeat], growth: float) -> Size:
        halves = not self._step and Lifetime(run).step_effect() != 1
        division = max(size.sweeps_factor * (1 + halves), self._division(self._error))
        return Size(math.ceil(growth * size.length), division)

    def calls(self, repeat: Repeat) -> int:
        return int(repeat.calls) + 1

    def restored(self, tables: Tables) -> Repeat:
        return Repeat(**tables[0])

    def variables(
        self, run: list[Repeat], unreached: Callable[[Iterable[str]], list[str]] = list
    ) -> dict[str, Any]:
        """The dataset's variables. `unreached` adds what the budget has to say of any miss."""
        if len(run) < 3:
            return self.lower_bound_only(unreached([]))
        lifetime, bias = Lifetime(run), self.plan.rates.bias(run[0].step)
        found = lifetime.variables(unreached(lifetime.missed(self._error, bias)), self.lower_bound)
        return found | {"x": (found["x"][0], with_given(self._mover.model, found["x"][1]))}

    def lower_bound_only(self, reasons: list[str]) -> dict[str, Any]:
        return only_a_bound(self.lower_bound, self._step or np.nan, self._mover.model.dim, reasons)


def checked_mover(
    model: Model, beta: float, start: Any, along: Any, goal: Any, budget: Budget
) -> Mover:
    along, goal = checked_along(model, along), finite("goal", goal)
    try:
        point = np.array(start, float)
    except (TypeError, ValueError):
        point = np.empty(0)
    if point.ndim == 0 and model.lattice:
        point = flat_field(model.lattice, float(point))
    if point.size != model.dim or not np.isfinite(point).all():
        flat = ", or one for a flat field" if model.lattice else ""
        raise InputError(f"start is {start!r}: give {model.dim} finite numbers{flat}")
    points = with_given(model, np.tile(point.ravel(), (3 if model.dim == 2 else 2, 1)))
    if model.variables.outside(points[0]) or not np.isfinite(model.energy(points[0])):
        raise InputError("start lies outside the bounds, or has no finite energy: move it")
    if value_of(model, along, points)[0] == goal:
        raise InputError(f"goal is {goal:g}, which is the value at the start: give another")
    return Mover(model, beta, points[0], along, goal, budget)
