"""Descend from random starts until no new mode of any weight turns up.

The descents are independent searches, and so test one another: the modes that only one has found
tell how much may still be missing (Good and Turing).
"""

import numpy as np
from scipy.special import softmax

from gibbsfht.sampling.general.descent import Ends, Frame, descend
from gibbsfht.sampling.general.shapes import Shapes, shapes_at
from gibbsfht.sampling.general.starts import Known, Starts
from gibbsfht.sampling.general.tails import refuse
from gibbsfht.sampling.general.target import Target

# Calls for each variable that the least search takes, and in all that the longest does.
_LEAST_CALLS, _MOST_CALLS = 1500, 1_500_000
_MORE_IF_SUSPECT = 4  # beside two modes, or on a plateau, a small basin is worth looking for
_FLAT_BOX, _FLAT_CIRCLE = 1.3, 0.22  # widths in logits and in periods: just short of the whole
_DESCENTS_A_LEVEL = 8  # every distinct energy that descents end at earns this many more
_FIRST_BATCH, _LARGEST_BATCH = 8, 512
_PLATEAU_SCREENS = 8  # times as many points: there they find more than descents do
# The angle that a spike subtends shrinks fast with the dimension, so probes grow as its cube.
_PROBES, _FEWEST_PROBES, _MOST_PROBES = 12, 1000, 100_000
_GROWING_BATCHES = 3  # before starts go out to their full reach
_SINCE_THE_LAST = 3  # times as many descents as it took to find the last mode of any weight
# A higher mode could make up for its height only by being far wider along every axis.
_TOO_HIGH, _TOO_HIGH_A_VARIABLE = 30, 3
_BETWEEN = (0.21, 0.5, 0.83)  # uneven fractions, which a regular row of modes cannot all hit
_SURE = 4  # visits, after which it is unlikely that a like mode has been missed
_SLIGHT, _NEGLIGIBLE = 2e-3, 1e-6  # shares of the mass
_SAME_LEVEL = 0.02  # of the energy
_FAR_LOWER = 1.0  # more than a descent that has settled can have left
_FEWEST_DIGITS = 100  # floating-point numbers across a mode
_A_VALLEY = 4  # points; fewer are odd modes, such as the end of a funnel
_MOST_MODES, _MOST_NUMBERS = 400, 2**22
_ALWAYS_LISTED = 8  # modes, however many numbers their shapes take
_MANY_MODES, _MUCH_UNSEEN = 64, 0.2  # a list so long, and so far from complete, is of a crowd
_BOTTOMLESS = -1e15  # no energy that a user meant


class Modes:
    def __init__(self, target: Target, start: np.ndarray, rng: np.random.Generator) -> None:
        """Finds the mode below `start`, which sets the scale of the search."""
        self._target, self._starts = target, Starts(target, start, rng)
        self.centres, self.energy = np.empty((0, target.dim)), np.empty(0)
        self._visits, self._found_at = np.empty((2, 0), int)
        self._levels, self._descents, self._batches = set[float](), 0, 0
        self.crowded = False  # too many to list
        ends, self._frame = Ends(start[None], np.empty(0), np.empty(0)), Frame()
        for _ in range(2):  # the first shape preconditions the second descent
            found = self._from(ends.u)
            ends = found if len(found.u) else ends._replace(energy=target.energy(ends.u))
            self.shapes = shapes_at(target, ends.u, ends.energy)
            factor = self.shapes.factors[0]
            self._frame = Frame(factor @ factor.T, self.shapes.widths[0])
        if not self.shapes.isolated[0]:
            self._frame = self._frame._replace(covariance=None)
        self.centres, self.energy = ends.u, ends.energy
        self._visits, self._found_at = np.ones((2, 1), int)

    def search(self, effort: float) -> None:
        calls, dim = self._target.calls, self._target.dim
        begun, probed, done = calls.count, 0, 0.0
        probes = effort * np.clip(_PROBES * dim**3, _FEWEST_PROBES, _MOST_PROBES)
        while not (self.crowded or calls.budget.exhausted()):
            if calls.count - begun > effort * _MOST_CALLS or (done >= 1 and self._is_complete()):
                break
            self._add(self._descend(int(np.clip(self._descents / 2, _FIRST_BATCH, _LARGEST_BATCH))))
            done = (calls.count - begun - probed) / (effort * self._least_calls())
            if (owed := int(done * probes) - probed) > 0 and len(listed := self.listed()):
                self._add(self._from(self._starts.dips(self._known(listed), owed)))
                probed += owed
        listed = self.listed()
        unseen = self._shares()[listed] @ self.seen_once()
        self.crowded |= bool(len(listed) > _MANY_MODES and unseen > _MUCH_UNSEEN)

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

    def _weighty(self) -> np.ndarray:
        """The isolated modes, but for those that together hold only a slight share."""
        listed = self.listed()[self.shapes.isolated[self.listed()]]
        return listed[self._shares()[listed] > _SLIGHT / max(len(listed), 1)]

    def _least_calls(self) -> int:
        suspect = len(self._weighty()) > 1 or self._has_plateau()
        return _LEAST_CALLS * self._target.dim * (_MORE_IF_SUSPECT if suspect else 1)

    def _is_complete(self) -> bool:
        weighty = self._weighty()
        return bool(
            self._descents >= _DESCENTS_A_LEVEL * len(self._levels)
            and self._descents >= _SINCE_THE_LAST * self._found_at[weighty].max(initial=0)
            and self._shares()[weighty] @ (self._visits[weighty] < _SURE) < _SLIGHT
        )

    def _known(self, modes: np.ndarray) -> Known:
        modes = modes[np.argsort(-self._shares()[modes])]
        return Known(self.centres[modes], self.energy[modes], self.shapes.factors[modes])

    def _descend(self, count: int) -> Ends:
        """Half of the starts are screened."""
        target, known = self._target, self._known(np.flatnonzero(self._shares() > _NEGLIGIBLE))
        self._descents, self._batches = self._descents + count, self._batches + 1
        # Farther with every batch, and no more once a call has been given up.
        reach = min(1, self._batches / _GROWING_BATCHES) / (1 + target.calls.abandoned)
        screens = _PLATEAU_SCREENS if self._has_plateau() else 1
        screened = self._starts.screened(known, count // 2, reach, screens)
        if target.boxed.any():
            # On a plateau the Jacobian's pull to the middle of the box would drown V's own.
            screened = descend(target, screened, self._frame, jacobian=False).u
        others = self._starts.scattered(known, count - count // 2, reach)[:, 0]
        return self._from(np.vstack([screened, others]))

    def _from(self, starts: np.ndarray) -> Ends:
        ends = descend(self._target, starts, self._frame)
        if np.any(ends.energy < _BOTTOMLESS):
            x = self._target.mapped(ends.u[[ends.energy.argmin()]])[0][0]
            refuse(self._target, f"V falls without end towards x = {x}")
        return ends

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
        most = min(_MOST_MODES, max(_ALWAYS_LISTED, _MOST_NUMBERS // target.dim**2))
        self.crowded = bool(np.sum(self._shares() > _NEGLIGIBLE) > most)

    def _owners(
        self, points: np.ndarray, energy: np.ndarray, known: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """A point shares the mode of its nearest predecessor unless a barrier lies between them.

        One that lies far lower is kept all the same. Also returns the modes above such points.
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
