"""Particles on the path from the proposal to the target.

A particle is labelled with a component k of q = Σ q_k, and its density at t is q_k·(p/q)^t. So each
component anneals on its own, none can die out on the way, and each is drawn to the mass that the
others leave uncovered. HMC is reversible for the cheaper q_k^(1−t)·p^t, and a second test then
mends the difference, (q_k/q)^t.
"""

import copy
from typing import NamedTuple

import numpy as np

from gibbsfht.sampling.general.hmc import Points, Trajectories
from gibbsfht.sampling.general.proposal import Proposal, log_total
from gibbsfht.support.weights import effective_share, log_mean_exp, resample

# A trajectory lasts this long in a component's own frame, which is about a quarter of an
# oscillation. Leapfrog is unstable for steps beyond 2, so this is also the longest step.
DURATION = 1.7
_MOST_LEAPS = 12  # among hard cores more gain nothing; finite differences, being dear, get half
_ROWS = ("u", "labels", "energy", "lineage", "log_weights", "_slope", "_log_q", "_log_own")


class Outcome(NamedTuple):
    accepted: np.ndarray
    diverged: np.ndarray


class Particles:
    def __init__(self, proposal: Proposal, labels: np.ndarray, rng: np.random.Generator) -> None:
        self.proposal, self.target, self._rng = proposal, proposal.target, rng
        self.labels, self.lineage, self._in_the_tails = labels, np.arange(len(labels)), False
        self.u, inside = proposal.draw(labels, rng)
        energy = self.target.energy(self.u)
        self._slope = np.full(self.u.shape, np.nan)  # until a move needs it
        self._log_q, self._log_own = self._densities(proposal.log_parts(self.u))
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
        return -self.energy - self._log_q

    def refuse_holes(self) -> None:
        """Raise the user's error if V fails beside the mass, on the way from the best draw."""
        best = self.log_ratio().argmax()
        distances = np.abs(self.failed - self.u[best]).sum(axis=1)
        for bad in self.failed[np.argsort(distances)[:2]] if self.energy[best] < np.inf else ():
            self.target.refuse_hole(self.u[best], self.energy[best], bad)

    def resampled(self, below: float = np.inf) -> "Particles":
        """Resample within each component whose effective share is `below`, or has a zero weight."""
        ancestors, log_weights = np.arange(len(self)), self.log_weights.copy()
        for label in np.unique(self.labels[log_weights > -np.inf]):
            own = np.flatnonzero(self.labels == label)
            if log_weights[own].min() == -np.inf or effective_share(log_weights[own]) < below:
                ancestors[own] = own[resample(log_weights[own], self._rng)]
                log_weights[own] = log_mean_exp(log_weights[own])
        chosen = self[ancestors]
        chosen.log_weights = log_weights
        return chosen

    def allow_into_the_tails(self) -> None:
        """Let the particles enter what only the defensive component covers.

        Its own draws seldom hit a thin tail, which would otherwise go unseen by all.
        """
        self._in_the_tails = True
        self._log_q, self._log_own = self._densities(self.proposal.log_parts(self.u))

    def move(self, t: np.ndarray | float, steps: np.ndarray, strict: bool = False) -> Outcome:
        """Take one HMC step. `t` and the leapfrog `steps` are by component."""
        labels, start = self.labels, self._with_slopes()
        t = np.broadcast_to(t, len(self.proposal))[labels]
        paths = Trajectories(self.proposal, labels, start, t, steps[labels], self._rng)
        most = _MOST_LEAPS if self.target.has_gradient else _MOST_LEAPS // 2
        # Their number varies by half either way, so that trajectories do not resonate.
        leaps = np.clip(DURATION // steps, 2, most)[labels] * (0.5 + self._rng.random())
        paths.follow(leaps.round().astype(int), strict)
        accepted = paths.going & self._passes(-paths.rise)
        u = np.where(accepted[:, None], self.target.variables.wrapped(paths.at.u), self.u)
        log_q, log_own = self._densities(self.proposal.log_parts(u))
        taken = accepted & self._passes(t * (log_own - self._log_own))
        self.u = np.where(taken[:, None], u, self.u)
        self._slope = np.where(taken[:, None], paths.at.slope, start.slope)
        self.energy = np.where(taken, paths.at.energy, self.energy)
        self._log_q = np.where(taken, log_q, self._log_q)
        self._log_own = np.where(taken, log_own, self._log_own)
        return Outcome(accepted, paths.diverged)

    def _with_slopes(self) -> Points:
        slope = self._slope.copy()
        if len(rows := np.flatnonzero(np.isnan(slope[:, 0]) & (self.energy < np.inf))):
            widths = self.proposal.widths[self.labels[rows]]
            slope[rows] = self.target.with_gradient(self.u[rows], widths)[1]
        return Points(self.u, self.energy, slope)

    def _densities(self, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log q, and log q_k/q for each particle's own component."""
        log_q = rivals = log_total(parts)
        if self._in_the_tails:
            defensive = self.proposal.defensive
            rivals = np.where(defensive[self.labels], log_q, log_total(parts[~defensive]))
        return log_q, parts[self.labels, np.arange(len(self))] - rivals

    def _passes(self, log_ratio: np.ndarray) -> np.ndarray:
        return (-self._rng.exponential(size=len(log_ratio)) < log_ratio) & (log_ratio < np.inf)
