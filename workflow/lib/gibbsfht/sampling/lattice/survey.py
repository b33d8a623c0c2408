"""The pilot run along a path, which chooses the levels and tunes the moves.

A path's thermodynamic length is ℓ = ∫ sd(dU/dt) dt. With K levels evenly spaced in it and moves
that mix, log Z from N particles has a variance near ℓ²/(K·N). So K grows as ℓ², which gives the
same accuracy on every model.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.sampling.dynamics import Couplings
from gibbsfht.sampling.lattice.path import LatticePath, Level, Tuning
from gibbsfht.support.weights import resample

_MOST_PILOT_LEVELS = 20_000
# Rounds of tuning at each β, for pilots that took long strides and so arrive too hot.
_RETUNINGS = 8
# Between two levels one unit of length apart, the symmetrised KL divergence is near 1. Far more
# means that the pilots fell into a state that none of them had seen, so they go back halfway.
_ABRUPT, _MOST_HALVINGS = 3.0, 20


class Survey(NamedTuple):
    """What pilot particles measured along one leg of a path, which ends at one of the β values."""

    start: np.ndarray  # the couplings at the leg's start
    end: np.ndarray
    t: np.ndarray
    length: np.ndarray  # the thermodynamic length from the leg's start to each t
    tunings: list[Tuning]

    def levels(self, count: int) -> list[Level]:
        """Return this many levels, evenly spaced in thermodynamic length up to the leg's end."""
        marks = np.linspace(0, self.length[-1], count + 1)[1:-1]
        times = np.append(np.interp(marks, self.length, self.t), 1.0)
        return [
            Level(_between(self.start, self.end, t), self.tunings[after])
            for t, after in zip(times, np.searchsorted(self.t, times), strict=True)
        ]


def survey_path(
    path: LatticePath,
    x: np.ndarray,
    rng: np.random.Generator,
    betas: Sequence[float],
    stride: float | None = None,
) -> list[Survey]:
    """Carry the pilots x from the start through each β.

    They go one unit of length at a time, and are resampled. A `stride` asks for a brief survey
    instead, in which resampling would leave only copies of one pilot.
    """
    corners = np.array([path.first.couplings, *map(path.dynamics.at, betas)])
    surveys, step = [], path.first.tuning.step
    for start, end in pairwise(corners):
        surveys.append(_survey_leg(path, x, rng, start, end, step, stride))
        tunings = surveys[-1].tunings
        if stride:
            tunings[-1] = _retuned(path, x, rng, _between(start, end, 1), tunings[-1])
        step = tunings[-1].step
    return surveys


def _survey_leg(
    path: LatticePath,
    x: np.ndarray,
    rng: np.random.Generator,
    start: np.ndarray,
    end: np.ndarray,
    step: float,
    stride: float | None,
) -> Survey:
    times, lengths, tunings = [0.0], [0.0], [path.tune(x, rng, _between(start, end, 0), step)]
    slope = (end - start) @ path.dynamics.parts(x)  # dU/dt of each pilot
    while times[-1] < 1:
        if len(times) > _MOST_PILOT_LEVELS:
            raise InputError("annealing makes no progress: check that exp(−βV) can be normalised")
        t = min(1.0, times[-1] + (stride or 1) / (slope.std() + 1e-9))
        for halvings in range(_MOST_HALVINGS + 1):
            rise = t - times[-1]
            moved = x.copy() if stride else x[resample(-rise * slope, rng)]
            tuning = path.tune(moved, rng, _between(start, end, t), tunings[-1].step)
            new_slope = (end - start) @ path.dynamics.parts(moved)
            divergence = rise * (slope.mean() - new_slope.mean())
            if divergence < _ABRUPT or stride or halvings == _MOST_HALVINGS:
                break
            t -= rise / 2
        length = rise * (slope.std() + new_slope.std() + 1e-9) / 2
        if not stride and divergence > _ABRUPT / 2:
            length = max(length, np.sqrt(divergence))
        x[:], slope = moved, new_slope
        times.append(t)
        lengths.append(lengths[-1] + length)
        tunings.append(tuning)
    return Survey(start, end, np.array(times), np.array(lengths), tunings)


def _retuned(
    path: LatticePath, x: np.ndarray, rng: np.random.Generator, couplings: Couplings, tuning: Tuning
) -> Tuning:
    tunings = [tuning]
    for _ in range(_RETUNINGS):
        tunings.append(path.tune(x, rng, couplings, tunings[-1].step))
    step, leaps, cluster_rate = np.median(tunings[len(tunings) // 3 :], axis=0)
    return Tuning(float(step), round(leaps), float(cluster_rate))


def _between(start: np.ndarray, end: np.ndarray, t: float) -> Couplings:
    first, second = (1 - t) * start + t * end
    return float(first), float(second)
