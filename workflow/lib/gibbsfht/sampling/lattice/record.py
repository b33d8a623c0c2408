"""What an `smc` ensemble found on a lattice, and the signs of trouble that only it can show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gibbsfht.sampling.lattice.bridge import bridged
from gibbsfht.sampling.records import Ensemble, Values
from gibbsfht.support.statistics import Estimate
from gibbsfht.support.weights import normalised

_SETTLED = 20  # autocorrelation times in a chain, so that its warm-up has two
_APART = 5.0  # standard deviations of |m| itself


@dataclass(kw_only=True)
class LatticeEnsemble(Ensemble):
    autocorrelation: Values  # the integrated time, in sweeps
    target_sweeps: Values
    wave_power: Values  # the structure factor at the longest wave
    constants: Values  # β, the longest side, and whether V is even
    energy_histogram: Values
    probes: Values  # ⟨|m|⟩ of chains that started in each well

    def findings(self, weights: np.ndarray, names: Sequence[str] | None) -> Iterator[str]:
        assert self.order
        size, probes = weights @ self.order.abs_mean, self.probes.ravel()
        spread = np.sqrt(max(weights @ self.order.mean_power_2 - size**2, 0))
        if len(apart := probes[np.abs(probes - size) > _APART * spread]):
            yield (
                f"a phase with |m| near {apart[0]:.2g} persists but was never sampled, as at a "
                "first-order transition, and its weight is unknown: try a smaller lattice"
            )

    def statistics(self) -> dict[str, Values]:
        histogram = self.energy_histogram.copy()
        if self.log_z is not None:
            histogram[..., 0] *= len(self.log_z) * normalised(self.log_z)[:, None]
        own = {"energy_histogram": histogram, "autocorrelation": self.autocorrelation.mean()}
        return super().statistics() | own


@dataclass(kw_only=True)
class LatticeChain(LatticeEnsemble):
    """One Markov chain. It has no weight, and log Z comes from annealing it there and back."""

    log_z_changes: Values

    def pooled_log_z(self) -> Estimate:
        return bridged(self.log_z_changes)

    def findings(self, weights: np.ndarray, names: Sequence[str] | None) -> Iterator[str]:
        time, sweeps = self.autocorrelation.mean(), self.target_sweeps.min()
        if sweeps < _SETTLED * time:
            yield (
                f"chains of {sweeps:.0f} sweeps are too short for an autocorrelation time of "
                f"{time:.0f}: ask for a smaller `error`, or for one on log_z, which anneals in full"
            )
        yield from super().findings(weights, names)
