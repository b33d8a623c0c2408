"""Pilot particles, which choose their own levels and tune their own moves as they anneal.

With K levels evenly spaced along a path of thermodynamic length ℓ, and moves with a correlation
time of τ sweeps, a particle's log weight has a variance near ℓ²τ/K. Pilots measure ℓ and τ.
"""

from typing import NamedTuple

import numpy as np

from gibbsfht.sampling.general.particles import DURATION, Outcome, Particles
from gibbsfht.sampling.general.proposal import Proposal
from gibbsfht.sampling.general.thresholds import TAIL_SHARE
from gibbsfht.support.weights import resample

_ACCEPTANCE = 0.8  # above HMC's usual, since a particle that is left behind spoils the weights
_TUNING_RATE = 0.3  # the step is divided by this power of the excess of refusals
_DIVERGENCE_COST = 3.0  # counts as this many refusals, since it may mean a region cannot be entered
_MOST_PILOT_LEVELS = 150  # pilots that need more are given up, or hurried
_VARIANCE = 3.0  # the variance of a particle's log weight, which resampling can bear
_LEVELS, _SWEEPS = (60, 800), (16, 200)  # their ranges in an ensemble, at an effort of 1
_MEASURABLE = (0.1, 0.95)  # a few pilots can tell these correlations from 0 and from 1


class PilotSizes(NamedTuple):
    total: int  # the number of pilots, of which each component gets its share
    least: int  # the fewest pilots that a component gets
    stride: float  # the thermodynamic length between their levels
    sweeps: int  # the number of their moves at the target
    draws: int = 1  # multiplies the number of importance-weighted draws
    in_all_components: bool = False  # whether components with even weights get pilots too


class StepTuner:
    """Moves pilots, and tunes a leapfrog step for each component as it does so."""

    def __init__(self, components: int) -> None:
        self.steps = np.full(components, DURATION / 2)

    def move(self, pilots: Particles, t: np.ndarray | float) -> Outcome:
        """Move the pilots, and adjust each step to the share of its moves that were refused."""
        allowed = (1 - _ACCEPTANCE) * np.bincount(pilots.labels, minlength=len(self.steps))
        outcome = pilots.move(t, self.steps)
        refusals = ~outcome.accepted + _DIVERGENCE_COST * outcome.diverged
        # One is added to both counts, since a few pilots are weak evidence.
        excess = (np.bincount(pilots.labels, refusals, len(allowed)) + 1) / (allowed + 1)
        self.steps = np.minimum(self.steps / excess**_TUNING_RATE, DURATION)
        return outcome

    def anneal_apart(self, pilots: Particles, stride: float) -> Particles:
        """Anneal each component at its own pace, and return the pilots that reach the target."""
        t, arrived = np.zeros(len(pilots.proposal)), pilots[np.empty(0, int)]
        for _ in range(_MOST_PILOT_LEVELS):
            if not len(pilots) or pilots.target.calls.budget.exhausted():
                break
            ahead = np.minimum(1, t + stride / _speeds(pilots))
            pilots.log_weights += (ahead - t)[pilots.labels] * pilots.log_ratio()
            pilots, t = pilots.resampled(), ahead
            self.move(pilots, t)
            there = t[pilots.labels] == 1
            arrived, pilots = arrived + pilots[there], pilots[~there]
        return arrived

    def sample_target(
        self, pilots: Particles, masses: np.ndarray, sweeps: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Move pilots that stand for these shares of the mass, at t = 1.

        Returns u and log p/q by sweep and pilot, and what `Schedule` calls `blocked`.
        """
        rows = list[tuple[np.ndarray, ...]]()
        while len(rows) < sweeps and not (len(rows) > 1 and pilots.target.calls.budget.exhausted()):
            diverged = self.move(pilots, 1.0).diverged
            rows.append((pilots.u, pilots.log_ratio(), diverged))
        u, ratios, diverged = map(np.array, zip(*rows, strict=True))
        return u, ratios, _divergences_at_the_ends(u, diverged, masses)


class Schedule(NamedTuple):
    times: np.ndarray  # the value of t at each level
    steps: np.ndarray  # by level and component; importance sampling has no levels here
    sweeps: int  # the number of moves at the target
    blocked: np.ndarray  # by variable, the share of trajectories that diverge at its extremes


def annealing_schedule(
    proposal: Proposal, sizes: PilotSizes, effort: float, rng: np.random.Generator
) -> Schedule:
    """Anneal all components in step, as an ensemble will, and space the levels evenly in length."""
    counts = np.maximum(sizes.total * proposal.shares, sizes.least).astype(int)
    pilots = Particles(proposal, np.arange(len(counts)).repeat(counts), rng)
    pilots, tuning, t, visited = pilots[pilots.energy < np.inf], StepTuner(len(counts)), 0.0, []
    while True:
        speed = float(np.sqrt(proposal.shares @ _speeds(pilots) ** 2))
        visited.append((t, speed, tuning.steps))
        if t == 1:
            break
        is_late = len(visited) > _MOST_PILOT_LEVELS or proposal.target.calls.budget.exhausted()
        ahead = min(1.0, max(t + sizes.stride / speed, 2 * t if is_late else 0))
        pilots.log_weights += (ahead - t) * pilots.log_ratio()
        pilots, t = pilots.resampled(), ahead
        tuning.move(pilots, t)
    ts, speeds, steps = map(np.array, zip(*visited, strict=True))
    log_weights = pilots.log_weights + np.log(proposal.shares / counts)[pilots.labels]
    pilots, masses = pilots[resample(log_weights, rng)], np.full(len(pilots), 1 / len(pilots))
    _, ratios, blocked = tuning.sample_target(pilots, masses, sizes.sweeps)
    slowness = 2 * correlation_time(ratios) - 1
    speeds *= np.sqrt(1 + (slowness - 1) * ts)  # at t = 0 the moves mix at once
    # The mean is geometric, since the speed at t = 0 can be infinite while the length is not.
    length = np.append(0, np.cumsum(np.diff(ts) * np.sqrt(speeds[1:] * speeds[:-1])))
    count = 1 + int(effort * np.clip(length[-1] ** 2 / _VARIANCE, *_LEVELS))
    marks = np.arange(1, count) * length[-1] / count
    # Against hard cores t climbs through many decades, so after the first level log t is used.
    later = np.exp(np.interp(marks, length[1:], np.log(ts[1:])))
    times = np.append(np.where(marks < length[1], np.interp(marks, length, ts), later), 1)
    sweeps = int(max(effort, 1) * np.clip(2 * slowness, *_SWEEPS))
    return Schedule(times, steps[np.searchsorted(ts, times)], sweeps, blocked)


def correlation_time(values: np.ndarray) -> float:
    """Estimate it in sweeps for a series (sweep, pilot, …), from where it first falls to a half."""
    spread, lag = np.mean(np.var(values, axis=(0, 1))) + 1e-300, 1
    while (kept := 1 - np.mean((values[lag:] - values[:-lag]) ** 2) / (2 * spread)) > 0.5:
        if 2 * lag >= len(values):
            break
        lag *= 2
    return float(max(1, -lag / np.log(np.clip(kept, *_MEASURABLE))))


def _speeds(pilots: Particles) -> np.ndarray:
    """Return each component's thermodynamic length for a unit of t: the spread of log p/q."""
    ratio, speeds = pilots.log_ratio().clip(-1e100, 1e100), np.zeros(len(pilots.proposal))
    for label in np.unique(pilots.labels):
        speeds[label] = ratio[pilots.labels == label].std()
    return speeds + 1e-3  # so that a perfect fit divides by no zero


def _divergences_at_the_ends(u: np.ndarray, diverged: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """For each variable, return the share of trajectories that diverge in its worse tail."""
    weights = np.tile(masses, len(u)) / len(u)
    order = np.argsort(u.reshape(len(weights), -1), axis=0)
    ends = []
    for inwards in (order, order[::-1]):
        tail = np.diff(weights[inwards].cumsum(axis=0).clip(None, TAIL_SHARE), axis=0, prepend=0)
        ends.append(np.sum(tail * diverged.ravel()[inwards], axis=0) / TAIL_SHARE)
    return np.maximum(*ends)
