"""The training samples: one SMC ensemble, whose particles take a sweep each time they are used."""

import numpy as np

from gibbsfht.models.protocol import LatticeModel
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.sampling.lattice.ensemble import run_ensemble
from gibbsfht.sampling.lattice.plan import make_plan

PARTICLES = 480
_EFFORT = 0.25  # enough to weigh the phases; nothing here needs log Z


class Population:
    def __init__(self, model: LatticeModel, beta: float, rng: np.random.Generator) -> None:
        self._model, self._rng, self._dynamics = model, rng, Dynamics(model)
        plan = make_plan(self._dynamics, [beta], rng, _EFFORT)
        self._path, self._level = plan.path, plan.legs[0][-1]
        self.x = run_ensemble(plan, PARTICLES, {}, rng)[0].x
        self._next = 0

    def batch(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The next particles, moved and if sites are alike shifted along, and their energies."""
        x, shape = self.x[self._next : self._next + size], self._model.shape
        self._next = (self._next + size) % PARTICLES
        self._path.move(x, self._rng, *self._level)
        if self._model.bonds.uniform:
            axes, shift = tuple(range(1, 1 + len(shape))), self._rng.integers(shape)
            x[:] = np.roll(x.reshape(size, *shape), shift, axes).reshape(x.shape)
        return x, self._dynamics.energy(x)
