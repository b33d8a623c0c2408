"""Where annealing starts and how particles move, on a lattice and off it."""

from typing import NamedTuple

import numpy as np

from gibbsfht.models.onsite import SiteDistribution
from gibbsfht.sampling.dynamics import Dynamics, Weights

_ACCEPTANCE = 0.8


class Tuning(NamedTuple):
    step: float  # Δt: a leapfrog step has size √(2Δt)
    leaps: int
    stride: np.ndarray | None = None


class Path:
    """The first density has `first_weights`; the plan leads from there to each β in turn."""

    dynamics: Dynamics
    first_weights: Weights
    first_tuning: Tuning

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Independent particles, and the normalised log density they were drawn from."""
        raise NotImplementedError

    def move(
        self, x: np.ndarray, rng: np.random.Generator, weights: Weights, tuning: Tuning
    ) -> float:
        """Moves that leave the density invariant. Returns the share of trajectories accepted."""
        raise NotImplementedError

    def fit_trajectory(self, x: np.ndarray, weights: Weights, step: float) -> Tuning:
        """A trajectory of this step that is long enough to cross the particles' spread."""
        raise NotImplementedError

    def tune(
        self, x: np.ndarray, rng: np.random.Generator, weights: Weights, step: float
    ) -> Tuning:
        """Move the particles, adjusting the step until a fair share is accepted."""
        for attempt in range(50):
            acceptance = self.move(x, rng, weights, self.fit_trajectory(x, weights, step))
            step *= np.exp(1.5 * (acceptance - _ACCEPTANCE)) if acceptance < 1 else 2
            if acceptance > 0.5 and (acceptance < 0.97 or attempt > 3):
                break
        return self.fit_trajectory(x, weights, step)


class LatticePath(Path):
    """Starts from uncoupled sites at the first β, then switches the bonds on."""

    def __init__(self, dynamics: Dynamics, sites: SiteDistribution, beta: float) -> None:
        self.dynamics, self._sites = dynamics, sites
        self.first_weights = (0.0, float(beta))
        self.first_tuning = Tuning(step=0.02 * sites.width**2, leaps=4)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        x, log_density = self._sites.draw((count, self.dynamics.model.dim), rng)
        return x.astype(np.float32), log_density

    def move(
        self, x: np.ndarray, rng: np.random.Generator, weights: Weights, tuning: Tuning
    ) -> float:
        return self.dynamics.sweep(x, rng, weights, tuning.step, tuning.leaps)

    def fit_trajectory(self, x: np.ndarray, weights: Weights, step: float) -> Tuning:
        # Cluster flips change the signs, so a trajectory has only the magnitudes to renew.
        spread = np.abs(x - self.dynamics.target.centre).std()
        return Tuning(step, int(np.clip(round(1.3 * spread / np.sqrt(2 * step)), 2, 48)))
