"""Pilot particles, which choose their own levels and tune their own moves as they anneal.

With K levels evenly spaced along a path of thermodynamic length ℓ, and moves with a correlation
time of τ sweeps, a particle's log weight has a variance near ℓ²τ/K. Pilots measure ℓ and τ.
"""

from typing import NamedTuple

import numpy as np

from gibbsfht.sampling.general.particles import Outcome, Particles
from gibbsfht.sampling.general.proposal import Proposal
from gibbsfht.support.weights import resample

_ACCEPTANCE = 0.8  # above HMC's usual, since a particle that is left behind spoils the weights
_FIRST_STEP, _LONGEST_STEP = 0.7, 1.5  # in a component's frame, leapfrog is unstable beyond 2
_FAST_TUNING, _SLOW_TUNING = 0.4, 0.15  # the step's response to refusals: on the way, at the end
_DIVERGENCE_COST = 3.0  # counts as this many refusals, since it may mean a region cannot be entered
_TRAJECTORY = 1.8  # its length in a component's own frame, which is a quarter of an oscillation
_MOST_LEAPS = 12  # among hard cores more gain nothing; finite differences, being dear, get half
_MOST_PILOT_LEVELS = 150
_SCHEDULE_PILOTS, _SCHEDULE_SWEEPS = 128, 32
_VARIANCE = 3.0  # the variance of a particle's log weight, which resampling can bear
_LEVELS, _SWEEPS = (40, 800), (16, 200)  # their ranges in an ensemble, at an effort of 1
_MEASURABLE = (0.1, 0.95)  # a few pilots can tell these correlations from 0 and from 1


class Tuning:
    """A leapfrog step and a number of steps for each component."""

    def __init__(self, components: int) -> None:
        self.steps, self.leaps = np.full(components, _FIRST_STEP), np.full(components, 2)

    def move(self, pilots: Particles, t: np.ndarray | float, rate: float = _FAST_TUNING) -> Outcome:
        """Move the pilots, and adjust each step to the share of its moves that were refused."""
        most = _MOST_LEAPS if pilots.target.has_gradient else _MOST_LEAPS // 2
        allowed = (1 - _ACCEPTANCE) * np.bincount(pilots.labels, minlength=len(self.steps))
        outcome = pilots.move(t, self.steps, self.leaps)
        refusals = ~outcome.accepted + _DIVERGENCE_COST * outcome.diverged
        # One is added to both counts, since a few pilots are weak evidence.
        excess = (np.bincount(pilots.labels, refusals, len(allowed)) + 1) / (allowed + 1)
        self.steps = np.minimum(self.steps / excess**rate, _LONGEST_STEP)
        self.leaps = np.clip(_TRAJECTORY / self.steps, 2, most).astype(int)
        return outcome


class Schedule(NamedTuple):
    times: np.ndarray  # the value of t at each level
    steps: np.ndarray  # by level and component; importance sampling has no levels here
    leaps: np.ndarray  # the number of leapfrog steps, by level and component
    sweeps: int  # the number of moves at the target


def anneal_apart(pilots: Particles, tuning: Tuning, stride: float) -> Particles:
    """Anneal each component at its own pace, and return the pilots that reach the target."""
    t, arrived = np.zeros(len(pilots.proposal)), pilots[np.empty(0, int)]
    for _ in range(_MOST_PILOT_LEVELS):
        if not len(pilots) or pilots.target.calls.budget.exhausted():
            break
        ahead = np.minimum(1, t + stride / _speeds(pilots))
        pilots.log_weights += (ahead - t)[pilots.labels] * pilots.log_ratio()
        pilots, t = pilots.resampled(), ahead
        tuning.move(pilots, t)
        there = t[pilots.labels] == 1
        arrived, pilots = arrived + pilots[there], pilots[~there]
    return arrived


def annealing_schedule(proposal: Proposal, effort: float, rng: np.random.Generator) -> Schedule:
    """Anneal all components in step, as an ensemble will, and space the levels evenly in length."""
    counts = np.maximum(_SCHEDULE_PILOTS * proposal.shares, _SCHEDULE_PILOTS / 16).astype(int)
    pilots = Particles(proposal, np.arange(len(counts)).repeat(counts), rng)
    pilots, tuning, t, visited = pilots[pilots.energy < np.inf], Tuning(len(counts)), 0.0, []
    while True:
        speed = float(np.sqrt(proposal.shares @ _speeds(pilots) ** 2))
        visited.append((t, speed, tuning.steps, tuning.leaps))
        if t == 1:
            break
        is_late = len(visited) > _MOST_PILOT_LEVELS or proposal.target.calls.budget.exhausted()
        ahead = min(1.0, max(t + 1 / speed, 2 * t if is_late else 0))
        pilots.log_weights += (ahead - t) * pilots.log_ratio()
        pilots, t = pilots.resampled(), ahead
        tuning.move(pilots, t)
    ts, speeds, steps, leaps = map(np.array, zip(*visited, strict=True))
    log_weights = pilots.log_weights + np.log(proposal.shares / counts)[pilots.labels]
    _, ratios, _ = sample_target(pilots[resample(log_weights, rng)], tuning, _SCHEDULE_SWEEPS)
    slowness = 2 * correlation_time(ratios) - 1
    speeds *= np.sqrt(1 + (slowness - 1) * ts)  # at t = 0 the moves mix at once
    # The mean is geometric, since the speed at t = 0 can be infinite while the length is not.
    length = np.append(0, np.cumsum(np.diff(ts) * np.sqrt(speeds[1:] * speeds[:-1])))
    count = 1 + int(effort * np.clip(length[-1] ** 2 / _VARIANCE, *_LEVELS))
    marks = np.arange(1, count) * length[-1] / count
    # Against hard cores t climbs through many decades, so after the first level log t is used.
    later = np.exp(np.interp(marks, length[1:], np.log(ts[1:])))
    times = np.append(np.where(marks < length[1], np.interp(marks, length, ts), later), 1)
    nearest = np.searchsorted(ts, times)
    sweeps = int(max(effort, 1) * np.clip(2 * slowness, *_SWEEPS))
    return Schedule(times, steps[nearest], leaps[nearest], sweeps)


def sample_target(pilots: Particles, tuning: Tuning, sweeps: int) -> tuple[np.ndarray, ...]:
    """Move the pilots at t = 1. Returns u, log p/q and any divergence, by sweep and pilot."""
    rows = list[tuple[np.ndarray, ...]]()
    while len(rows) < sweeps and not (len(rows) > 1 and pilots.target.calls.budget.exhausted()):
        diverged = tuning.move(pilots, 1.0, _SLOW_TUNING).diverged
        rows.append((pilots.u, pilots.log_ratio(), diverged))
    return tuple(map(np.array, zip(*rows, strict=True)))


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
