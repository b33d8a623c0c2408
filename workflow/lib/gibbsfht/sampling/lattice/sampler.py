"""The `Sampler` for a lattice, which shares the sweeps between annealing and the target."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gibbsfht.models.protocol import LatticeModel, Observables
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.sampling.lattice.ensemble import FEWEST_SWEEPS, run_chain, run_ensemble
from gibbsfht.sampling.lattice.plan import has_unlike_wells, make_plan
from gibbsfht.sampling.records import Ensemble
from gibbsfht.support.limits import ANNEALED_SITES, CARRIED_NUMBERS

# By default, the sweeps at the target for each one of annealing; for a chain, the reverse.
_AT_THE_TARGET = 0.25
_SCOUT_SWEEPS, _BRIEF_LEVELS = 400, 150  # of a chain whose length an error will decide
_AIMED_TIMES = 60  # of autocorrelation in a chain, since a short scout understates that time
_FREE_SHORTFALL = 4.0  # the fewest ensembles that a run may have already make up this much


@dataclass
class LatticeSampler:
    model: LatticeModel
    budget: Budget
    betas: Sequence[float]
    observables: Observables
    particles: int
    effort: float
    wanted: Collection[str]
    sweeps: int | None
    forks, cut_short = True, False

    def prepare(
        self, rng: np.random.Generator, log: Any = None, saved: Any = None
    ) -> "LatticeSampler":
        self.budget.announce("tuning")
        small = self.model.dim <= ANNEALED_SITES
        # Only weights can share the mass out between phases that a chain cannot pass between.
        if "log_z" in self.wanted or (small and (not self.wanted or has_unlike_wells(self.model))):
            levels, sweeps = 0, 0
        elif self.wanted:
            levels, sweeps = _BRIEF_LEVELS, _SCOUT_SWEEPS
        else:
            sweeps = max(_SCOUT_SWEEPS, FEWEST_SWEEPS * self.particles)
            levels = max(_BRIEF_LEVELS, round(_AT_THE_TARGET * sweeps))
        dynamics = Dynamics(self.model, budget=self.budget)
        self.plans = make_plan(dynamics, self.betas, rng, self.effort, levels)
        if not (self.plans.lone or self.wanted):
            sweeps = round(_AT_THE_TARGET * sum(map(len, self.plans.legs)) / len(self.betas))
        self._sweeps = max(
            self.sweeps or max(sweeps, FEWEST_SWEEPS), self.particles * self.plans.lone
        )
        return self

    def saved(self) -> dict[str, np.ndarray]:
        return {}

    def lengths(self, pilots: list[Any]) -> tuple[float, float]:
        if not self.plans.lone:
            return 1, max(1, CARRIED_NUMBERS // (self.particles * self.model.dim))
        times = [[record.autocorrelation for record in one] for one in pilots]
        time = np.mean(times, axis=0).max()
        return max(1, _AIMED_TIMES * time / self._sweeps), max(1, CARRIED_NUMBERS // self._sweeps)

    def sweeps_factor(self, shortfalls: dict[str, float]) -> float:
        others = max((factor for name, factor in shortfalls.items() if name != "log_z"), default=0)
        wanted = others / max(shortfalls.get("log_z", 0), _FREE_SHORTFALL)
        most = CARRIED_NUMBERS / (self.particles * self._sweeps)
        return 1.0 if self.plans.lone else max(1.0, round(min(wanted, most), 1))

    def __call__(
        self, rng: np.random.Generator, length: float = 1.0, sweeps_factor: float = 1.0
    ) -> list[Ensemble]:
        settings = self.plans, self.particles, self.observables, rng
        if self.plans.lone:
            return run_chain(*settings, round(self._sweeps * length))
        return run_ensemble(*settings, length, round(self._sweeps * sweeps_factor))
