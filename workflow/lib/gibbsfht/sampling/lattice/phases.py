"""Finding the phases between which the moves cannot pass.

Any well of the on-site energy may be a phase, and so may any pattern that negative bonds favour.
Short chains, the probes, start from each. If they all come together, the moves mix. Those that stay
apart mark the centres of separate phases, and every field belongs to the phase whose centre is
nearest. The phases' Z then simply add, whether or not any particle ever passes between them.
"""

from typing import NamedTuple

import numpy as np

from gibbsfht.compiled.layouts import Region
from gibbsfht.models.protocol import LatticeModel
from gibbsfht.models.wells import phase_wells
from gibbsfht.sampling.lattice.path import LatticePath, Level

# Each well and each pattern starts this many probe chains, which take this many sweeps to settle
# and as many to be measured.
_PROBES, _SWEEPS = 6, 24
# From a flat field every trajectory errs the same way, so the first ones need shorter steps.
_GENTLE_STEPS, _GENTLE_SWEEPS = (0.01, 0.05, 0.25), 4
# Two probes are in different phases if they differ by this many of a probe's own standard
# deviations.
_APART = 4.0
# A phase has melted into another if this share of this many probes from it end there. Many are
# elsewhere even in equilibrium.
_MELTED_SHARE, _MELTING_PROBES = 0.4, 24
# Rough estimates of two phases' log Z tell which is the lighter only if they differ by this much.
_LIGHTER = 3.0


class Phases(NamedTuple):
    centres: np.ndarray  # each phase's `_coordinates`
    origins: np.ndarray  # the index of the start that each grew from: the wells, then the patterns
    mean_fields: np.ndarray  # (phase, site), along the first component
    patterns: np.ndarray  # (pattern, site), with a mean of 0 and a root mean square of 1

    def nearest(self, lattice: LatticeModel, x: np.ndarray) -> np.ndarray:
        """The phase of each field."""
        gaps = _coordinates(lattice, x, self.patterns)[:, None] - self.centres
        return np.argmin(np.sum(gaps**2, axis=-1), axis=-1)

    def region(self, lattice: LatticeModel, allowed: np.ndarray) -> Region:
        return Region(self.centres, allowed, self.patterns, lattice.even)


def starting_phases(lattice: LatticeModel, patterns: np.ndarray | None = None) -> Phases:
    """Return a flat phase for each well, and a phase for each pattern.

    The flat ones share out the mass where the moves mix.
    """
    patterns = np.empty((0, lattice.sites)) if patterns is None else patterns
    fields = np.vstack([np.outer(phase_wells(lattice), np.ones(lattice.sites)), patterns])
    patterns = patterns - patterns.mean(axis=1, keepdims=True)
    patterns /= np.sqrt(np.mean(patterns**2, axis=1, keepdims=True))
    centres = _coordinates(lattice, as_points(lattice, fields), patterns)
    return Phases(centres, np.arange(len(fields)), fields, patterns)


def as_points(lattice: LatticeModel, fields: np.ndarray) -> np.ndarray:
    """Points with these values along the first component, and 0 along any others."""
    return np.kron(fields, np.eye(1, lattice.components))


def probe(
    path: LatticePath,
    level: Level,
    rng: np.random.Generator,
    starts: Phases,
    pilots: np.ndarray | None = None,
) -> Phases:
    """The phases that persist at this level. Any `pilots` count as the probes of one more start."""
    lattice, count = path.lattice, len(starts.origins)
    x = path.dynamics.particles(as_points(lattice, starts.mean_fields).repeat(_PROBES, axis=0))
    if pilots is not None:
        x = np.vstack([x, pilots[:: len(pilots) // _PROBES][:_PROBES]])
    _settle(path, x, level, rng, _SWEEPS)
    late = np.empty((_SWEEPS, len(x) // _PROBES, _PROBES, starts.centres.shape[1]))
    for own in late:
        path.move(x, rng, level)
        own[:] = _coordinates(lattice, x, starts.patterns).reshape(own.shape)
    places, spreads = late.mean(axis=0), np.linalg.norm(late.std(axis=0), axis=-1)
    # A phase that even one probe stays in is left too seldom for the moves to weigh it. So a start
    # is judged by its probe that stayed nearest, and the pilots by their most typical.
    homes = np.median(places, axis=1)
    homes[:count] = starts.centres
    typical = np.linalg.norm(places - homes[:, None], axis=-1).argmin(axis=1)
    centres, spread = (own[np.arange(len(places)), typical] for own in (places, spreads))
    kept = list[int]()
    # A phase is named after the start that it stayed closest to.
    moved = np.linalg.norm(centres[:count] - starts.centres, axis=1)
    for start in [*np.argsort(moved), *range(count, len(centres))]:
        gaps = np.linalg.norm(centres[kept] - centres[start], axis=1)
        if np.all(gaps > _APART * np.maximum(spread[kept], spread[start])):
            kept.append(start)
    kept.sort()
    x = x[np.array(kept) * _PROBES + typical[kept]]
    if len(starts.patterns) or not (lattice.uniform or lattice.even):
        fields = _profiles(path, x, level, rng)
    else:
        means = x.reshape(len(x), lattice.sites, -1).mean(axis=1, dtype=float)
        means = np.linalg.norm(means, axis=1) if lattice.even else centres[kept, 0]
        fields = np.outer(means, np.ones(lattice.sites))
    return Phases(centres[kept], np.array(kept), fields, starts.patterns)


def merged_if_brief(
    path: LatticePath, level: Level, rng: np.random.Generator, phases: Phases, sweeps: int
) -> Phases:
    """If all phases melt into the same one within this many sweeps, return that one alone."""
    fields = as_points(path.lattice, phases.mean_fields)
    x = path.dynamics.particles(fields.repeat(_MELTING_PROBES, axis=0))
    _settle(path, x, level, rng, sweeps)
    ends = phases.nearest(path.lattice, x).reshape(len(fields), _MELTING_PROBES)
    last = [np.bincount(ends.ravel()).argmax()]
    if np.mean(ends == last, axis=1).min() < _MELTED_SHARE:
        return phases
    centres, origins, mean_fields, patterns = phases
    return Phases(centres[last], origins[last], mean_fields[last], patterns)


def lacks_shifted_copies(lattice: LatticeModel, phases: Phases, log_zs: np.ndarray) -> bool:
    """Whether a heavy pattern, moved along a uniform lattice, falls into a much lighter phase.

    The copy weighs as much as the pattern does, so that phase's estimate must have missed it.
    """
    if not (lattice.uniform and len(phases.patterns)):
        return False
    shifts = [(shift, axis) for axis, side in enumerate(lattice.shape) for shift in range(side)]
    for phase in np.flatnonzero(log_zs > log_zs.max() - _LIGHTER):
        field = phases.mean_fields[phase].reshape(lattice.shape)
        copies = np.array([np.roll(field, shift, axis).ravel() for shift, axis in shifts])
        found = log_zs[phases.nearest(lattice, as_points(lattice, copies))]
        if found.min() < found[0] - _LIGHTER:
            return True
    return False


def _settle(
    path: LatticePath, x: np.ndarray, level: Level, rng: np.random.Generator, sweeps: int
) -> None:
    """Move probes in place. There are no cluster flips, or one could leave its phase unseen."""
    local = level.tuning._replace(cluster_rate=0)
    for share in _GENTLE_STEPS:
        gentle = local._replace(step=share * local.step)
        path.record(x, rng, Level(level.couplings, gentle), _GENTLE_SWEEPS)
    path.record(x, rng, Level(level.couplings, local), sweeps)


def _profiles(
    path: LatticePath, x: np.ndarray, level: Level, rng: np.random.Generator
) -> np.ndarray:
    """Each chain's mean at every site. There are no cluster flips, which might leave the phase."""
    local, total = Level(level.couplings, level.tuning._replace(cluster_rate=0)), np.zeros(x.shape)
    for _ in range(_SWEEPS):
        path.move(x, rng, local)
        total += x / _SWEEPS
    return total[:, :: path.lattice.components]


def _coordinates(lattice: LatticeModel, x: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """Each field's mean, root mean square, and overlap with each pattern, as `Region` has them."""
    fields = x.reshape(len(x), lattice.sites, lattice.components).astype(float)
    mean = np.zeros(len(x)) if lattice.even else fields[..., 0].mean(axis=1)
    size = np.sqrt(np.einsum("psc,psc->p", fields, fields) / lattice.sites)
    overlaps = patterns @ fields / lattice.sites
    overlaps = np.linalg.norm(overlaps, axis=-1) if lattice.even else overlaps[..., 0]
    return np.column_stack([mean, size, overlaps])
