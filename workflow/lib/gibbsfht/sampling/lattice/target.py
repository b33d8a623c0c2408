"""Sweeps at one β, and what they show."""

from itertools import pairwise

import numpy as np

from gibbsfht.models.protocol import Observables
from gibbsfht.sampling.lattice.path import LatticePath
from gibbsfht.sampling.lattice.plan import Level
from gibbsfht.sampling.lattice.record import LatticeEnsemble
from gibbsfht.sampling.moments import energy_histogram
from gibbsfht.sampling.observables import Tally, averages, summarise
from gibbsfht.sampling.records import Measurements
from gibbsfht.support.statistics import autocorrelation_time

_WARM_UP = 0.1  # of the sweeps: it parts the copies that resampling made, or lets a chain settle
# The correlation's transform costs as much as a sweep, so it is taken only so often.
_FEWEST_TRANSFORMS, _SWEEPS_A_TRANSFORM = 10, 50
_STATES_A_TALLY = 4


def sample_target(
    path: LatticePath,
    x: np.ndarray,
    rng: np.random.Generator,
    level: Level,
    observables: Observables,
    sweeps: int,
    snapshots: int,
    probes: np.ndarray,
) -> LatticeEnsemble:
    """Moves x in place. The record's own `x` has this many snapshots of it, evenly spaced."""
    model, tally = path.dynamics.model.lattice, Tally(observables)
    assert model

    def spaced(count: int) -> set[int]:
        return set((np.arange(1, count + 1) * sweeps // max(count, 1)).tolist()) - {0}

    kept = spaced(snapshots)
    transformed = spaced(max(_FEWEST_TRANSFORMS, sweeps // _SWEEPS_A_TRANSFORM))
    tallied = spaced(bool(observables) * max(1, min(sweeps, sweeps * len(x) // _STATES_A_TALLY)))
    path.record(x, rng, *level, 1 + int(_WARM_UP * sweeps))
    parts, states, accepted, correlation = [], [], 0.0, np.zeros(model.sites)
    for start, stop in pairwise([0, *sorted(kept | transformed | tallied)]):
        part, share = path.record(x, rng, *level, stop - start)
        parts.append(part)
        accepted += share * (stop - start) / sweeps
        if stop in kept:
            states.append(x.copy())
        if stop in tallied:
            tally.add(x)
        if stop in transformed:
            correlation += model.correlation(x) / len(transformed)
    rows = np.hstack(parts)
    history, flat = Measurements(*rows), rows.reshape(len(rows), -1)
    if not model.bonds.uniform:  # then waves are not its normal modes
        history.wave_power[:] = np.nan
    watched = history.energy, history.mean, np.sqrt(history.mean_power_2)
    earlier, later = (Measurements(*half) for half in np.array_split(flat, 2, axis=1))
    found = averages(model, Measurements(*flat), correlation)
    found.observed = tally.means()
    return LatticeEnsemble(
        **summarise(found, Measurements(*flat), earlier, later),
        x=np.concatenate(states),
        acceptance=accepted,
        lineages=1,
        ess=np.full(1, np.nan),
        autocorrelation=max(map(autocorrelation_time, watched)),
        target_sweeps=sweeps,
        wave_power=history.wave_power.mean(),
        constants=np.array([level.couplings[1], max(model.shape), model.even]),
        energy_histogram=energy_histogram(Measurements(*flat)),
        probes=probes,
    )
