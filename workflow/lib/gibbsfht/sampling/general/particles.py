"""Particles on the path from the proposal to the target, and the HMC that moves them.

A particle is labelled with a component k of q = Σ q_k, and its density at t is q_k·(p/q)^t. So each
component anneals on its own, none can die out on the way, and each is drawn to the mass that the
others leave uncovered. HMC is reversible for the cheaper q_k^(1−t)·p^t, and a second test then
mends the difference, (q_k/q)^t.
"""

import copy
from typing import NamedTuple

import numpy as np

from gibbsfht.sampling.general.proposal import Frames, Proposal
from gibbsfht.support.weights import choose, log_mean_exp, resample

_DIVERGED = 50.0
_USUALLY_SHORTEST, _SHORTEST, _SHORT_SHARE = 0.5, 0.003, 0.1  # of a component's step
_ROWS = ("u", "labels", "energy", "lineage", "log_weights", "_parts")


class Outcome(NamedTuple):
    accepted: np.ndarray
    diverged: np.ndarray


class Particles:
    def __init__(self, proposal: Proposal, labels: np.ndarray, rng: np.random.Generator) -> None:
        self.proposal, self.target, self._rng = proposal, proposal.target, rng
        self.labels, self.lineage = labels, np.arange(len(labels))
        self.u, inside = proposal.draw(labels, rng)
        energy, self._parts = self.target.energy(self.u), proposal.log_parts(self.u)
        self.failed = self.u[inside & ~(energy > -np.inf)]
        self.energy = np.where(inside & (energy > -np.inf), energy, np.inf)
        self.log_weights = np.zeros(len(labels))  # never normalised, so that they estimate Z

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, rows: np.ndarray) -> "Particles":
        chosen = copy.copy(self)
        vars(chosen).update({name: getattr(self, name)[rows] for name in _ROWS})
        return chosen

    def __add__(self, other: "Particles") -> "Particles":
        both = copy.copy(self)
        vars(both).update({n: np.concatenate([getattr(self, n), getattr(other, n)]) for n in _ROWS})
        return both

    def log_ratio(self) -> np.ndarray:
        """log p − log q."""
        return -self.energy - _log_total(self._parts)

    def refuse_holes(self) -> None:
        """Look between the weightiest draw and a few of those at which V failed."""
        best = self.log_ratio().argmax()
        distances = np.abs(self.failed - self.u[best]).sum(axis=1)
        for bad in self.failed[np.argsort(distances)[: 2 * bool(self.energy[best] < np.inf)]]:
            self.target.refuse_hole(self.u[best], self.energy[best], bad)

    def resampled(self, below: float = np.inf) -> "Particles":
        """Within each component whose effective share is `below`, or that has a dead particle."""
        ancestors, log_weights = np.arange(len(self)), self.log_weights.copy()
        sizes, top = np.bincount(self.labels), np.full(self.labels.max() + 1, -np.inf)
        np.maximum.at(top, self.labels, log_weights)
        weights = np.exp(log_weights - top[self.labels])
        total, square, dead = (
            np.bincount(self.labels, w) for w in (weights, weights**2, weights == 0)
        )
        for label in np.flatnonzero(
            (sizes > 1) & ((total**2 < below * sizes * square) | (dead > 0))
        ):
            own = np.flatnonzero(self.labels == label)
            ancestors[own] = own[resample(log_weights[own], self._rng)]
            log_weights[own] = log_mean_exp(log_weights[own])
        chosen = self[ancestors]
        chosen.log_weights = log_weights
        return chosen

    def relabel(self) -> None:
        """At t = 1, a Gibbs step that lets particles pass from one component to the next."""
        self.labels = choose(
            np.exp(self._parts - self._parts.max(axis=1, keepdims=True)), self._rng
        )

    def move(
        self, t: np.ndarray | float, steps: np.ndarray, leaps: int, strict: bool = False
    ) -> Outcome:
        """HMC in each component's own frame. `t` and `steps` are by component.

        If `strict`, the particles are samples of the target, so a failure beside one is an error.
        """
        proposal, target, rng, labels = self.proposal, self.target, self._rng, self.labels
        t, going = np.broadcast_to(t, len(proposal))[labels], self.energy < np.inf
        to_u = Frames(proposal.factors, labels)
        to_force = Frames(proposal.factors.mT, labels)
        to_z, centres = Frames(proposal.inverses, labels), proposal.centres[labels]
        widths, wraps, rest = proposal.widths[labels], target.angles.any(), 1 - t

        def force(u: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            if going.all():
                energy, slope = target.with_gradient(u, widths)
            else:
                energy, slope = np.full(len(u), np.inf), np.zeros_like(u)
                energy[going], slope[going] = target.with_gradient(u[going], widths[going])
            own, pull = proposal.energy(z, labels)
            push = to_force(slope) * -t[:, None] - (rest * pull)[:, None] * z
            return energy, t * energy + rest * own, push

        # Random steps avoid resonance, and the odd very short one frees a particle in a neck.
        shortest = np.where(rng.random(len(t)) < _SHORT_SHARE, _SHORTEST, _USUALLY_SHORTEST)
        size = (steps[labels] * shortest ** rng.random(len(t)))[:, None]
        u = self.u
        z = to_z(target.gaps(self.u, centres))
        momentum = rng.normal(size=self.u.shape)
        (energy, potential, push), diverged = force(u, z), np.zeros(len(t), bool)
        initial, kick = potential + np.vecdot(momentum, momentum) / 2, size / 2 * push
        for _ in range(rng.integers((leaps + 1) // 2, 3 * leaps // 2 + 1)):
            momentum += kick
            last, known, shift = u, energy, size * momentum
            u = u + to_u(shift)
            z = to_z(target.gaps(u, centres)) if wraps else z + shift
            energy, potential, push = force(u, z)
            momentum += (kick := size / 2 * push)
            rise = potential + np.vecdot(momentum, momentum) / 2 - initial
            if (ended := going & ~(np.abs(rise) < _DIVERGED)).any():
                failed = ended & (energy != np.inf)
                for row in np.flatnonzero(strict & failed & ~(rise > -np.inf))[:1]:
                    target.refuse_hole(last[row], known[row], u[row])
                diverged, going = diverged | failed, going & ~ended
        return Outcome(self._adopt(going & self._passes(-rise), t, u, energy), diverged)

    def _adopt(
        self, accepted: np.ndarray, t: np.ndarray, u: np.ndarray, energy: np.ndarray
    ) -> np.ndarray:
        """After the second test."""
        u = np.where(accepted[:, None], self.target.variables.wrapped(u), self.u)
        parts, rows = self.proposal.log_parts(u), np.arange(len(u))
        new, old = (p[rows, self.labels] - _log_total(p) for p in (parts, self._parts))
        taken = accepted & self._passes(t * (new - old))
        self.u = np.where(taken[:, None], u, self.u)
        self.energy = np.where(taken, energy, self.energy)
        self._parts = np.where(taken[:, None], parts, self._parts)
        return accepted

    def _passes(self, log_ratio: np.ndarray) -> np.ndarray:
        return (-self._rng.exponential(size=len(log_ratio)) < log_ratio) & (log_ratio < np.inf)


def _log_total(parts: np.ndarray) -> np.ndarray:
    top = parts.max(axis=1)
    return top + np.log(np.exp(parts - top[:, None]).sum(axis=1))
