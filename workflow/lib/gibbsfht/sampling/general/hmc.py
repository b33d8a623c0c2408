"""Hamiltonian trajectories for q_k^(1−t)·p^t, each in the frame of its own component k."""

from typing import NamedTuple

import numpy as np

from gibbsfht.sampling.general.proposal import Proposal

_DIVERGED = 50.0  # a change of the Hamiltonian that no trajectory comes back from
_USUALLY_SHORTEST, _SHORTEST, _SHORT_SHARE = 0.5, 0.003, 0.1  # of a component's step
_WORTH_A_PRODUCT = 8000  # multiplications


class Points(NamedTuple):
    u: np.ndarray
    energy: np.ndarray  # the target's
    slope: np.ndarray


class Trajectories:
    """They start with fresh momenta, and stop at a wall or where they diverge."""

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
        self._to_u = _Frames(proposal.factors, labels)
        self._to_force = _Frames(proposal.factors.mT, labels)
        self._to_z = _Frames(proposal.inverses, labels)
        self._centres, self._widths = proposal.centres[labels], proposal.widths[labels]
        # Random steps avoid resonance, and the odd very short one frees a particle in a neck.
        shortest = np.where(rng.random(len(t)) < _SHORT_SHARE, _SHORTEST, _USUALLY_SHORTEST)
        self._steps = steps * shortest ** rng.random(len(t))
        self.at, self.going = start, start.energy < np.inf
        self.diverged = np.zeros(len(t), bool)
        self._z = self._to_z(self._target.gaps(start.u, self._centres))
        self._momentum = rng.normal(size=start.u.shape)
        potential, self._half_kick = self._forces()
        self._initial = potential + np.vecdot(self._momentum, self._momentum) / 2
        self.rise = np.zeros(len(t))  # of the Hamiltonian

    def follow(self, leaps: np.ndarray, strict: bool) -> None:
        """If `strict`, they began at samples of the target, so a failure beside one is an error."""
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
        if (ended := moving & ~(np.abs(self.rise) < _DIVERGED)).any():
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
    """Multiplies each row by the matrix of its own component."""

    def __init__(self, matrices: np.ndarray, labels: np.ndarray) -> None:
        # One product for a whole group is far quicker than one for each of its rows.
        sizes = np.bincount(labels, minlength=1)
        grouped = sizes * matrices[0].size > _WORTH_A_PRODUCT
        grouped[sizes.argmax()] = False
        self._first = matrices[sizes.argmax()].T.copy()
        self._groups = [
            (np.flatnonzero(labels == k), matrices[k].T.copy()) for k in np.flatnonzero(grouped)
        ]
        self._rest = np.flatnonzero(~grouped[labels] & (labels != sizes.argmax()))
        self._others = matrices[labels[self._rest]]

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        product = rows @ self._first
        for group, matrix in self._groups:
            product[group] = rows[group] @ matrix
        if len(self._rest):
            product[self._rest] = (self._others @ rows[self._rest, :, None])[:, :, 0]
        return product
