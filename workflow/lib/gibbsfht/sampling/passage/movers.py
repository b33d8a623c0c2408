"""What runs the dynamics: a compiled kernel where it can, and otherwise NumPy.

The quantity's sign is turned if need be, so that the goal always lies above the start.
"""

import math
from typing import Any

import numpy as np

from gibbsfht.compiled.layouts import QUANTITIES
from gibbsfht.errors import DivergenceError
from gibbsfht.models.protocol import Model
from gibbsfht.sampling.along import Along, value_of
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.support.streams import kernel_seed

# Between looks at the budget this many numbers are updated, so that Ctrl-C and time limits respond.
_NUMBERS_A_CALL, _STEPS_IN_NUMPY = 2**27, 100
# A stable step's squared drift stays below Δt for each number. It has blown up at this many times
# that, with room for as many more numbers, since in few dimensions it varies widely.
_BLOWN_UP, _SPARE_NUMBERS = 4, 50


class Swarm:
    """Fields `x`, and for each a column of what is known of it."""

    def __init__(self, x: np.ndarray, values: np.ndarray) -> None:
        self.x, self.state = x, np.zeros((7, len(x)))
        self.value, self.low, self.high, self.time, self.least, self.most, self.drift = self.state
        self.value[:] = self.least[:] = self.most[:] = values

    def __getitem__(self, rows: Any) -> "Swarm":
        """Copies of some fields, with their clocks at 0."""
        return Swarm(self.x[rows].copy(), self.value[rows])

    @property
    def is_running(self) -> np.ndarray:
        return (self.low < self.value) & (self.value < self.high)


class Mover:
    def __init__(
        self,
        model: Model,
        beta: float,
        start: np.ndarray,
        along: Along,
        goal: float,
        budget: Budget,
    ) -> None:
        self.model, self.beta, self.along, self.budget = model, beta, along, budget
        self.sign = 1.0 if goal > value_of(model, along, np.tile(start, (3, 1)))[0] else -1.0
        self.goal, self.calls = self.sign * goal, 0
        self._dynamics = Dynamics(model) if model.lattice and isinstance(along, str) else None
        self._start = start.astype(self._dynamics.dtype if self._dynamics else float)
        self._landscape = model.landscape()
        self.forks, self.is_compiled = self._landscape.forks, bool(self._dynamics)

    def value(self, x: np.ndarray) -> np.ndarray:
        return self.sign * value_of(self.model, self.along, self.inside(x))

    def started(self, count: int, point: np.ndarray | None = None) -> Swarm:
        """Copies of the start, or of another point."""
        x = np.tile(self._start if point is None else point.astype(self._start.dtype), (count, 1))
        return Swarm(x, self.value(x))

    def run(
        self, swarm: Swarm, bounds: tuple[Any, Any], step: float, longest: float, rng: Any
    ) -> np.ndarray:
        """Advance each field until its value reaches one of its bounds, or for the `longest` time.

        Returns which of them are still running.
        """
        (swarm.low[:], swarm.high[:]), left = bounds, math.ceil(longest / step)
        while left and (count := int(swarm.is_running.sum())):
            most = 1 + _NUMBERS_A_CALL // (count * max(self.model.dim, 64))
            steps, before = min(left, most if self._dynamics else _STEPS_IN_NUMPY), swarm.time.sum()
            if self._dynamics:
                dynamics = self.beta, float(step), QUANTITIES.index(str(self.along)), self.sign
                kernel = "gibbsfht.compiled.kernels.passage.run_until"
                self._dynamics.call(kernel, swarm.x, kernel_seed(rng), dynamics, steps, swarm.state)
            else:
                self._run_in_numpy(swarm, step, steps, rng)
            left, calls = left - steps, round((swarm.time.sum() - before) / step)
            self.calls += calls
            self.budget.spend(calls)
            self._check(swarm.drift, step)
        return swarm.is_running

    @np.errstate(all="ignore")
    def _run_in_numpy(self, swarm: Swarm, step: float, steps: int, rng: Any) -> None:
        """The step of compiled/kernels/passage.py."""
        is_free = ~np.isin(np.arange(self.model.dim), list(self.model.given))
        for _ in range(steps):
            if not len(rows := np.flatnonzero(swarm.is_running)):
                return
            kick = np.sqrt(step / 2) * is_free * rng.standard_normal((len(rows), self.model.dim))
            y = self.inside(swarm.x[rows] + kick)
            drift = step * self.gradient(y)
            swarm.drift[rows] = np.vecdot(drift, drift)
            self._check(swarm.drift, step)
            # A kick that has met a wall goes on in its new direction.
            turned = np.where(self._is_beyond(swarm.x[rows] + kick), -kick, kick)
            swarm.x[rows], swarm.value[rows] = self.inside(y - drift + turned), self.value(y)
            swarm.time[rows] += step
            np.minimum(swarm.least, swarm.value, out=swarm.least)
            np.maximum(swarm.most, swarm.value, out=swarm.most)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """∇(βV)."""
        if self._landscape.has_gradient:
            return self.beta * self._landscape.evaluate(x, True)[1]
        return self.beta * self.model.gradient(x)

    def inside(self, x: np.ndarray) -> np.ndarray:
        """Reflect points at any bounds, and wrap any angles."""
        variables = self.model.variables
        while (is_beyond := self._is_beyond(x)).any():
            x = np.where(is_beyond, 2 * x.clip(variables.low, variables.high) - x, x)
        return variables.wrapped(x)

    def _is_beyond(self, x: np.ndarray) -> np.ndarray:
        variables = self.model.variables
        return ((x < variables.low) | (x > variables.high)) & ~variables.periodic

    def _check(self, squared_drifts: np.ndarray, step: float) -> None:
        if not np.all(squared_drifts < _BLOWN_UP * step * (self.model.dim + _SPARE_NUMBERS)):
            raise DivergenceError(
                f"the dynamics blew up with a step of {step:.3g}: give a smaller `step`. If that "
                "does not help, V has a wall or a jump, which only `bounds` can stand for"
            )
