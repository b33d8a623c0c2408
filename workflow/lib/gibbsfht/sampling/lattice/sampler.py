"""The `Sampler` for a lattice, which shares the sweeps between annealing and the target."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gibbsfht.models.onsite import wells
from gibbsfht.models.protocol import LatticeModel, Observables
from gibbsfht.models.wells import may_have_patterns
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.lattice.ensemble import FEWEST_SWEEPS, run_chain, run_ensemble
from gibbsfht.sampling.lattice.plan import Planner
from gibbsfht.sampling.lattice.routes import LatticePlan
from gibbsfht.sampling.records import Ensemble
from gibbsfht.support.limits import ANNEALED_SITES, CARRIED_NUMBERS

# By default, the sweeps at the target for each one of annealing; for a chain, the reverse.
_AT_THE_TARGET = 0.25
# The sweeps and the annealing levels of a pilot chain, whose final length an error target will
# decide.
_PILOT_SWEEPS, _BRIEF_LEVELS = 400, 150
# A chain aims to last this many autocorrelation times, since a short pilot understates that time.
_AIMED_TIMES = 60
# On a large lattice whose phases must be weighed, an ensemble carries only this many particles.
_CARRIED = 12
# A variance that is too large by this factor is made up by the least number of ensembles anyway.
_FREE_SHORTFALL = 4.0


@dataclass
class LatticeSampler:
    model: LatticeModel
    budget: Budget
    betas: Sequence[float]
    observables: Observables
    particles: int
    effort: float
    wanted: Mapping[str, float]
    sweeps: int | None
    forks, cut_short, sound_since = True, False, (0, 1)

    def prepare(
        self, rng: np.random.Generator, log: Any = None, saved: Any = None
    ) -> "LatticeSampler":
        self.budget.announce("tuning")
        small = self.model.dim <= ANNEALED_SITES
        needs_weights = small and (not self.wanted or self._has_unlike_wells())
        tries_a_chain = not (needs_weights or "log_z" in self.wanted)
        sweeps, levels = _PILOT_SWEEPS, _BRIEF_LEVELS
        if not self.wanted:
            sweeps = max(sweeps, FEWEST_SWEEPS * self.particles)
            levels = max(levels, round(_AT_THE_TARGET * sweeps))
        self._plans, self._mixes = self._planned(rng, saved, levels if tries_a_chain else None)
        mixes = self._mixes
        # Only weights can share the mass out between phases that a chain cannot pass between.
        self._single_chain = tries_a_chain and mixes
        # Release 0.4 was the first to weigh flat phases apart, and 0.5 the first to find patterns.
        self.sound_since = (0, 5) if may_have_patterns(self.model) else (0, 1) if mixes else (0, 4)
        self._carried = self.particles if small or mixes else min(self.particles, _CARRIED)
        if not self._single_chain:
            legs = [leg for plan in self._plans for leg in plan.routes[0].legs]
            sweeps = 0 if self.wanted else round(_AT_THE_TARGET * np.mean(list(map(len, legs))))
        self._sweeps = self.sweeps or max(sweeps, FEWEST_SWEEPS)
        if self._single_chain:
            self._sweeps = max(self._sweeps, self.particles)
        return self

    def _planned(
        self, rng: np.random.Generator, saved: Any, chain_levels: int | None
    ) -> tuple[list[LatticePlan], bool]:
        if not saved or "lattice_plans" not in saved:
            return Planner(self.model, self.budget, rng, self.effort).plans(
                self.betas, chain_levels
            )
        plans, mixes = json.loads(str(saved["lattice_plans"]))
        return [LatticePlan.restored(plan, self.model, self.budget) for plan in plans], mixes

    def _has_unlike_wells(self) -> bool:
        """Whether there are wells that no reflection exchanges.

        A single chain would pass between them too slowly.
        """
        energy = self.model.site_energy
        mirrored = 1 if energy.coef[1::2].any() else 2
        has_several = len(wells(energy)) > mirrored or may_have_patterns(self.model)
        return energy.degree() > 4 and has_several

    def saved(self) -> dict[str, np.ndarray]:
        """Planning is quick, unless it must search for patterns."""
        if not may_have_patterns(self.model):
            return {}
        plans = [plan.saved() for plan in self._plans]
        return {"lattice_plans": np.array(json.dumps([plans, self._mixes]))}

    def lengths(self, pilots: list[Any]) -> tuple[float, float]:
        if not self._single_chain:
            return 1, max(1, CARRIED_NUMBERS // (self._carried * self.model.dim))
        times = [[record.autocorrelation for record in one] for one in pilots]
        time = np.mean(times, axis=0).max()
        return max(1, _AIMED_TIMES * time / self._sweeps), max(1, CARRIED_NUMBERS // self._sweeps)

    def sweeps_factor(self, shortfalls: dict[str, float]) -> float:
        others = max((factor for name, factor in shortfalls.items() if name != "log_z"), default=0)
        wanted = others / max(shortfalls.get("log_z", 0), _FREE_SHORTFALL)
        most = CARRIED_NUMBERS / (self.particles * self._sweeps)
        return 1.0 if self._single_chain else max(1.0, round(min(wanted, most), 1))

    def __call__(
        self, rng: np.random.Generator, length: float = 1.0, sweeps_factor: float = 1.0
    ) -> list[Ensemble]:
        kept, observables = self.particles, self.observables
        if self._single_chain:
            return [
                *run_chain(self._plans[0], kept, observables, rng, round(self._sweeps * length))
            ]
        particles, sweeps = round(self._carried * length), round(self._sweeps * sweeps_factor)
        return [
            record
            for plan in self._plans
            for record in run_ensemble(plan, particles, kept, observables, rng, sweeps)
        ]
