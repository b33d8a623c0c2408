"""What an `smc` ensemble found on a lattice, and the signs of trouble that only it can show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gibbsfht.sampling.lattice.bridge import bridged
from gibbsfht.sampling.moments import binned, with_names
from gibbsfht.sampling.records import Ensemble, Values
from gibbsfht.support.statistics import Estimate, log_mean_of
from gibbsfht.support.weights import normalised, resample

# A chain must last this many autocorrelation times, so that its warm-up lasts two.
_SETTLED = 20
# Rounding may move βV by this share of its spread, or else by this many nats, without harm.
_HARMLESS_SHARE, _HARMLESS_NATS = 0.02, 0.003


@dataclass(kw_only=True)
class LatticeEnsemble(Ensemble):
    autocorrelation: Values  # the integrated time, in sweeps
    target_sweeps: Values
    wave_power: Values  # the structure factor at the longest wave
    constants: Values  # β, the longest side, and whether V is even
    energy_histogram: Values
    # Records of releases up to 0.3 lack the rest.
    rounding: Values = None  # the error of the kernels' V
    peak_variance: Values = None  # of the structure factor at its peak
    peak_drift: Values = None
    is_glassy: Values = None  # see LatticePlan
    # By well of the on-site energy, if there are several, and then by pattern, whose well is NaN.
    phase_well: Values = None
    phase_share: Values = None
    # Each phase's log Z if it was sampled on its own, with its own histogram; otherwise NaN.
    phase_log_z: Values = None

    def monitored(self, weights: np.ndarray) -> dict[str, tuple[Values, Values, Values]]:
        found = super().monitored(weights)
        # A peak at the first wave is the mean field again.
        if self.peak_drift is not None and (peak := np.argmax(weights @ self.structure_factor)):
            own = self.structure_factor[:, peak], self.peak_variance, self.peak_drift
            found["peak of the structure factor"] = own
        return found

    def findings(self, weights: np.ndarray, names: Sequence[str] | None) -> Iterator[str]:
        if self.is_glassy is not None and self.is_glassy.any():
            yield (
                "the search keeps finding patterns that matter and that no move passes between, as "
                "in a cold spin glass, so some of the mass may be missing: try a smaller β"
            )
        if self.rounding is None:
            return
        beta, spread = self.constants[0, 0], np.sqrt(weights @ self.energy_variance)
        rounding, allowed = beta * weights @ self.rounding, self.pooled_log_z()[1]
        if rounding > _HARMLESS_SHARE * beta * spread or rounding > max(allowed, _HARMLESS_NATS):
            yield (
                f"float32 moves βV by {rounding:.2g}, which is too coarse for this lattice: write "
                "it in variables that stay near 0, or as a `Potential`"
            )

    @np.errstate(invalid="ignore", divide="ignore")  # for a phase that was not weighed apart
    def statistics(self) -> dict[str, Values]:
        own = super().statistics() | {"autocorrelation": self.autocorrelation.mean()}
        histogram, log_zs = self.energy_histogram.copy(), [self.log_z]
        if binned(self.observed):
            histogram, own["binned_observables"] = with_names(histogram, self.observed)
        if self.phase_log_z is not None:
            own["phase_well"] = self.phase_well[0]
            own["phase_log_z"] = log_mean_of(self.phase_log_z)[0]
            if np.isfinite(own["phase_log_z"]).any():
                log_zs = list(self.phase_log_z.T)
        # Each ensemble's counts are weighted by its estimate of that phase's Z.
        for part, log_z in zip(np.split(histogram, len(log_zs), axis=1), log_zs, strict=True):
            if log_z is not None:
                part[..., 0] *= len(log_z) * np.nan_to_num(normalised(log_z))[:, None]
        return own | {"energy_histogram": histogram}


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


def mixture_of(
    phases: list[LatticeEnsemble], origins: list[int], rng: np.random.Generator
) -> LatticeEnsemble:
    """Combine the records of phases that were sampled separately, each with its `origin`."""
    log_zs = np.array([phase.log_z for phase in phases])
    shares, tables = normalised(log_zs), [phase.as_arrays() for phase in phases]
    heaviest = phases[shares.argmax()]
    averaged = {
        name: np.tensordot(shares, [table[name] for table in tables], 1)
        for name in tables[0]
        if name not in ("x", "ess", "log_z")
    }
    mixed = LatticeEnsemble.from_arrays(averaged)
    assert mixed.order and heaviest.order
    mixed.energy_variance += shares @ [(phase.energy - mixed.energy) ** 2 for phase in phases]
    mixed.mean_variance += shares @ [(phase.mean - mixed.mean) ** 2 for phase in phases]
    peaks = np.array([phase.structure_factor[mixed.structure_factor.argmax()] for phase in phases])
    mixed.peak_variance += shares @ (peaks - shares @ peaks) ** 2
    mixed.log_z = np.logaddexp.reduce(log_zs)
    for name in ("log_plus", "log_minus"):
        logs = log_zs + [table[name] for table in tables]
        setattr(mixed.order, name, np.logaddexp.reduce(logs) - mixed.log_z)
    mixed.order.sites, mixed.constants = heaviest.order.sites, heaviest.constants
    mixed.ess, mixed.phase_well = heaviest.ess, heaviest.phase_well
    mixed.evaluations = sum(phase.evaluations for phase in phases)
    sources = rng.permutation(resample(log_zs, rng, len(heaviest.x)))
    mixed.x = np.array([phases[source].x[row] for row, source in enumerate(sources)])
    histograms = np.zeros((len(mixed.phase_well), *heaviest.energy_histogram.shape))
    histograms[origins] = [phase.energy_histogram for phase in phases]
    mixed.energy_histogram, mixed.phase_log_z[origins] = np.concatenate(histograms), log_zs
    return mixed
