"""Hamiltonian trajectories for q_k^(1−t)·p^t, each in the frame of its own component k."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gibbsfht.sampling.general.proposal import Proposal
from gibbsfht.sampling.general.thresholds import NO_MASS

# This share of the trajectories may shorten their step by up to this factor, to get out of a neck.
_SHORT_SHARE, _SHORTEST = 0.1, 0.003


class Points(NamedTuple):
    u: np.ndarray
    energy: np.ndarray  # the target's
    slope: np.ndarray


class Trajectories:
    """Leapfrog trajectories, which start with fresh momenta, and stop at a wall or a divergence."""

    def __init__(
        self,
        proposal: Proposal,
        labels: np.ndarray,
        start: Points,
        t: np.ndarray,
        steps: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        """`t` and `steps` are by particle."""
        self._proposal, self._target, self._labels, self._t = proposal, proposal.target, labels, t
        frames = _Frames(labels)
        self._to_u, self._to_z = frames.by(proposal.factors), frames.by(proposal.inverses)
        self._to_force = frames.by(proposal.factors.mT)
        self._centres, self._widths = proposal.centres[labels], proposal.widths[labels]
        # All the other trajectories shorten their step by up to a half, which avoids resonance.
        shortest = np.where(rng.random(len(t)) < _SHORT_SHARE, _SHORTEST, 0.5)
        self._steps = steps * shortest ** rng.random(len(t))
        self.at, self.going = start, start.energy < np.inf
        self.diverged = np.zeros(len(t), bool)
        self._z = self._to_z(self._target.gaps(start.u, self._centres))
        self._momentum = rng.normal(size=start.u.shape)
        potential, self._half_kick = self._forces()
        self._initial = potential + np.vecdot(self._momentum, self._momentum) / 2
        self.rise = np.zeros(len(t))  # the change of the Hamiltonian so far

    def follow(self, leaps: np.ndarray, strict: bool) -> None:
        """Take the steps. If `strict`, the starts are samples, so a NaN beside one is an error."""
        for done in range(leaps.max(initial=0)):
            if (arrived := leaps == done).any():
                self._steps[arrived], self._half_kick[arrived] = 0, 0
            self._leap(self.going & (leaps > done), strict)

    def _leap(self, moving: np.ndarray, strict: bool) -> None:
        target, last, momentum = self._target, self.at, self._momentum
        momentum += self._half_kick
        shift = self._steps[:, None] * momentum
        self.at = self._evaluated(last.u + self._to_u(shift), moving)
        if target.has_angles:
            self._z = self._to_z(target.gaps(self.at.u, self._centres))
        else:
            self._z += shift
        potential, self._half_kick = self._forces()
        momentum += self._half_kick
        self.rise = potential + np.vecdot(momentum, momentum) / 2 - self._initial
        if (ended := moving & ~(np.abs(self.rise) < NO_MASS)).any():
            failed = ended & (self.at.energy != np.inf)
            for row in np.flatnonzero(strict & failed & ~(self.rise > -np.inf))[:1]:
                target.refuse_hole(last.u[row], last.energy[row], self.at.u[row])
            self.diverged |= failed
            self.going &= ~ended

    def _evaluated(self, u: np.ndarray, moving: np.ndarray) -> Points:
        if moving.all():
            return Points(u, *self._target.with_gradient(u, self._widths))
        energy, slope, rows = self.at.energy.copy(), self.at.slope.copy(), np.flatnonzero(moving)
        energy[rows], slope[rows] = self._target.with_gradient(u[rows], self._widths[rows])
        return Points(u, energy, slope)

    def _forces(self) -> tuple[np.ndarray, np.ndarray]:
        """The potential energy, and what half a step adds to the momentum."""
        t, half = self._t, self._steps / 2
        own, pull = self._proposal.energy(self._z, self._labels)
        kick = self._to_force(self.at.slope)
        kick *= (-half * t)[:, None]
        kick -= (half * (1 - t) * pull)[:, None] * self._z
        return t * self.at.energy + (1 - t) * own, kick


class _Frames:
    """Multiplies each row by the matrix of its own component.

    The rows are gathered in blocks of one size, each from one component and filled out with
    repeats. One product for each block is far quicker than one for each row.
    """

    def __init__(self, labels: np.ndarray) -> None:
        counts = np.bincount(labels)
        size = len(labels) // np.count_nonzero(counts)
        blocks = -(-counts // size)
        self._owners = np.arange(len(counts)).repeat(blocks)
        padding = np.cumsum(size * blocks - counts) - (size * blocks - counts)  # before each one
        self._places = np.argsort(np.argsort(labels, kind="stable")) + padding[labels]
        self._rows = np.zeros((blocks.sum(), size), int)
        self._rows.flat[self._places] = np.arange(len(labels))

    def by(self, matrices: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        own = matrices[self._owners].mT.copy()
        return lambda x: (x.take(self._rows, 0) @ own).reshape(-1, x.shape[1]).take(self._places, 0)
