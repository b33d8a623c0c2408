"""Annealed sequential Monte Carlo: the converged sampler, which also gives log Z.

Particles start from a distribution whose normaliser is known and follow a path of densities to
exp(−βV), being reweighted, resampled and moved at each level. The product of the mean weights is
an unbiased estimate of Z provided the levels and moves are fixed beforehand. So a small pilot run
adapts them, and an ensemble then follows its plan. `lattice` uses a lattice's structure, and
`general` needs none.
"""

from collections.abc import Sequence

import numpy as np

from gibbsfht.models.protocol import Model, Observables
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.sampling.estimates import Report
from gibbsfht.sampling.lattice.ensemble import run_ensemble
from gibbsfht.sampling.lattice.plan import make_plan
from gibbsfht.sampling.observables import checked_observables
from gibbsfht.support.limits import require_memory, require_within


class Sampler:
    """Makes ensembles at `betas`, which increase. On a lattice they share the plan of one pilot."""

    def __init__(
        self,
        model: Model,
        betas: Sequence[float],
        effort: float,
        pilot: np.random.Generator,
        observables: Observables | None = None,
    ) -> None:
        require_within("effort", effort, 2e5 * effort)
        self._model, self._betas, self._effort = model, betas, effort
        self._observables = checked_observables(model, observables)
        if not model.lattice:
            needed = 8 * 40 * model.dim**2
            require_memory(f"the shapes of wells in {model.dim} variables", needed, "Use `mala`.")
        self._landscape = model.landscape()
        self._plan = make_plan(Dynamics(model), betas, pilot, effort) if model.lattice else None
        self.forks = self._landscape.forks

    def __call__(self, particles: int, rng: np.random.Generator) -> list[Report]:
        """A report for each β, with equally weighted particles and the absolute log Z."""
        if self._plan:
            return run_ensemble(self._plan, particles, self._observables, rng)
        # Imported late, since SciPy would double the cost of starting a lattice's job.
        from gibbsfht.sampling.general.ensemble import run_ensemble as run_general

        settings = particles, self._effort, self._observables, rng
        return [run_general(self._model, self._landscape, beta, *settings) for beta in self._betas]
