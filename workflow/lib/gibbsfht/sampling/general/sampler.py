"""The `Sampler` for any potential: a plan for each β."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gibbsfht.models.protocol import Model, Observables
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.call_log import CallLog
from gibbsfht.sampling.general.calls import Calls
from gibbsfht.sampling.general.ensemble import run_ensemble
from gibbsfht.sampling.general.plan import Plan, make_plan
from gibbsfht.sampling.general.target import Target
from gibbsfht.sampling.records import Ensemble
from gibbsfht.support.limits import CARRIED_NUMBERS, require_memory


@dataclass
class GeneralSampler:
    model: Model
    budget: Budget
    betas: Sequence[float]
    observables: Observables
    particles: int
    effort: float

    def __post_init__(self) -> None:
        self._landscape, self.plans = self.model.landscape(), list[Plan]()
        self.forks, self.cut_short, self.weighs_phases = self._landscape.forks, False, False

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
            targets = (Target(calls, self.model.variables, beta) for beta in self.betas)
            self.plans = [make_plan(one, self.model.start, self.effort, rng) for one in targets]
        self.cut_short = any(plan.cut_short for plan in self.plans)
        return self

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
            return [
                run_ensemble(
                    self.model, calls, beta, plan, self.particles, length, self.observables, rng
                )
                for beta, plan in zip(self.betas, self.plans, strict=True)
            ]
