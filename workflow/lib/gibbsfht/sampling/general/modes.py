"""Descend from random starts until no new mode of any weight turns up.

The descents are independent searches, and so test one another: the modes that only one has found
tell how much may still be missing (Good and Turing).
"""

import numpy as np
from scipy.special import softmax

from gibbsfht.sampling.general.descent import Ends, Frame, descend
from gibbsfht.sampling.general.shapes import Shapes, shapes_at
from gibbsfht.sampling.general.tails import refuse
from gibbsfht.sampling.general.target import Target

# Calls for each variable that the least search takes, and in all that the longest does.
_LEAST_CALLS, _MOST_CALLS = 1500, 1_500_000
_MORE_IF_SUSPECT = 4  # beside two modes, or on a plateau, a small basin is worth looking for
_FLAT_BOX, _FLAT_CIRCLE = 1.3, 0.22  # widths in logits and in periods: just short of the whole
_DESCENTS_A_LEVEL = 8  # every distinct energy that descents end at earns this many more
_FIRST_BATCH, _LARGEST_BATCH = 8, 512
_SCREENED = 32  # half of the starts are each the lowest of this many
_PLATEAU_SCREENS = 8  # and on a plateau, of this many times more
_REACH_IN_WIDTHS, _LEAST_REACH, _LOG_REACH = 1000.0, 100.0, 2.0
_NEAR_THE_START, _NEAR_A_MODE = 0.2, 2.0  # the least scatter of starts about them, in widths
_AMONG_THE_MODES = (0.3, 1.8)  # the scatter of starts, in that of the modes
_GROWING_BATCHES = 3  # before starts go out to their full reach
_SINCE_THE_LAST = 3  # times as many descents as it took to find the last mode of any weight
# A higher mode could make up for its height only by being far wider along every axis.
_TOO_HIGH, _TOO_HIGH_A_VARIABLE = 30, 3
_BETWEEN = (0.21, 0.5, 0.83)  # uneven fractions, which a regular row of modes cannot all hit
_SURE = 4  # visits, after which it is unlikely that a like mode has been missed
_SLIGHT, _NEGLIGIBLE = 2e-3, 1e-6  # shares of the mass
_SAME_LEVEL = 0.02
_FAR_LOWER = 1.0  # more than a descent that has settled can have left
_FEWEST_DIGITS = 100  # floating-point numbers across a mode
_A_VALLEY = 4  # points; fewer are odd modes, such as the end of a funnel
_MOST_MODES, _MOST_NUMBERS = 400, 2**22
_BOTTOMLESS = -1e15  # no energy that a user meant


class Modes:
    def __init__(self, target: Target, start: np.ndarray, rng: np.random.Generator) -> None:
        """Finds the mode below `start`, which sets the scale of the search."""
        self._target, self._start, self._rng = target, start, rng
        self.centres, self.energy = np.empty((0, target.dim)), np.empty(0)
        self._visits, self._found_at = np.empty((2, 0), int)
        self._levels, self._descents, self._batches = set[float](), 0, 0
        self.crowded = False  # too many to list
        ends, self._frame = Ends(start[None], np.empty(0), np.empty(0)), Frame()
        for _ in range(2):  # the first shape preconditions the second descent
            found = self._bounded_below(descend(target, ends.u, self._frame))
            ends = found if len(found.u) else ends._replace(energy=target.energy(ends.u))
            self.shapes = shapes_at(target, ends.u, ends.energy)
            factor = self.shapes.factors[0]
            self._frame = Frame(factor @ factor.T, self.shapes.widths[0])
        if not self.shapes.isolated[0]:
            self._frame = self._frame._replace(covariance=None)
        self.centres, self.energy = ends.u, ends.energy
        self._visits, self._found_at = np.ones((2, 1), int)

    def search(self, effort: float) -> None:
        calls, least = self._target.calls, effort * _LEAST_CALLS * self._target.dim
        begun = calls.count
        while not (self.crowded or calls.budget.exhausted()):
            spent = calls.count - begun
            if spent > effort * _MOST_CALLS or self._is_complete(spent / least):
                break
            self._add(self._descend(int(np.clip(self._descents / 2, _FIRST_BATCH, _LARGEST_BATCH))))

    def listed(self) -> np.ndarray:
        """Those of any weight that get a component each."""
        weighty = np.flatnonzero((self._shares() > _NEGLIGIBLE) & self._resolved())
        return np.setdiff1d(weighty, self.crowd())

    def crowd(self) -> np.ndarray:
        """Those that are too many to list: points of a valley or a shell, or else all."""
        weighty = (self._shares() > _NEGLIGIBLE) & self._resolved()
        valley = weighty & ~self.shapes.isolated
        if self.crowded or valley.sum() < _A_VALLEY:
            return np.flatnonzero(weighty & self.crowded)
        # On a slightly tilted valley some points pass for minima, but none is found twice.
        level = (self.energy >= self.energy[valley].min() - _SAME_LEVEL) & (self._visits < _SURE)
        return np.flatnonzero(valley | (weighty & level))

    def seen_once(self) -> np.ndarray:
        """A mask of the listed modes. They hold about as much mass as those never seen."""
        return ((self._visits == 1) & self.shapes.isolated)[self.listed()]

    def _resolved(self) -> np.ndarray:
        """Down an endless neck a descent stops where the digits run out, and that is no mode."""
        digits = self.shapes.widths / np.spacing(np.maximum(np.abs(self.centres), 1e-30))
        return np.all(digits > _FEWEST_DIGITS, axis=1) & np.isfinite(self.shapes.log_mass)

    def _shares(self) -> np.ndarray:
        return softmax(np.where(self._resolved(), self.shapes.log_mass, -1e300))

    def _has_plateau(self) -> bool:
        """No slope there leads to a well, so only a point that falls near it can find it."""
        target = self._target
        flat = np.where(target.boxed, _FLAT_BOX, _FLAT_CIRCLE * target.period)
        return bool(np.any(self.shapes.widths[self._shares() > _NEGLIGIBLE] > flat))

    def _is_complete(self, searched: float) -> bool:
        """`searched` is in units of the least search."""
        listed = self.listed()[self.shapes.isolated[self.listed()]]
        shares, visits = self._shares()[listed], self._visits[listed]
        weighty = shares > _SLIGHT / max(len(listed), 1)
        return bool(
            searched >= (_MORE_IF_SUSPECT if weighty.sum() > 1 or self._has_plateau() else 1)
            and self._descents >= _DESCENTS_A_LEVEL * len(self._levels)
            and self._descents >= _SINCE_THE_LAST * self._found_at[listed][weighty].max(initial=0)
            and shares @ (visits < _SURE) < _SLIGHT
        )

    def _descend(self, count: int) -> Ends:
        target, half = self._target, count // 2
        tries = [self._screened(half) for _ in range(_PLATEAU_SCREENS if self._has_plateau() else 1)]
        screened = _lowest(*(np.stack(part, axis=1) for part in zip(*tries, strict=True)))[0]
        if target.boxed.any():
            # On a plateau the Jacobian's pull to the middle of the box would drown V's own.
            screened = descend(target, screened, self._frame, jacobian=False).u
        starts = np.vstack([screened, self._starts(count - half, 1)[:, 0]])
        self._descents, self._batches = self._descents + count, self._batches + 1
        return self._bounded_below(descend(target, starts, self._frame))

    def _screened(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        starts = self._starts(count, _SCREENED)
        heights = self._target.energy(starts.reshape(-1, self._target.dim), jacobian=False)
        return _lowest(starts, np.nan_to_num(heights, nan=np.inf).reshape(count, -1))

    def _bounded_below(self, ends: Ends) -> Ends:
        if np.any(ends.energy < _BOTTOMLESS):
            x = self._target.mapped(ends.u[[ends.energy.argmin()]])[0][0]
            refuse(self._target, f"V falls without end towards x = {x}")
        return ends

    def _starts(self, count: int, each: int) -> np.ndarray:
        """(count, each, dim): about the start or a mode at every scale, or among the modes."""
        target, rng = self._target, self._rng
        known = self.centres[self._shares() > _NEGLIGIBLE]
        narrowest = np.linalg.norm(self.shapes.factors[self._shares().argmax()], axis=1)
        # Farther with every batch, and no more once a call has been given up.
        widest = np.maximum(_REACH_IN_WIDTHS * narrowest, _LEAST_REACH)
        growth = min(1, (1 + self._batches) / _GROWING_BATCHES) / (1 + target.calls.abandoned)
        level, kind = rng.random((count, 1)), rng.integers(3, size=(count, 1))
        nearest = narrowest * np.where(kind == 0, _NEAR_THE_START, _NEAR_A_MODE)
        scales = nearest * (widest / nearest) ** (growth * level)
        centres = np.where(kind == 0, self._start, known[rng.integers(len(known), size=count)])
        if len(known) > 1:
            centres = np.where(kind == 1, known.mean(axis=0), centres)
            among = np.interp(level, (0, 1), _AMONG_THE_MODES) * known.std(axis=0)
            scales = np.where(kind == 1, among + narrowest, scales)
        scales = np.where(target.sided | (target.stretch[1] > 0), _LOG_REACH * level, scales)
        size = count, each, target.dim
        starts = centres[:, None] + scales[:, None] * rng.normal(size=size)
        starts[..., target.boxed] = rng.logistic(size=(count, each, target.boxed.sum()))
        periods = target.period[target.angles]
        starts[..., target.angles] = periods * rng.random((count, each, len(periods)))
        return starts

    def _add(self, ends: Ends) -> None:
        target, known = self._target, len(self.centres)
        lowest = min(self.energy.min(), ends.energy.min(initial=np.inf))
        ceiling = lowest + _TOO_HIGH + _TOO_HIGH_A_VARIABLE * target.dim
        kept = np.flatnonzero(ends.converged & (ends.energy < ceiling))
        order = kept[np.argsort(ends.energy[kept])]
        points = np.vstack([self.centres, ends.u[order]])
        heights = np.append(self.energy, ends.energy[order])
        owner, shoulders = self._owners(points, heights, known)
        self._visits[shoulders] += _SURE  # no sign that more modes are missing
        distinct = np.flatnonzero(owner == np.arange(len(owner)))
        visits = np.bincount(owner, np.append(self._visits, np.ones(len(order))))
        self.centres = points[distinct]
        self.energy = heights[distinct]
        met = np.append(self.energy, ends.energy[ends.converged & (ends.energy >= ceiling)])
        self._levels |= set(np.round(met / _SAME_LEVEL).tolist())
        self._visits = visits[distinct]
        self._found_at = np.append(self._found_at, np.full(len(order), self._descents))[distinct]
        if len(distinct) > known:
            new = shapes_at(
                target, self.centres[known:], self.energy[known:], self.shapes.widths[0]
            )
            self.shapes = Shapes(*map(np.concatenate, zip(self.shapes, new, strict=True)))
        most = min(_MOST_MODES, max(_FIRST_BATCH, _MOST_NUMBERS // target.dim**2))
        self.crowded = bool(np.sum(self._shares() > _NEGLIGIBLE) > most)

    def _owners(
        self, points: np.ndarray, energy: np.ndarray, known: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """A point shares the mode of its nearest predecessor unless a barrier lies between them.

        One that lies far lower is kept all the same. Also returns the known modes above such points.
        """
        target, owner = self._target, np.arange(len(points))
        new = owner[known:]
        nearest = np.array(
            [np.abs(target.gaps(points[:k], points[k])).sum(axis=1).argmin() for k in new], int
        )
        gaps = target.gaps(points[nearest], points[new])
        between = np.max([target.energy(points[new] + f * gaps) for f in _BETWEEN], axis=0)
        joined = between < np.maximum(energy[new], energy[nearest]) + _SAME_LEVEL
        shoulders = []
        for point, other in zip(new[joined], nearest[joined], strict=True):
            if energy[point] > energy[owner[other]] - _FAR_LOWER:
                owner[point] = owner[other]
            else:
                shoulders.append(owner[other])
        return owner, np.array(shoulders, int)


def _lowest(points: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest point of each row, and its height."""
    chosen = np.arange(len(points)), heights.argmin(axis=1)
    return points[chosen], heights[chosen]
