"""Annealed sequential Monte Carlo: the converged sampler, which also gives log Z.

Particles start from a distribution whose normaliser is known and follow a path of densities to
exp(−βV), being reweighted, resampled and moved at each level. The product of the mean weights is
an unbiased estimate of Z provided the levels and moves are fixed beforehand. So a small pilot run
adapts them, and an ensemble then follows its plan. `lattice` uses a lattice's structure, and
`general` needs none.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gibbsfht.models.protocol import Model, Observables
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.checkpoint import CallLog
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.sampling.estimates import Report
from gibbsfht.sampling.lattice.ensemble import run_ensemble
from gibbsfht.sampling.lattice.plan import make_plan
from gibbsfht.support.limits import require_memory, require_within

_MOST_NUMBERS = 2**22  # of particles that one ensemble carries


class Sampler:
    """Makes ensembles at `betas`, which increase. They share what `prepare` finds."""

    def __init__(
        self,
        model: Model,
        betas: Sequence[float],
        observables: Observables,
        budget: Budget | None = None,
    ) -> None:
        self.model, self._betas, self._observables = model, betas, observables
        self.budget, self._landscape = budget or Budget(), model.landscape()
        self.forks, self.cut_short = self._landscape.forks, False
        self.plans: Any = None  # one for a lattice, and otherwise one for each β

    def prepare(
        self, effort: float, rng: np.random.Generator, log: CallLog | None = None
    ) -> "Sampler":
        require_within("effort", effort, 2e5 * effort)
        if self.model.lattice:
            self.budget.announce("tuning")
            self.plans = make_plan(
                Dynamics(self.model, budget=self.budget), self._betas, rng, effort
            )
            return self
        # Imported late, since SciPy would double the cost of starting a lattice's job.
        from gibbsfht.sampling.general.calls import Calls
        from gibbsfht.sampling.general.plan import make_plan as explore
        from gibbsfht.sampling.general.target import Target

        dim, calls = self.model.dim, Calls(self._landscape, self.budget, log)
        require_memory(f"the shapes of modes in {dim} variables", 8 * 100 * dim**2, "Use `mala`.")
        with calls.watched():
            targets = (Target(calls, self.model.variables, beta) for beta in self._betas)
            self.plans = [explore(target, self.model.start, effort, rng) for target in targets]
        self.cut_short = any(plan.cut_short for plan in self.plans)
        return self

    def longest(self, particles: int) -> float:
        """The largest `length` that memory allows."""
        dim = self.model.dim
        each = (
            dim
            if self.model.lattice
            else max(p.draws * dim * (dim if p.sweeps else 1) for p in self.plans)
        )
        return max(1, math.floor(_MOST_NUMBERS / (particles * each)))

    def __call__(
        self, particles: int, rng: np.random.Generator, length: float = 1.0
    ) -> list[Report]:
        """A report for each β, with equally weighted particles and the absolute log Z.

        `length` multiplies the work, and so divides the variances.
        """
        if self.model.lattice:
            return run_ensemble(self.plans, particles, self._observables, rng, length)
        from gibbsfht.sampling.general.calls import Calls
        from gibbsfht.sampling.general.ensemble import run_ensemble as follow

        calls, settings = (
            Calls(self._landscape, self.budget),
            (particles, length, self._observables, rng),
        )
        with calls.watched():
            pairs = zip(self._betas, self.plans, strict=True)
            return [follow(self.model, calls, beta, plan, *settings) for beta, plan in pairs]
