"""Descend from random starts until no new mode of any weight turns up.

The descents are independent searches, and so test one another: the modes that only one has found
tell how much may still be missing (Good and Turing).
"""

from collections import Counter

import numpy as np
from scipy.special import softmax

from gibbsfht.sampling.general.descent import Ends, Frame, descend
from gibbsfht.sampling.general.shapes import Shapes, shapes_at
from gibbsfht.sampling.general.starts import Known, Starts
from gibbsfht.sampling.general.tails import refuse
from gibbsfht.sampling.general.target import Target
from gibbsfht.sampling.general.thresholds import FEWEST_POINTS, TOLERANCE
from gibbsfht.support.limits import CARRIED_NUMBERS

# The search takes at least this many calls for each variable, and at most this many in all.
_LEAST_CALLS, _MOST_CALLS = 1500, 1_500_000
_MORE_IF_SUSPECT = 4  # beside two modes, or on a plateau, the search lasts this many times as long
_PLATEAU = 0.75  # a mode is a plateau if it is this share as wide as a uniform density would be
_BATCHES = (8, 512)  # the range of the number of descents that run together
# The angle that a spike subtends shrinks fast with the dimension, so the probes for one grow as
# its cube, within a range.
_PROBES, _PROBES_RANGE = 12, (1000, 100_000)
_DESCENTS_A_LEVEL = 14  # each distinct energy of a minimum calls for this many descents
_BETWEEN = (0.21, 0.5, 0.83)  # uneven fractions, which a regular row of modes cannot all hit
_NEGLIGIBLE = 1e-6  # a mode with less of the mass gets no component
_SAME_LEVEL = 0.02  # energies that differ by less count as equal
_FAR_LOWER = 1.0  # a descent that has settled cannot have this much energy left to lose
_FEWEST_DIGITS = 100  # a mode must be this many floating-point numbers wide
# Up to 16 modes get a component each, and up to 400 if their shapes fit in memory and the search
# has found most of them. Otherwise one broad component covers them all, and is annealed.
_FEW_MODES, _MOST_MODES = 16, 400
_TOO_HIGH = 3  # a mode is ignored if it is higher by this much for each variable, and ten more
_BOTTOMLESS = -1e15  # an energy below this shows that V has no lower bound


class Modes:
    def __init__(self, target: Target, start: np.ndarray, rng: np.random.Generator) -> None:
        """Find the mode below `start`, which sets the scale of the search."""
        self._target, self._starts = target, Starts(target, start, rng)
        self._visits, self._descents = np.ones(1, int), 0
        self._high_levels = Counter[float]()  # the energies of the minima that are too high to keep
        self.are_too_many = False  # if so, no mode gets a component of its own
        self.centres, self.energy = self._polished(*self._below(start[None], Frame()))
        self.shapes = shapes_at(target, self.centres, self.energy)
        self._frame = self.shapes.frame()
        if not self.shapes.isolated[0]:  # a valley's shape at one point would mislead elsewhere
            self._frame = self._frame._replace(covariance=None)

    def search(self, effort: float) -> None:
        """Descend in batches, and probe the modes for spikes in step with the calls spent."""
        calls, dim = self._target.calls, self._target.dim
        begun, probed, wanted = calls.count, 0, 1.0
        probes = effort * np.clip(_PROBES * dim**3, *_PROBES_RANGE)
        most = np.clip(CARRIED_NUMBERS // dim**2, _FEW_MODES, _MOST_MODES)
        while wanted > self._descents and not calls.budget.exhausted():
            # A batch at most doubles the descents, since each teaches the next where to start.
            count = min(wanted - self._descents, self._descents)
            self._add(self._descend(int(np.clip(count, *_BATCHES))))
            with_mass = self._have_mass().sum()
            keeps_finding = with_mass > _FEW_MODES and 2 * len(self.centres) > self._descents
            self.are_too_many = bool(with_mass > most or keeps_finding)
            if self.are_too_many and len(self.centres) > most:
                break
            done = (calls.count - begun - probed) / (effort * self._least_calls())
            if (owed := int(done * probes) - probed) > 0 and len(listed := self.listed()):
                self._add(self._from(self._starts.dips(self._known(listed), owed)))
                probed += owed
            if calls.count - begun > effort * _MOST_CALLS:
                break
            wanted = max(self._descents / done, self._descents_for_completeness())

    def listed(self) -> np.ndarray:
        """Return the indices of the modes that get a component each."""
        return np.setdiff1d(np.flatnonzero(self._have_mass()), self.unlisted())

    def unlisted(self) -> np.ndarray:
        """Return the modes that share one component: points of a valley or a shell, or else all."""
        if self.are_too_many:
            return np.flatnonzero(self._resolved())
        valley = self._have_mass() & ~self.shapes.isolated
        if valley.sum() < FEWEST_POINTS:
            return np.empty(0, int)
        # On a slightly tilted valley some points pass for minima, but none is found often.
        is_as_high = self.energy >= self.energy[valley].min() - _SAME_LEVEL
        passes_for_one = self._have_mass() & is_as_high & (self._visits < FEWEST_POINTS)
        return np.flatnonzero(valley | passes_for_one)

    def seen_once(self) -> np.ndarray:
        """Mark the listed modes that one descent found. They hold about as much as those unseen."""
        return ((self._visits == 1) & self.shapes.isolated)[self.listed()]

    def _resolved(self) -> np.ndarray:
        """Mark the true modes. Down an endless neck, a descent stops where the digits run out."""
        digits = self.shapes.widths / np.spacing(np.maximum(np.abs(self.centres), 1e-30))
        return np.all(digits > _FEWEST_DIGITS, axis=1) & np.isfinite(self.shapes.log_mass)

    def _shares(self) -> np.ndarray:
        return softmax(np.where(self._resolved(), self.shapes.log_mass, -1e300))

    def _have_mass(self) -> np.ndarray:
        return (self._shares() > _NEGLIGIBLE) & self._resolved()

    def _weighty(self) -> np.ndarray:
        """Return the isolated modes, except those that together hold a share that may be missed."""
        listed = self.listed()[self.shapes.isolated[self.listed()]]
        return listed[self._shares()[listed] > TOLERANCE / max(len(listed), 1)]

    def _has_plateau(self) -> bool:
        """Whether some mode is flat, so that only a start that falls near a well can find it."""
        widths = self.shapes.widths[self._have_mass()]
        return bool(np.any(widths > _PLATEAU * self._target.uniform_spread))

    def _least_calls(self) -> int:
        suspect = len(self._weighty()) > 1 or self._has_plateau()
        return _LEAST_CALLS * self._target.dim * (_MORE_IF_SUSPECT if suspect else 1)

    def _descents_for_completeness(self) -> float:
        """Return how many descents are needed, for a mode like the known ones not to be missed."""
        weighty = self._weighty()
        seldom_found = self._shares()[weighty] @ (self._visits[weighty] < FEWEST_POINTS)
        if self.are_too_many or seldom_found > TOLERANCE:
            return 1.5 * self._descents
        # A high energy that only one descent ended at is often a stall, and so counts for less.
        once = {level for level, count in self._high_levels.items() if count == 1}
        levels = {*self._high_levels, *np.round(self.energy[self._resolved()] / _SAME_LEVEL)}
        return _DESCENTS_A_LEVEL * len(levels - once) + 2 * len(once)

    def _known(self, modes: np.ndarray) -> Known:
        modes = modes[np.argsort(-self._shares()[modes])]
        return Known(self.centres[modes], self.energy[modes], self.shapes.factors[modes])

    def _descend(self, count: int) -> Ends:
        """Descend from this many starts, half of which are each the lowest of many points."""
        target, known = self._target, self._known(np.flatnonzero(self._shares() > _NEGLIGIBLE))
        # The first batch stays near, since far out the potential may be slow. So do later ones, if
        # a call has been given up.
        reach = (1 if self._descents else 1 / 2) / (1 + target.calls.abandoned)
        self._descents += count
        screened = self._starts.screened(known, count // 2, reach, self._has_plateau())
        if target.boxed.any():
            # On a plateau the Jacobian's pull to the middle of the box would drown V's own.
            screened = descend(target, screened, self._frame, jacobian=False).u
        others = self._starts.scattered(known, count - count // 2, reach)[:, 0]
        return self._from(np.vstack([screened, others]))

    def _polished(self, u: np.ndarray, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Descend again from one point, now preconditioned by the curvature there."""
        return self._below(u, shapes_at(self._target, u, energy).frame())

    def _below(self, u: np.ndarray, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        """Return where a descent from one point ends, and its energy. It may be unable to start."""
        ends = self._from(u, frame)
        return (ends.u, ends.energy) if len(ends.u) else (u, self._target.energy(u))

    def _from(self, starts: np.ndarray, frame: Frame | None = None) -> Ends:
        ends = descend(self._target, starts, frame or self._frame)
        if np.any(ends.energy < _BOTTOMLESS):
            x = self._target.mapped(ends.u[[ends.energy.argmin()]])[0][0]
            refuse(self._target, f"V falls without end towards x = {x}")
        return ends

    def _add(self, ends: Ends) -> None:
        target, known = self._target, len(self.centres)
        # A descent into a well of another shape stops short, but has found a mode all the same.
        if ends.energy.min(initial=np.inf) < self.energy.min() - _FAR_LOWER:
            best = [ends.energy.argmin()]
            ends.u[best], ends.energy[best] = self._polished(ends.u[best], ends.energy[best])
            ends.converged[best] = True
        lowest = min(self.energy.min(), ends.energy.min(initial=np.inf))
        # A higher mode could make up for its height only by being far wider along every axis.
        ceiling = lowest + _TOO_HIGH * (10 + target.dim)
        kept = np.flatnonzero(ends.converged & (ends.energy < ceiling))
        order = kept[np.argsort(ends.energy[kept])]
        points = np.vstack([self.centres, ends.u[order]])
        heights = np.append(self.energy, ends.energy[order])
        owner, shoulders = self._owners(points, heights, known)
        self.shapes.isolated[shoulders] = False
        distinct = np.flatnonzero(owner == np.arange(len(owner)))
        visits = np.bincount(owner, np.append(self._visits, np.ones(len(order))))
        self.centres, self.energy = points[distinct], heights[distinct]
        self._visits = visits[distinct]
        too_high = ends.energy[ends.converged & (ends.energy >= ceiling)]
        self._high_levels.update(np.round(too_high / _SAME_LEVEL).tolist())
        if len(distinct) > known:
            guess = self.shapes.widths[0]
            new = shapes_at(target, self.centres[known:], self.energy[known:], guess)
            self.shapes = Shapes(*map(np.concatenate, zip(self.shapes, new, strict=True)))

    def _owners(
        self, points: np.ndarray, energy: np.ndarray, known: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """A point shares the mode of its nearest predecessor unless a barrier lies between them.

        One that lies far lower is kept all the same. Also returns the modes above such points,
        which have turned out to be mere shoulders.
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
