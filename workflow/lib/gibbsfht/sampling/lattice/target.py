"""Sweeps at one β, and what they show."""

from itertools import pairwise
from typing import Any

import numpy as np

from gibbsfht.models.protocol import Observables
from gibbsfht.models.wells import may_have_patterns, phase_wells
from gibbsfht.sampling.dynamics import with_given
from gibbsfht.sampling.lattice.path import LatticePath, Level
from gibbsfht.sampling.lattice.phases import Phases
from gibbsfht.sampling.lattice.record import LatticeEnsemble
from gibbsfht.sampling.moments import binned, energy_histogram
from gibbsfht.sampling.observables import Tally, averages, summarise
from gibbsfht.sampling.records import Measurements
from gibbsfht.sampling.spectra import wave_powers
from gibbsfht.support.statistics import autocorrelation_time

# This share of the sweeps is not measured. It separates the copies that resampling made, or lets a
# chain settle.
_WARM_UP = 0.1
# A Fourier transform costs as much as a sweep, so it is taken only so often.
_FEWEST_TRANSFORMS, _SWEEPS_A_TRANSFORM = 10, 50
_STATES_A_TALLY = 4
_BINNED_NUMBERS = 2**23  # the most values of observables that wait to be binned by energy
# The number of fields whose energy is computed again in float64, to measure the rounding error.
_ROUNDING_CHECKS = 4


def sample_target(
    path: LatticePath,
    x: np.ndarray,
    rng: np.random.Generator,
    level: Level,
    observables: Observables,
    sweeps: int,
    snapshots: int,
    phases: Phases,
) -> LatticeEnsemble:
    """Sweep x in place at the target, and return what was measured.

    The record's own `x` has this many snapshots, evenly spaced.
    """
    model, tally, sweeps = path.lattice, Tally(observables), max(sweeps, snapshots)

    def spaced(count: int) -> set[int]:
        return set((np.arange(1, count + 1) * sweeps // max(count, 1)).tolist()) - {0}

    kept = spaced(snapshots)
    transformed = spaced(max(_FEWEST_TRANSFORMS, sweeps // _SWEEPS_A_TRANSFORM))
    tallied = spaced(np.clip(sweeps * len(x) // _STATES_A_TALLY, 1, sweeps) if observables else 0)
    path.record(x, rng, level, 1 + int(_WARM_UP * sweeps))
    parts, states, accepted, powers = [], [], 0.0, _Powers(len(transformed))
    has_phases = len(phase_wells(model)) > 1 or may_have_patterns(model)
    histogram, visited = _Histogram(len(tallied)), []
    for start, stop in pairwise([0, *sorted(kept | transformed | tallied)]):
        part, share = path.record(x, rng, level, stop - start)
        parts.append(part)
        accepted += share * (stop - start) / sweeps
        if stop in kept:
            states.append(x.copy())
        if stop in tallied:
            histogram.add(np.array(part)[:, -1], tally.add(with_given(model, x)))
        if stop in transformed:
            powers.add(wave_powers(model, x))
            if has_phases:
                visited.append(phases.origins[phases.nearest(model, x)])
    rows = np.hstack(parts)
    history, flat = Measurements(*rows), rows.reshape(len(rows), -1)
    if not model.uniform:  # then waves are not its normal modes
        history.wave_power[:] = np.nan
    watched = history.energy, history.mean, np.sqrt(history.mean_power_2)
    earlier, later = (Measurements(*half) for half in np.array_split(flat, 2, axis=1))
    found = averages(model, Measurements(*flat), powers.mean)
    found.observed, checked = tally.means(), x[:_ROUNDING_CHECKS]
    record = LatticeEnsemble(
        **summarise(found, Measurements(*flat), earlier, later),
        x=np.concatenate(states),
        acceptance=accepted,
        lineages=1,
        ess=np.full(1, np.nan),
        autocorrelation=max(map(autocorrelation_time, watched)),
        target_sweeps=sweeps,
        wave_power=history.wave_power.mean(),
        constants=np.array([level.couplings[1], max(model.shape), model.even]),
        energy_histogram=histogram.table(Measurements(*flat), model.uniform),
        rounding=np.abs(path.dynamics.energy(checked) - model.energy(checked)).mean(),
    )
    record.peak_variance, record.peak_drift = powers.at_the_peak()
    if has_phases:
        wells = np.append(phase_wells(model), np.full(len(phases.patterns), np.nan))
        record.phase_share = np.bincount(np.ravel(visited), minlength=len(wells)) / np.size(visited)
        record.phase_well, record.phase_log_z = wells, np.full(len(wells), np.nan)
    return record


class _Histogram:
    """Keeps the samples at which a user's observables were found, out of this many batches."""

    def __init__(self, batches: int) -> None:
        self._batches, self._done, self._kept = batches, 0, list[np.ndarray]()

    def add(self, measured: np.ndarray, observed: dict[str, np.ndarray]) -> None:
        own = [observed[name].reshape(measured.shape[1], -1).T for name in binned(observed)]
        rows = np.vstack([measured, *own])
        if own and self._done % (1 + self._batches * rows.size // _BINNED_NUMBERS) == 0:
            self._kept.append(rows)
        self._done += 1

    def table(self, every: Measurements, has_waves: bool) -> np.ndarray:
        """The energy histogram of the samples that were kept, or else of `every` one."""
        if not self._kept:
            return energy_histogram(every)
        measured, observed = np.split(np.hstack(self._kept), [len(every)])
        samples = Measurements(*measured)
        samples.wave_power[:] = samples.wave_power if has_waves else np.nan
        return energy_histogram(samples, observed)


class _Powers:
    """Running sums of the power in each wave, over this many batches of fields."""

    def __init__(self, batches: int) -> None:
        self._batches, self._done = batches, 0
        self.mean: Any = 0.0
        self._square: Any = 0.0
        self._drift: Any = 0.0

    def add(self, powers: np.ndarray) -> None:
        own, half = powers.mean(axis=0), max(1, self._batches // 2)
        self.mean += own / self._batches
        self._square += np.mean(powers**2, axis=0) / self._batches
        is_late, is_early = self._done >= self._batches - half, self._done < half
        self._drift += own * (int(is_late) - int(is_early)) / half
        self._done += 1

    def at_the_peak(self) -> tuple[float, float]:
        """Return the variance of the structure factor's peak, and its change between the two halves
        of the batches.
        """
        peak = self.mean.argmax()
        return self._square.flat[peak] - self.mean.flat[peak] ** 2, self._drift.flat[peak]
