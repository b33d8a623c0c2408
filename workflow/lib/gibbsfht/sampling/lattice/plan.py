"""The pilot run, which chooses the levels and tunes the moves.

A path's thermodynamic length is ℓ = ∫ sd(dU/dt) dt. With K levels evenly spaced in it and moves
that mix, log Z from N particles has a variance near ℓ²/(K·N). So K grows as ℓ², which gives the
same accuracy on every model.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.models.onsite import SiteDistribution, wells
from gibbsfht.models.protocol import LatticeModel
from gibbsfht.sampling.dynamics import Couplings, Dynamics
from gibbsfht.sampling.lattice.path import LatticePath, Tuning
from gibbsfht.sampling.records import Measurements
from gibbsfht.support.weights import resample

_PILOTS, _PILOTS_OF_A_CHAIN = 48, 12
# Bounds on the levels per unit of length: the upper keeps large lattices affordable.
_DENSITY = (8.0, 36.0)
_VARIANCE = 0.6  # of log Z from one particle, if every move mixed fully
_MOST_PILOT_LEVELS = 20_000
_BRIEF_SURVEY = 20  # levels, roughly, for a chain; its length grows as the root of the sites
_RETUNINGS = 8  # at each β of a chain, whose pilots arrive hot
_PROBE_SWEEPS, _PROBES = 200, 2  # from each well
_GENTLY = 0.05  # of the step, since from a flat field every trajectory errs the same way


class Level(NamedTuple):
    couplings: Couplings
    tuning: Tuning


class Plan(NamedTuple):
    path: LatticePath
    legs: list[list[Level]]  # one for each β, ending there
    lone: bool  # whether an ensemble is one chain
    probes: list[np.ndarray]  # at each β, ⟨|m|⟩ of chains that started in each well


class _Survey(NamedTuple):
    t: np.ndarray
    length: np.ndarray  # from the leg's start to each t
    tunings: list[Tuning]


def has_unlike_wells(lattice: LatticeModel) -> bool:
    """Whether it may have phases that no reflection turns into one another."""
    count = len(wells(lattice.site_energy))
    return lattice.site_energy.degree() > 4 and count > 1 + (
        not lattice.site_energy.coef[1::2].any()
    )


def make_plan(
    dynamics: Dynamics,
    betas: Sequence[float],
    rng: np.random.Generator,
    effort: float = 1.0,
    chain_levels: int = 0,
) -> Plan:
    """A plan that visits `betas`, which increase. `effort` multiplies the number of levels.

    With `chain_levels` it is for a lone chain, and has about that many.
    """
    lattice, lone = dynamics.model.lattice, bool(chain_levels)
    assert lattice
    sites = SiteDistribution(lattice.site_energy, betas[0], lattice.components)
    path = LatticePath(dynamics, sites, betas[0], lone)
    corners = np.array([path.first_couplings, *map(dynamics.at, betas)])
    x = path.draw(_PILOTS_OF_A_CHAIN if lone else _PILOTS, rng)[0]
    step = path.first_tuning.step
    surveys = []
    stride = max(1, lone * np.sqrt(lattice.dim) / _BRIEF_SURVEY)
    for start, end in pairwise(corners):
        surveys.append(_survey(path, x, rng, start, end, step, stride))
        if lone:
            surveys[-1].tunings[-1] = _retuned(
                path, x, rng, _between(start, end, 1), surveys[-1].tunings[-1]
            )
        step = surveys[-1].tunings[-1].step
    whole_length = sum(survey.length[-1] for survey in surveys)
    density = effort * (
        chain_levels / whole_length if lone else np.clip(whole_length / _VARIANCE, *_DENSITY)
    )
    legs = []
    for survey, (start, end) in zip(surveys, pairwise(corners), strict=True):
        marks = np.linspace(0, survey.length[-1], 2 + int(density * survey.length[-1]))[1:]
        times = np.append(np.interp(marks[:-1], survey.length, survey.t), 1.0)
        tunings = [survey.tunings[i] for i in np.searchsorted(survey.t, times)]
        legs.append(
            [Level(_between(start, end, t), u) for t, u in zip(times, tunings, strict=True)]
        )
    starts = wells(lattice.site_energy) if has_unlike_wells(lattice) else np.empty(0)
    return Plan(path, legs, lone, [_probe(path, starts, rng, leg[-1]) for leg in legs])


def _retuned(
    path: LatticePath, x: np.ndarray, rng: np.random.Generator, couplings: Couplings, tuning: Tuning
) -> Tuning:
    tunings = [tuning]
    for _ in range(_RETUNINGS):
        tunings.append(path.tune(x, rng, couplings, tunings[-1].step))
    step, leaps = np.median(tunings[len(tunings) // 3 :], axis=0)
    return Tuning(float(step), round(leaps))


def _probe(
    path: LatticePath, starts: np.ndarray, rng: np.random.Generator, level: Level
) -> np.ndarray:
    """Annealing can pass a first-order transition without noticing the other phase."""
    if not len(starts):
        return np.full(1, np.nan)
    x = path.dynamics.particles([path.dynamics.constant(well) for well in starts.repeat(_PROBES)])
    gently = level.tuning._replace(step=_GENTLY * level.tuning.step)
    path.record(x, rng, level.couplings, gently, _PROBE_SWEEPS // 10)
    history = Measurements(*path.record(x, rng, *level, _PROBE_SWEEPS)[0])
    return np.sqrt(history.mean_power_2[_PROBE_SWEEPS // 2 :]).mean(axis=0)


def _between(start: np.ndarray, end: np.ndarray, t: float) -> Couplings:
    first, second = (1 - t) * start + t * end
    return float(first), float(second)


def _survey(
    path: LatticePath,
    x: np.ndarray,
    rng: np.random.Generator,
    start: np.ndarray,
    end: np.ndarray,
    step: float,
    stride: float,
) -> _Survey:
    """Carry the pilots along one leg, in place, `stride` units of length at a time."""
    times, speeds, tunings = [0.0], [], []
    while len(times) < _MOST_PILOT_LEVELS:
        tunings.append(path.tune(x, rng, _between(start, end, times[-1]), step))
        step = tunings[-1].step
        rise = (end - start) @ path.dynamics.parts(x)
        speeds.append(rise.std() + 1e-9)
        if times[-1] == 1:
            lengths = np.diff(times) * (np.array(speeds[1:]) + speeds[:-1]) / 2
            return _Survey(np.array(times), np.append(0, np.cumsum(lengths)), tunings)
        times.append(min(1.0, times[-1] + stride / speeds[-1]))
        if stride == 1:  # after a longer one, only copies of one pilot would be left
            x[:] = x[resample((times[-2] - times[-1]) * rise, rng)]
    raise InputError("annealing makes no progress: check that exp(−βV) can be normalised")
