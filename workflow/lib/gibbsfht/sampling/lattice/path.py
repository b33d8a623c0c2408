"""Where annealing starts and how particles move."""

from typing import NamedTuple

import numpy as np

from gibbsfht.models.onsite import SiteDistribution
from gibbsfht.sampling.dynamics import Couplings, Dynamics

# The share of trajectories accepted, and their length in spreads of |x|. Annealing wants every
# particle renewed at every level; a long chain does half as well again with bolder moves.
_ANNEALING, _LONG_CHAIN = (0.88, 1.7), (0.78, 2.7)
_NUMBERS_A_CALL = 2**22  # so that Ctrl-C, progress and a limit on time respond


class Tuning(NamedTuple):
    step: float  # Δt: a leapfrog step has size √(2Δt)
    leaps: int


class LatticePath:
    """Starts from uncoupled sites at the first β, then switches the bonds on."""

    def __init__(
        self, dynamics: Dynamics, sites: SiteDistribution, beta: float, lone: bool = False
    ) -> None:
        self._acceptance, self._trajectory = _LONG_CHAIN if lone else _ANNEALING
        self.dynamics, self._sites = dynamics, sites
        self.first_log_z = dynamics.layout.sites * sites.log_z
        self.first_couplings = (0.0, float(beta))
        self.first_tuning = Tuning(step=0.02 * sites.width**2, leaps=4)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Independent particles, and the normalised log density they were drawn from."""
        x, log_density = self._sites.draw((count, self.dynamics.layout.sites), rng)
        return x.astype(np.float32), log_density

    def move(
        self, x: np.ndarray, rng: np.random.Generator, couplings: Couplings, tuning: Tuning
    ) -> float:
        """Returns the share of trajectories accepted."""
        return self.dynamics.sweep(x, rng, couplings, tuning.step, tuning.leaps)

    def _fit_trajectory(self, x: np.ndarray, step: float) -> Tuning:
        # Cluster flips change the signs, so a trajectory has only the magnitudes to renew.
        spread = np.abs(x - self.dynamics.layout.centre).std()
        return Tuning(
            step, int(np.clip(round(self._trajectory * spread / np.sqrt(2 * step)), 2, 48))
        )

    def tune(
        self, x: np.ndarray, rng: np.random.Generator, couplings: Couplings, step: float
    ) -> Tuning:
        """Move the particles, adjusting the step until a fair share is accepted."""
        for attempt in range(50):
            tuning = self._fit_trajectory(x, step)
            acceptance = self.move(x, rng, couplings, tuning)
            excess = acceptance - self._acceptance
            step *= np.exp(2 * excess) if acceptance < 1 else 1.5
            if excess > -0.2 and (acceptance < 0.98 or attempt > 3):
                break
        return tuning._replace(step=step)

    def record(
        self,
        x: np.ndarray,
        rng: np.random.Generator,
        couplings: Couplings,
        tuning: Tuning,
        sweeps: int,
    ) -> tuple[np.ndarray, float]:
        """The history that `Dynamics.sweep` describes, and the share of trajectories accepted."""
        history, accepted, burst = [], 0.0, max(1, _NUMBERS_A_CALL // x.size)
        for done in range(0, sweeps, burst):
            history.append(np.empty((5, min(burst, sweeps - done), len(x))))
            share = self.dynamics.sweep(x, rng, couplings, *tuning, history=history[-1])
            accepted += share * history[-1].shape[1] / sweeps
        return np.hstack(history), accepted
