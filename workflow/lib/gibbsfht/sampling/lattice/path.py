"""A path of annealing: where it starts, and how particles move along it."""

from typing import NamedTuple

import numpy as np

from gibbsfht.compiled.layouts import Region
from gibbsfht.models.lattice_layout import lattice_kernel
from gibbsfht.models.protocol import LatticeModel
from gibbsfht.models.split import split_of
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.dynamics import Couplings, Dynamics
from gibbsfht.sampling.lattice.uncoupled import UncoupledSites
from gibbsfht.sampling.records import Measurements
from gibbsfht.support.streams import kernel_seed

# The share of trajectories accepted, and their length in spreads of |x|. Annealing wants every
# particle renewed at every level; a long chain does half as well again with bolder moves.
_ANNEALING, _LONG_CHAIN = (0.88, 1.7), (0.78, 2.7)
# One kernel call updates at most this many numbers, so that Ctrl-C, progress and a time limit
# respond.
_NUMBERS_A_CALL = 2**22
# If cluster flips turn less than this share of the sites against the rest, most sweeps skip them.
_USEFUL_FLIPS, _RARELY = 0.03, 0.1
EVERYWHERE = Region(np.empty((0, 2)), np.empty(0, bool), np.empty((0, 0)), False)


class Tuning(NamedTuple):
    step: float  # Δt: a leapfrog step has size √(2Δt)
    leaps: int
    cluster_rate: float = 1.0  # the share of sweeps that flip clusters


class Level(NamedTuple):
    couplings: Couplings
    tuning: Tuning


class LatticePath:
    """Starts from uncoupled sites at one β, then switches the bonds on; see models/split.py."""

    def __init__(
        self,
        lattice: LatticeModel,
        beta: float,
        budget: Budget | None = None,
        *,
        mean_field: np.ndarray | None = None,
        region: Region = EVERYWHERE,
        single_chain: bool = False,
    ) -> None:
        """Prepare the path. No move leaves the `region`, if there is one."""
        self._acceptance, self._trajectory = _LONG_CHAIN if single_chain else _ANNEALING
        self.lattice, self.budget, self.region = lattice, budget or Budget(), region
        split = split_of(lattice, mean_field)
        self.is_tethered = split.is_tethered
        self.dynamics = Dynamics(lattice, kernel=lattice_kernel(lattice, split))
        self.sites = UncoupledSites(lattice, split, beta)
        self.first = Level((0.0, float(beta)), Tuning(step=0.02 * self.sites.width**2, leaps=4))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Independent particles, and the normalised log density they were drawn from."""
        x, log_density = self.sites.draw(count, rng)
        return x.astype(self.dynamics.dtype), log_density

    def move(
        self,
        x: np.ndarray,
        rng: np.random.Generator,
        level: Level,
        chained: bool = False,
        history: np.ndarray | None = None,
    ) -> float:
        """One sweep, in place. Returns the share of trajectories accepted.

        With a `history` of shape (5, sweeps, particles) it does that many, and records the
        `Measurements` after each.
        """
        history = np.empty((0, 1, len(x))) if history is None else history
        (step, leaps, cluster_rate), sweeps = level.tuning, history.shape[1] * len(x)
        self.budget.spend((leaps + 1) * sweeps)
        tuning = float(step), int(leaps), float(cluster_rate)
        accepted = self.dynamics.call(
            "gibbsfht.compiled.kernels.sweeps.sweep",
            x,
            kernel_seed(rng),
            level.couplings,
            tuning,
            chained,
            history,
            self.region,
            np.empty_like(x[0]),
            np.empty(self.region.centres.shape[1]),
        )
        return accepted / sweeps

    def record(
        self, x: np.ndarray, rng: np.random.Generator, level: Level, sweeps: int
    ) -> tuple[Measurements, float]:
        """The measurements by sweep and particle, and the share of trajectories accepted."""
        history, accepted, burst = [], 0.0, max(1, _NUMBERS_A_CALL // x.size)
        for done in range(0, sweeps, burst):
            history.append(np.empty((5, min(burst, sweeps - done), len(x))))
            accepted += (
                self.move(x, rng, level, history=history[-1]) * history[-1].shape[1] / sweeps
            )
        return Measurements(*np.hstack(history)), accepted

    def tune(
        self, x: np.ndarray, rng: np.random.Generator, couplings: Couplings, step: float
    ) -> Tuning:
        """Move the particles, adjusting the step until a fair share is accepted."""
        cluster_rate = self._cluster_rate(x, rng, couplings)
        for attempt in range(50):
            tuning = Tuning(step, self._leaps(x, step), cluster_rate)
            acceptance = self.move(x, rng, Level(couplings, tuning))
            excess = acceptance - self._acceptance
            step *= np.exp(2 * excess) if acceptance < 1 else 1.5
            if excess > -0.2 and (acceptance < 0.98 or attempt > 3):
                break
        return tuning._replace(step=step)

    def _leaps(self, x: np.ndarray, step: float) -> int:
        # Cluster flips change the signs, so a trajectory has only the magnitudes to renew.
        layout = self.dynamics.layout
        sizes = np.delete(
            np.abs(x - layout.shift - layout.centre), list(self.lattice.given), axis=1
        )
        spread = sizes.std() if self.lattice.uniform else np.sqrt(sizes.var(axis=0).mean())
        return int(np.clip(round(self._trajectory * spread / np.sqrt(2 * step)), 2, 48))

    def _cluster_rate(self, x: np.ndarray, rng: np.random.Generator, couplings: Couplings) -> float:
        """Choose the share of sweeps that flip clusters.

        Frustration can join the whole lattice into one cluster, whose flip is useless. But a path
        that starts in one phase needs just that flip, to reach the phase's mirror image.
        """
        if self.lattice.bonds.are_attractive or self.is_tethered:
            return 1.0
        layout, flipped = self.dynamics.layout, x.copy()
        self.dynamics.call(
            "gibbsfht.compiled.kernels.sweeps.flip_all", flipped, kernel_seed(rng), couplings
        )
        weights = (x - layout.shift - layout.centre) ** 2  # a site near the centre hardly moves
        turned = np.sum(weights * (flipped != x), axis=1) / weights.sum(axis=1)
        return 1.0 if np.minimum(turned, 1 - turned).mean() > _USEFUL_FLIPS else _RARELY
