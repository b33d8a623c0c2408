"""Where descents start: at every scale about what is known, and at dips inside the known modes."""

from typing import NamedTuple

import numpy as np

from gibbsfht.sampling.general.target import Target
from gibbsfht.sampling.general.thresholds import BATCH_NUMBERS, FEWEST_POINTS

# A screened start is the lowest of this many points. On a plateau they find more than descents do.
_SCREENED, _SCREENED_ON_A_PLATEAU = 32, 256
# Starts scatter as far as this many widths of the best mode, but at least this far; and in the
# logarithm of a variable that has one bound or heavy tails, this far.
_REACH_IN_WIDTHS, _LEAST_REACH, _LOG_REACH = 1000.0, 100.0, 2.0
_NEAR_THE_START, _NEAR_A_MODE = 0.2, 2.0  # the least scatter of starts about these, in widths
_INSIDE = (0.1, 1.5)  # the range of the scatter of probes, in a mode's own frame
_DIP = 0.3  # a probe has found a spike if V rises by less than this share of the Gaussian's rise


class Known(NamedTuple):
    """The modes of any weight, the weightiest first."""

    centres: np.ndarray
    energy: np.ndarray
    factors: np.ndarray


class Starts:
    def __init__(self, target: Target, start: np.ndarray, rng: np.random.Generator) -> None:
        self._target, self._start, self._rng = target, start, rng

    def scattered(self, known: Known, count: int, reach: float, each: int = 1) -> np.ndarray:
        """Return `count` groups of `each` points, about the start or a mode, at every scale.

        `reach` is the share of the scales to use, from the smallest. Boxes and circles are filled.
        """
        target, rng, modes = self._target, self._rng, known.centres
        narrowest = np.linalg.norm(known.factors[0], axis=1)
        widest = np.maximum(_REACH_IN_WIDTHS * narrowest, _LEAST_REACH)
        level, is_at_the_start = rng.random((count, 1)), rng.random((count, 1)) < 1 / 3
        nearest = narrowest * np.where(is_at_the_start, _NEAR_THE_START, _NEAR_A_MODE)
        scales = nearest * (widest / nearest) ** (reach * level)
        centres = np.where(is_at_the_start, self._start, rng.choice(modes, count))
        scales = np.where(target.sided | (target.stretch[1] > 0), _LOG_REACH * level, scales)
        starts = centres[:, None] + scales[:, None] * rng.normal(size=(count, each, target.dim))
        starts[..., target.boxed] = rng.logistic(size=(count, each, target.boxed.sum()))
        periods = target.period[target.angles]
        starts[..., target.angles] = periods * rng.random((count, each, len(periods)))
        return starts

    def screened(self, known: Known, count: int, reach: float, on_a_plateau: bool) -> np.ndarray:
        """Return starts that are each the lowest of many scattered points, by V alone."""
        each = _SCREENED_ON_A_PLATEAU if on_a_plateau else _SCREENED
        points = self.scattered(known, count, reach, each)
        heights = self._target.energy(points.reshape(-1, self._target.dim), jacobian=False)
        heights = np.where(np.isnan(heights), np.inf, heights).reshape(count, -1)
        return points[np.arange(count), heights.argmin(axis=1)]

    def dips(self, known: Known, probes: int) -> np.ndarray:
        """Probe the known modes for a spike that descents jump over. Returns the deepest dips."""
        target, rng = self._target, self._rng
        found, rises = [np.empty((0, target.dim))], [np.empty(0)]
        each = min(1 + BATCH_NUMBERS // target.dim, 1 + probes // len(known.centres))
        for first in range(0, probes, each):
            mode, count = rng.integers(len(known.centres)), min(each, probes - first)
            scales = np.exp(np.interp(rng.random((count, 1)), (0, 1), np.log(_INSIDE)))
            z = scales * rng.normal(size=(count, target.dim))
            u = known.centres[mode] + z @ known.factors[mode].T
            rise = (target.energy(u) - known.energy[mode]) / (np.vecdot(z, z) / 2)
            found.append(u[rise < _DIP])
            rises.append(rise[rise < _DIP])
        return np.vstack(found)[np.argsort(np.concatenate(rises))[:FEWEST_POINTS]]
