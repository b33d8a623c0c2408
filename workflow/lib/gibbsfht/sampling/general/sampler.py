"""The `Sampler` for any potential: a plan for each β."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gibbsfht.models.protocol import Model, Observables
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.call_log import CallLog
from gibbsfht.sampling.general.calls import Calls
from gibbsfht.sampling.general.ensemble import run_ensemble
from gibbsfht.sampling.general.plan import Plan, make_plan
from gibbsfht.sampling.general.target import Target
from gibbsfht.sampling.general.thresholds import LOOSEST_TOLERANCE, TAIL_SHARE, TOLERANCE
from gibbsfht.sampling.records import Ensemble
from gibbsfht.support.limits import CARRIED_NUMBERS, require_memory

_OF_THE_ERROR = 0.05  # the share of the mass that may be missed, over the error wanted on log Z


@dataclass
class GeneralSampler:
    model: Model
    budget: Budget
    betas: Sequence[float]
    observables: Observables
    particles: int
    effort: float
    wanted: Mapping[str, float]

    def __post_init__(self) -> None:
        self._landscape, self.plans = self.model.landscape(), list[Plan]()
        self.forks, self.cut_short, self.sound_since = self._landscape.forks, False, (0, 1)

    def prepare(
        self, rng: np.random.Generator, log: CallLog | None = None, saved: Any = None
    ) -> "GeneralSampler":
        if saved:
            self.plans = [
                Plan(*(saved[f"{field}_{number}"][()] for field in Plan._fields))
                for number in range(len(self.betas))
            ]
            return self
        dim, calls = self.model.dim, Calls(self._landscape, self.budget, log)
        require_memory(f"the shapes of modes in {dim} variables", 8 * 100 * dim**2, "Use `mala`.")
        with calls.watched():
            self.plans = [
                make_plan(target, self.model.start, self.effort, self._tolerance(), rng)
                for target in (Target(calls, self.model.variables, beta) for beta in self.betas)
            ]
        self.cut_short = any(plan.cut_short for plan in self.plans)
        return self

    def _tolerance(self) -> float:
        """Only a rough log Z can do with less of the mass, since any other estimate may be rare."""
        if set(self.wanted) != {"log_z"} or self.observables:
            return TOLERANCE
        return float(np.clip(self.wanted["log_z"] * _OF_THE_ERROR, TOLERANCE, LOOSEST_TOLERANCE))

    def _allowance(self, plan: Plan) -> float:
        """Return the bias to allow for in log Z: a rough proposal can miss a tail unawares."""
        looseness = (self._tolerance() - TOLERANCE) / (LOOSEST_TOLERANCE - TOLERANCE)
        return 0.0 if len(plan.steps) else TAIL_SHARE * looseness

    def saved(self) -> dict[str, np.ndarray]:
        return {
            f"{field}_{number}": np.asarray(values)
            for number, plan in enumerate(self.plans)
            for field, values in plan._asdict().items()
        }

    def lengths(self, pilots: list[Any]) -> tuple[float, float]:
        dim = self.model.dim
        each = max(plan.draws * dim * (dim if plan.sweeps else 1) for plan in self.plans)
        return 1, max(1, math.floor(CARRIED_NUMBERS / (self.particles * each)))

    def sweeps_factor(self, shortfalls: dict[str, float]) -> float:
        return 1.0

    def __call__(
        self, rng: np.random.Generator, length: float = 1.0, sweeps_factor: float = 1.0
    ) -> list[Ensemble]:
        calls = Calls(self._landscape, self.budget)
        with calls.watched():
            records = [
                run_ensemble(
                    self.model, calls, beta, plan, self.particles, length, self.observables, rng
                )
                for beta, plan in zip(self.betas, self.plans, strict=True)
            ]
        return [
            replace(record, allowance=self._allowance(plan))
            for record, plan in zip(records, self.plans, strict=True)
        ]
