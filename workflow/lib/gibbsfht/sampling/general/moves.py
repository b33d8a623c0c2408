"""Particles on the path, and the moves that leave each level invariant.

A particle belongs to a component k of the reference q = Σ q_k, and the density at t is
q_k·(p/q)^t. Moves are reversible for the cheaper q_k^(1−t)·p^t, and a second test then mends the
difference, (q_k/q)^t. Particles keep their components until t = 1, so none can die out on the way.
"""

from typing import NamedTuple

import numpy as np

from gibbsfht.sampling.general.reference import Reference, times
from gibbsfht.support.weights import choose, log_mean_exp, resample

_DIVERGED = 50.0
_SCATTER, _WIDE_SHARE, _WIDE_RANGE = 0.5, 0.15, (-7.0, 1.5)  # of the log of the step size
_BINS, _CAUCHY_SHARE = 24, 0.2


class Jumps(NamedTuple):
    """A new value for one variable, from a histogram of its residuals with Cauchy tails."""

    edges: np.ndarray  # (variable, edge), at quantiles
    chances: np.ndarray  # that a sweep offers each variable a jump

    @classmethod
    def like(cls, residuals: np.ndarray, chances: np.ndarray) -> "Jumps":
        edges = np.quantile(
            residuals.reshape(-1, len(chances)), np.linspace(0, 1, _BINS + 1), axis=0
        )
        return cls(edges.T + 1e-6 * np.arange(_BINS + 1), chances)

    def draw(self, which: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        size = count, len(which)
        bins = rng.integers(_BINS, size=size)
        inside = rng.uniform(self.edges[which, bins], self.edges[which, bins + 1])
        return np.where(rng.random(size) < _CAUCHY_SHARE, rng.standard_cauchy(size), inside)

    def log_density(self, which: np.ndarray, y: np.ndarray) -> np.ndarray:
        heights = np.pad(1 / (_BINS * np.diff(self.edges[which])), ((0, 0), (1, 1)))
        inside = heights[np.arange(len(which)), np.sum(y[..., None] >= self.edges[which], axis=2)]
        return np.log((1 - _CAUCHY_SHARE) * inside + _CAUCHY_SHARE / (np.pi * (1 + y * y)))


class Tuning(NamedTuple):
    step: float  # where the gradient is gentle
    leaps: int
    jumps: Jumps


class Outcome(NamedTuple):
    accepted: np.ndarray  # each particle's trajectory
    diverged: np.ndarray
    step: float  # the median used
    glided: np.ndarray  # mean squares of each variable's change by HMC, in its spread
    jumped: np.ndarray  # and by its jump; NaN if it was offered none


class Particles:
    def __init__(self, reference: Reference, count: int, rng: np.random.Generator) -> None:
        self.reference, self.target, self._rng = reference, reference.target, rng
        self.u, self.labels = reference.draw(count, rng)
        energy = self.target.energy(self.u)
        self.energy, self.lineage = np.where(energy > -np.inf, energy, np.inf), np.arange(count)
        self.log_weights = np.zeros(count)  # never normalised: their mean estimates each level's Z
        self._parts = reference.log_parts(self.u)

    def log_ratio(self) -> np.ndarray:
        """log p − log q."""
        return -self.energy - _log_total(self._parts)

    def residuals(self) -> np.ndarray:
        return (self.u - self.reference.centres[self.labels]) / self.reference.spreads[self.labels]

    def resample(self, below: float = 1.1) -> None:
        """Within each component whose effective share is `below`, or that has a dead particle."""
        ancestors, sizes = np.arange(len(self.u)), np.bincount(self.labels)
        top = np.full(len(sizes), -np.inf)
        np.maximum.at(top, self.labels, self.log_weights)
        weights = np.exp(self.log_weights - top[self.labels])
        total, square, dead = (
            np.bincount(self.labels, part) for part in (weights, weights**2, weights == 0)
        )
        for label in np.flatnonzero(
            (sizes > 1) & ((total**2 < below * sizes * square) | (dead > 0))
        ):
            own = np.flatnonzero(self.labels == label)
            ancestors[own] = own[resample(self.log_weights[own], self._rng)]
            self.log_weights[own] = log_mean_exp(self.log_weights[own])
        self.take(ancestors)

    def take(self, rows: np.ndarray) -> None:
        self.u, self.labels, self.energy = self.u[rows], self.labels[rows], self.energy[rows]
        self.lineage, self._parts, self.log_weights = (
            self.lineage[rows],
            self._parts[rows],
            self.log_weights[rows],
        )

    def sweep(self, t: float, tuning: Tuning) -> Outcome:
        before = self.residuals()
        accepted, diverged, step = self._glide(t, tuning)
        between = self.residuals()
        which = self._rng.permutation(
            np.flatnonzero(self._rng.random(self.target.dim) < tuning.jumps.chances)
        )
        jumped = np.full(self.target.dim, np.nan)
        if len(which):
            self._jump(t, tuning.jumps, which)
            jumped[which] = _mean_square(self.residuals() - between)[which]
        return Outcome(accepted, diverged, step, _mean_square(between - before), jumped)

    def hop(self) -> None:
        """At t = 1: choose a component anew, then offer the same z in another component's frame."""
        reference, count = self.reference, len(self.u)
        if len(reference) == 1:
            return
        self.labels = choose(
            np.exp(self._parts - self._parts.max(axis=1, keepdims=True)), self._rng
        )
        labels = self._rng.choice(len(reference), count, p=reference.shares)
        u = reference.centres[labels] + times(
            reference.factors[labels], reference.whitened(self.u, self.labels)
        )
        u = np.where(reference.free, u, self.u)
        energy, parts = self.target.energy(u), reference.log_parts(u)
        # The Jacobian and the choice of component cancel against q_k, leaving the ratio of p/q.
        accept = self._passes(-energy - _log_total(parts) - self.log_ratio())
        self.labels = np.where(accept, labels, self.labels)
        self._adopt(accept, u, energy, parts)

    def _glide(self, t: float, tuning: Tuning) -> tuple[np.ndarray, np.ndarray, float]:
        """HMC, with a random step size that shrinks where the gradient is steep, as in a neck."""
        reference, target, rng, count = self.reference, self.target, self._rng, len(self.u)
        factors = reference.gathered(reference.factors, self.labels)

        def force(u: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, ...]:
            energy, slope = target.with_gradient(u)
            push = times(factors.mT, slope * -t)
            if t == 1:
                return energy, energy, push
            return (
                energy,
                t * energy + (1 - t) * reference.energy(z),
                push - (1 - t) * reference.slope(z),
            )

        def natural(push: np.ndarray) -> np.ndarray:
            return np.log(tuning.step) - 0.5 * np.log1p(np.vecdot(push, push) / target.dim)

        u, z = self.u, reference.whitened(self.u, self.labels)
        energy, potential, push = force(u, z)
        first, momentum = natural(push), rng.normal(size=u.shape)
        wide = np.log(tuning.step) + rng.uniform(*_WIDE_RANGE, count)
        log_step = np.where(rng.random(count) < _WIDE_SHARE, wide, rng.normal(first, _SCATTER))
        initial = potential + np.vecdot(momentum, momentum) / 2
        alive = np.isfinite(initial + log_step)
        size, diverged = np.where(alive, np.exp(log_step), 0)[:, None], np.zeros(count, bool)
        push[~alive] = 0
        for _ in range(rng.integers((tuning.leaps + 1) // 2, 3 * tuning.leaps // 2 + 1)):
            momentum += size / 2 * push
            last, known, shift = u, energy, size * momentum
            u, z = u + times(factors, shift), z + shift * reference.free
            energy, potential, push = force(u, z)
            momentum += size / 2 * push
            rise = potential + np.vecdot(momentum, momentum) / 2 - initial
            if not (sound := np.abs(rise) < _DIVERGED).all():
                if t == 1 and np.any(broken := alive & (energy != np.inf) & ~(rise > -np.inf)):
                    target.refuse_holes(last[broken], known[broken], u[broken])
                diverged |= alive & ~sound & (energy != np.inf)
                alive &= sound
                u[~alive], size[~alive], push[~alive], momentum[~alive] = self.u[~alive], 0, 0, 0
        chance = _step_density(log_step, natural(push), tuning) / _step_density(
            log_step, first, tuning
        )
        accepted = self._correct(t, alive & self._passes(np.log(chance) - rise), u, energy)
        return accepted, diverged, float(np.exp(np.median(np.nan_to_num(first))))

    def _jump(self, t: float, jumps: Jumps, which: np.ndarray) -> None:
        reference, variables, labels = self.reference, self.target.variables, self.labels
        u, energy, z = self.u.copy(), self.energy, reference.whitened(self.u, labels)
        y = jumps.draw(which, len(u), self._rng)
        offers = reference.centres[labels][:, which] + reference.spreads[labels][:, which] * y
        odds = jumps.log_density(which, self.residuals()[:, which]) - jumps.log_density(which, y)
        odds += self._rng.exponential(size=odds.shape)
        beyond = (offers < variables.low[which]) | (offers >= variables.high[which])
        odds[beyond & variables.periodic[which]] = -np.inf
        potential = t * energy + (1 - t) * reference.energy(z)
        for index, offer, allowance in zip(which, offers.T, odds.T, strict=True):
            old, u[:, index] = u[:, index].copy(), offer
            found = proposed = self.target.energy(u)
            if t < 1:
                moved = (
                    z
                    + (offer - old)[:, None]
                    * (reference.inverses[:, :, index] * reference.free)[labels]
                )
                proposed = t * found + (1 - t) * reference.energy(moved)
            accept = (proposed - potential < allowance) & (found > -np.inf)
            u[:, index] = np.where(accept, offer, old)
            energy, potential = (
                np.where(accept, found, energy),
                np.where(accept, proposed, potential),
            )
            if t < 1:
                z[accept] = moved[accept]
        self._correct(t, np.isfinite(self.energy), u, energy)

    def _correct(
        self, t: float, accept: np.ndarray, u: np.ndarray, energy: np.ndarray
    ) -> np.ndarray:
        u, rows = self.target.variables.wrapped(u), np.arange(len(u))
        parts = self.reference.log_parts(u)
        if len(self.reference) > 1:
            new, old = (p[rows, self.labels] - _log_total(p) for p in (parts, self._parts))
            accept = accept & self._passes(t * (new - old))
        self._adopt(accept, u, energy, parts)
        return accept

    def _passes(self, log_ratio: np.ndarray) -> np.ndarray:
        return (-self._rng.exponential(size=len(log_ratio)) < log_ratio) & (log_ratio < np.inf)

    def _adopt(
        self, accept: np.ndarray, u: np.ndarray, energy: np.ndarray, parts: np.ndarray
    ) -> None:
        self.u, self.energy = (
            np.where(accept[:, None], u, self.u),
            np.where(accept, energy, self.energy),
        )
        self._parts = np.where(accept[:, None], parts, self._parts)


def _step_density(log_step: np.ndarray, natural: np.ndarray, tuning: Tuning) -> np.ndarray:
    low, high = np.log(tuning.step) + np.array(_WIDE_RANGE)
    near = np.exp(-0.5 * ((log_step - natural) / _SCATTER) ** 2) / (_SCATTER * np.sqrt(2 * np.pi))
    return (1 - _WIDE_SHARE) * near + _WIDE_SHARE * ((log_step >= low) & (log_step <= high)) / (
        high - low
    )


def _log_total(parts: np.ndarray) -> np.ndarray:
    top = parts.max(axis=1)
    return top if parts.shape[1] == 1 else top + np.log(np.exp(parts - top[:, None]).sum(axis=1))


def _mean_square(change: np.ndarray) -> np.ndarray:
    return np.minimum(change * change, 4).mean(axis=0)
