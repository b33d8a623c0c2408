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
from gibbsfht.models.onsite import SiteDistribution
from gibbsfht.sampling.dynamics import Couplings, Dynamics
from gibbsfht.sampling.lattice.path import LatticePath, Tuning
from gibbsfht.support.weights import resample

_PILOTS = 48
# Bounds on the levels per unit of length: the upper keeps large lattices affordable.
_DENSITY = (8.0, 36.0)
_VARIANCE = 0.6  # of log Z from one particle, if every move mixed fully
_MOST_PILOT_LEVELS = 20_000


class Level(NamedTuple):
    couplings: Couplings
    tuning: Tuning


class Plan(NamedTuple):
    path: LatticePath
    legs: list[list[Level]]  # one for each β, ending there


class _Survey(NamedTuple):
    t: np.ndarray
    length: np.ndarray  # from the leg's start to each t
    tunings: list[Tuning]


def make_plan(
    dynamics: Dynamics, betas: Sequence[float], rng: np.random.Generator, effort: float = 1.0
) -> Plan:
    """A plan that visits `betas`, which increase. `effort` multiplies the number of levels."""
    lattice = dynamics.model.lattice
    assert lattice
    sites = SiteDistribution(lattice.site_energy, betas[0], lattice.components)
    path = LatticePath(dynamics, sites, betas[0])
    corners = np.array([path.first_couplings, *map(dynamics.at, betas)])
    x, step, surveys = path.draw(4 * _PILOTS, rng)[0][:_PILOTS], path.first_tuning.step, []
    for start, end in pairwise(corners):
        surveys.append(_survey(path, x, rng, start, end, step))
        step = surveys[-1].tunings[-1].step
    whole_length = sum(survey.length[-1] for survey in surveys)
    density = effort * np.clip(whole_length / _VARIANCE, *_DENSITY)
    legs = []
    for survey, (start, end) in zip(surveys, pairwise(corners), strict=True):
        marks = np.linspace(0, survey.length[-1], 2 + int(density * survey.length[-1]))[1:]
        times = np.append(np.interp(marks[:-1], survey.length, survey.t), 1.0)
        tunings = [survey.tunings[i] for i in np.searchsorted(survey.t, times)]
        legs.append(
            [Level(_between(start, end, t), u) for t, u in zip(times, tunings, strict=True)]
        )
    return Plan(path, legs)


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
) -> _Survey:
    """Carry the pilots along one leg, in place, about one unit of length at a time."""
    times, speeds, tunings = [0.0], [], []
    while len(times) < _MOST_PILOT_LEVELS:
        tunings.append(path.tune(x, rng, _between(start, end, times[-1]), step))
        step = tunings[-1].step
        rise = (end - start) @ path.dynamics.measure(x)[:2]
        speeds.append(rise.std() + 1e-9)
        if times[-1] == 1:
            lengths = np.diff(times) * (np.array(speeds[1:]) + speeds[:-1]) / 2
            return _Survey(np.array(times), np.append(0, np.cumsum(lengths)), tunings)
        times.append(min(1.0, times[-1] + 1 / speeds[-1]))
        x[:] = x[resample((times[-2] - times[-1]) * rise, rng)]
    raise InputError("annealing makes no progress: check that exp(−βV) can be normalised")
