"""Finding the phases between which the moves cannot pass.

Any well of the on-site energy may be a phase. Short chains, the probes, start from a flat field in
each well. If they all come together, the moves mix. Those that stay apart mark the centres of
separate phases, and every field belongs to the phase whose centre is nearest. The phases' Z then
simply add, whether or not any particle ever passes between them.
"""

from typing import NamedTuple

import numpy as np

from gibbsfht.compiled.layouts import Region
from gibbsfht.models.protocol import LatticeModel
from gibbsfht.models.wells import phase_wells
from gibbsfht.sampling.lattice.path import LatticePath, Level
from gibbsfht.sampling.records import Measurements

# Each well starts this many probe chains, which take this many sweeps to settle and as many to be
# measured.
_PROBES, _SWEEPS = 6, 24
# From a flat field every trajectory errs the same way, so the first ones need shorter steps.
_GENTLE_STEPS, _GENTLE_SWEEPS = (0.01, 0.05, 0.25), 4
# Two probes are in different phases if they differ by this many of a probe's own standard
# deviations.
_APART = 4.0


class Phases(NamedTuple):
    centres: np.ndarray  # of each phase: its mean and its root mean square
    wells: np.ndarray  # for each phase, the index of the well that it grew from
    mean_fields: np.ndarray  # (phase, site), along the first component

    def nearest(self, lattice: LatticeModel, measured: Measurements) -> np.ndarray:
        """The phase of each measured field."""
        gaps = _coordinates(lattice, measured)[..., None, :] - self.centres
        return np.argmin(np.sum(gaps**2, axis=-1), axis=-1)

    def region(self, lattice: LatticeModel, allowed: np.ndarray) -> Region:
        return Region(self.centres, allowed, lattice.even)


def flat_phases(lattice: LatticeModel) -> Phases:
    """Return one phase for each well.

    These share out the mass where the moves mix, and no probes are needed.
    """
    means = phase_wells(lattice)
    centres = np.column_stack([np.zeros_like(means) if lattice.even else means, np.abs(means)])
    return Phases(centres, np.arange(len(means)), np.outer(means, np.ones(lattice.sites)))


def probe(
    path: LatticePath, level: Level, rng: np.random.Generator, pilots: np.ndarray | None = None
) -> Phases:
    """The phases that persist at this level. Any `pilots` count as the probes of one more well."""
    lattice, dynamics, starts = path.lattice, path.dynamics, phase_wells(path.lattice)
    x = dynamics.particles([dynamics.constant(well) for well in starts.repeat(_PROBES)])
    if pilots is not None:
        x = np.vstack([x, pilots[:: len(pilots) // _PROBES][:_PROBES]])
    # No cluster flips until the probes have settled, or one could leave its phase unseen.
    local = level.tuning._replace(cluster_rate=0)
    for share in _GENTLE_STEPS:
        gentle = local._replace(step=share * local.step)
        path.record(x, rng, Level(level.couplings, gentle), _GENTLE_SWEEPS)
    path.record(x, rng, Level(level.couplings, local), _SWEEPS)
    history = path.record(x, rng, level, _SWEEPS)[0]
    late = _coordinates(lattice, history).reshape(_SWEEPS, -1, _PROBES, 2)
    places, spreads = late.mean(axis=0), np.linalg.norm(late.std(axis=0), axis=-1)
    # A phase that even one probe stays in is left too seldom for the moves to weigh it. So a well
    # is judged by its probe that stayed nearest, and the pilots by their most typical.
    homes = np.median(places, axis=1)
    homes[: len(starts)] = flat_phases(lattice).centres
    typical = np.linalg.norm(places - homes[:, None], axis=-1).argmin(axis=1)
    centres, spread = (own[np.arange(len(places)), typical] for own in (places, spreads))
    kept = list[int]()
    # A phase is named after the well that it stayed closest to.
    moved = np.linalg.norm(centres[: len(starts)] - flat_phases(lattice).centres, axis=1)
    for well in [*np.argsort(moved), *range(len(starts), len(centres))]:
        gaps = np.linalg.norm(centres[kept] - centres[well], axis=1)
        if np.all(gaps > _APART * np.maximum(spread[kept], spread[well])):
            kept.append(well)
    kept.sort()
    chosen = np.array(kept) * _PROBES + typical[kept]
    if lattice.uniform or lattice.even:
        means = np.sqrt(history.mean_power_2) if lattice.even else history.mean
        fields = np.outer(means[:, chosen].mean(axis=0), np.ones(lattice.sites))
    else:
        fields = _profiles(path, x[chosen], level, rng)
    return Phases(centres[kept], np.array(kept), fields)


def _profiles(
    path: LatticePath, x: np.ndarray, level: Level, rng: np.random.Generator
) -> np.ndarray:
    """Each chain's mean at every site. There are no cluster flips, which might leave the phase."""
    local, total = Level(level.couplings, level.tuning._replace(cluster_rate=0)), np.zeros(x.shape)
    for _ in range(_SWEEPS):
        path.move(x, rng, local)
        total += x / _SWEEPS
    return total[:, :: path.lattice.components]


def _coordinates(lattice: LatticeModel, measured: Measurements) -> np.ndarray:
    mean = np.zeros_like(measured.mean) if lattice.even else measured.mean
    return np.stack([mean, np.sqrt(lattice.components * measured.mean_square)], axis=-1)
