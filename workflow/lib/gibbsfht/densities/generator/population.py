"""The training samples: one SMC ensemble, whose particles take a sweep each time they are used."""

import numpy as np

from gibbsfht.models.protocol import LatticeModel
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.lattice.ensemble import run_ensemble
from gibbsfht.sampling.lattice.path import LatticePath
from gibbsfht.sampling.lattice.plan import Planner

PARTICLES = 480
# This low effort of `smc` is enough to weight the phases, and nothing here needs log Z.
_EFFORT = 0.25


class Population:
    def __init__(self, model: LatticeModel, beta: float, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        (plan,), _ = Planner(model, Budget(), rng, _EFFORT).plans([beta])
        # The path of one phase would keep the particles of the others from moving.
        self._path, self._level = LatticePath(model, beta), plan.routes[0].legs[0][-1]
        self.x = run_ensemble(plan, PARTICLES, PARTICLES, {}, rng)[0].x
        self._next = 0

    def batch(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the next particles and their energies.

        They are swept first, and translated if all sites are alike.
        """
        x, shape = self.x[self._next : self._next + size], self._model.shape
        self._next = (self._next + size) % PARTICLES
        self._path.move(x, self._rng, self._level)
        if self._model.uniform:
            axes, shift = tuple(range(1, 1 + len(shape))), self._rng.integers(shape)
            x[:] = np.roll(x.reshape(size, *shape), shift, axes).reshape(x.shape)
        return x, self._path.dynamics.energy(x)
