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

# The search takes at least this many calls for each variable, and at most this many in all.
_LEAST_CALLS, _MOST_CALLS = 1500, 1_500_000
_MORE_IF_SUSPECT = 4  # beside two modes, or on a plateau, the search lasts this many times as long
_FLAT_BOX, _FLAT_CIRCLE = 1.3, 0.22  # a plateau's width: in a box's logits, and in a circle's turns
_BATCHES = (8, 512)  # the range of the number of descents that run together
# The angle that a spike subtends shrinks fast with the dimension, so the probes for one grow as
# its cube, within a range.
_PROBES, _PROBES_RANGE = 12, (1000, 100_000)
_DESCENTS_A_LEVEL = 14  # each distinct energy that a descent ends at earns this many more descents
_GROWING_BATCHES = 3  # starts go out to their full reach only after this many batches
_BETWEEN = (0.21, 0.5, 0.83)  # uneven fractions, which a regular row of modes cannot all hit
_SURE = 4  # once a mode has this many visits, it is unlikely that a like one has been missed
_SLIGHT, _NEGLIGIBLE = 2e-3, 1e-6  # less of the mass needs no more search; and no component
_SAME_LEVEL = 0.02  # energies that differ by less count as equal
_FAR_LOWER = 1.0  # a descent that has settled cannot have this much energy left to lose
_FEWEST_DIGITS = 100  # a mode must be this many floating-point numbers wide
_A_VALLEY = 4  # this many points that are not isolated minima show a valley or a shell
_MOST_MODES, _MOST_NUMBERS = 400, 2**22  # the limits on listed modes, and on their shapes' size
_ALWAYS_LISTED = 8  # this many modes may be listed, however large their shapes
# If over 16 modes matter, and every second descent still finds a new one, no list can be complete.
# One broad component then covers all that were found, and plain annealing does the rest.
_MANY_MODES, _NEW_MODES = 16, 0.5
_TOO_HIGH = 3  # a mode is ignored if it is higher by this much for each variable, and ten more
_BOTTOMLESS = -1e15  # an energy below this shows that V has no lower bound


class Modes:
    def __init__(self, target: Target, start: np.ndarray, rng: np.random.Generator) -> None:
        """Find the mode below `start`, which sets the scale of the search."""
        self._target, self._starts = target, Starts(target, start, rng)
        self._visits, self._descents, self._batches = np.ones(1, int), 0, 0
        self._levels = set[float]()
        self._are_too_many = False  # if so, no mode gets a component of its own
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

    def search(self, effort: float) -> None:
        calls, dim = self._target.calls, self._target.dim
        begun, probed, done = calls.count, 0, 0.0
        probes = effort * np.clip(_PROBES * dim**3, *_PROBES_RANGE)
        while not (self._are_too_many or calls.budget.exhausted()):
            if calls.count - begun > effort * _MOST_CALLS or (done >= 1 and self._is_complete()):
                break
            self._add(self._descend(int(np.clip(self._descents / 2, *_BATCHES))))
            done = (calls.count - begun - probed) / (effort * self._least_calls())
            if (owed := int(done * probes) - probed) > 0 and len(listed := self.listed()):
                self._add(self._from(self._starts.dips(self._known(listed), owed)))
                probed += owed
        keeps_finding = len(self.centres) > _NEW_MODES * self._descents
        self._are_too_many |= keeps_finding and len(self.listed()) > _MANY_MODES

    def listed(self) -> np.ndarray:
        """Return the indices of the modes that get a component each."""
        weighty = np.flatnonzero((self._shares() > _NEGLIGIBLE) & self._resolved())
        return np.setdiff1d(weighty, self.unlisted())

    def unlisted(self) -> np.ndarray:
        """Return the modes that share one component: points of a valley or a shell, or else all."""
        weighty = (self._shares() > _NEGLIGIBLE) & self._resolved()
        valley = weighty & ~self.shapes.isolated
        if self._are_too_many:
            return np.flatnonzero(self._resolved())
        if valley.sum() < _A_VALLEY:
            return np.empty(0, int)
        # On a slightly tilted valley some points pass for minima, but none is found twice.
        level = (self.energy >= self.energy[valley].min() - _SAME_LEVEL) & (self._visits < _SURE)
        return np.flatnonzero(valley | (weighty & level))

    def seen_once(self) -> np.ndarray:
        """Mark the listed modes that one descent found. They hold about as much as those unseen."""
        return ((self._visits == 1) & self.shapes.isolated)[self.listed()]

    def _resolved(self) -> np.ndarray:
        """Mark the true modes. Down an endless neck, a descent stops where the digits run out."""
        digits = self.shapes.widths / np.spacing(np.maximum(np.abs(self.centres), 1e-30))
        return np.all(digits > _FEWEST_DIGITS, axis=1) & np.isfinite(self.shapes.log_mass)

    def _shares(self) -> np.ndarray:
        return softmax(np.where(self._resolved(), self.shapes.log_mass, -1e300))

    def _has_plateau(self) -> bool:
        """Whether some mode is flat, so that only a start that falls near a well can find it."""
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
        unsure = self._shares()[weighty] @ (self._visits[weighty] < _SURE)
        return bool(unsure < _SLIGHT and self._descents >= _DESCENTS_A_LEVEL * len(self._levels))

    def _known(self, modes: np.ndarray) -> Known:
        modes = modes[np.argsort(-self._shares()[modes])]
        return Known(self.centres[modes], self.energy[modes], self.shapes.factors[modes])

    def _descend(self, count: int) -> Ends:
        """Descend from this many starts, half of which are each the lowest of many points."""
        target, known = self._target, self._known(np.flatnonzero(self._shares() > _NEGLIGIBLE))
        self._descents, self._batches = self._descents + count, self._batches + 1
        # Farther with every batch, and no more once a call has been given up.
        reach = min(1, self._batches / _GROWING_BATCHES) / (1 + target.calls.abandoned)
        screened = self._starts.screened(known, count // 2, reach)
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
        # A higher mode could make up for its height only by being far wider along every axis.
        ceiling = lowest + _TOO_HIGH * (10 + target.dim)
        kept = np.flatnonzero(ends.converged & (ends.energy < ceiling))
        order = kept[np.argsort(ends.energy[kept])]
        points = np.vstack([self.centres, ends.u[order]])
        heights = np.append(self.energy, ends.energy[order])
        owner, shoulders = self._owners(points, heights, known)
        self._visits[shoulders] += _SURE  # no sign that more modes are missing
        distinct = np.flatnonzero(owner == np.arange(len(owner)))
        visits = np.bincount(owner, np.append(self._visits, np.ones(len(order))))
        self.centres, self.energy = points[distinct], heights[distinct]
        self._visits = visits[distinct]
        met = np.append(self.energy, ends.energy[ends.converged & (ends.energy >= ceiling)])
        self._levels |= set(np.round(met / _SAME_LEVEL).tolist())
        if len(distinct) > known:
            new = shapes_at(
                target, self.centres[known:], self.energy[known:], self.shapes.widths[0]
            )
            self.shapes = Shapes(*map(np.concatenate, zip(self.shapes, new, strict=True)))
        most = min(_MOST_MODES, max(_ALWAYS_LISTED, _MOST_NUMBERS // target.dim**2))
        self._are_too_many = bool(np.sum(self._shares() > _NEGLIGIBLE) > most)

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
