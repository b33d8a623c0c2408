"""Pilots: particles that choose their own levels and tune their own moves as they anneal."""

from typing import NamedTuple

import numpy as np

from gibbsfht.sampling.general.particles import Outcome, Particles

_ACCEPTANCE = 0.8  # above HMC's usual, since a particle that is left behind spoils the weights
_FIRST_STEP, _STEP_RANGE = 0.7, (1e-9, 1.5)  # in a frame, where leapfrog is unstable beyond 2
_BRISK, _GENTLE = 0.4, 0.15  # how the step follows the refusals: on the way, and at the target
_DIVERGENCE_COST = 3.0  # in refusals, since it may mean that a region cannot be entered
_TRAJECTORY = 1.8  # in a component's own frame: a quarter of an oscillation
# Among hard cores the energy forgets within a dozen leaps. By finite differences each is dearer.
_MOST_LEAPS, _MOST_LEAPS_BY_DIFFERENCES = 12, 6
_RETRIES = 8  # of a level's move, while its step is still far too long
_HOPELESS = 4.0  # a pilot further below the rest than this many of their spreads is simply lost
_SLOWEST = 1e-3  # speed, so that a perfect fit divides by no zero
# Tails and necks open only at the very end, where pilots cannot see them coming. So t slows there.
_OF_THE_REST, _LAST_RISE = 0.6, 0.04
_MEASURABLE = (0.1, 0.95)  # correlations that a few pilots can tell from 0 and 1


class Tuning:
    """A step and a number of leaps for each component."""

    def __init__(self, components: int) -> None:
        self.steps, self.leaps = np.full(components, _FIRST_STEP), np.full(components, 2)

    def move(self, pilots: Particles, t: np.ndarray | float, rate: float = _BRISK) -> Outcome:
        """Move the pilots, and adjust to how that went."""
        most = _MOST_LEAPS if pilots.target.has_gradient else _MOST_LEAPS_BY_DIFFERENCES
        allowed = (1 - _ACCEPTANCE) * np.bincount(pilots.labels, minlength=len(self.steps))
        for _ in range(_RETRIES):
            outcome = pilots.move(t, self.steps, self.leaps)
            refusals = ~outcome.accepted + _DIVERGENCE_COST * outcome.diverged
            # One more of each, since a few pilots are weak evidence.
            excess = (np.bincount(pilots.labels, refusals, len(allowed)) + 1) / (allowed + 1)
            self.steps = (self.steps / excess**rate).clip(*_STEP_RANGE)
            self.leaps = np.clip(_TRAJECTORY / self.steps, 2, most).astype(int)
            if outcome.accepted.mean() > _ACCEPTANCE / 2:
                break
        return outcome


class Level(NamedTuple):
    t: float
    speed: float  # of the path, in thermodynamic length
    steps: np.ndarray
    leaps: np.ndarray


def speeds(pilots: Particles) -> np.ndarray:
    """By component, the spread of log p/q."""
    ratio = pilots.log_ratio().clip(-1e100, 1e100)
    found = np.zeros(len(pilots.proposal))
    for label in np.unique(pilots.labels):
        own = np.sort(ratio[pilots.labels == label])
        low, middle = own[len(own) // 4], own[len(own) // 2]
        found[label] = np.maximum(own, low - _HOPELESS * (middle - low) - 1).std()
    return found + _SLOWEST


def cool(pilots: Particles, tuning: Tuning, stride: float, most_levels: int) -> Particles:
    """Anneal each component at its own pace, `stride` units of length a level.

    Returns the pilots of those that arrive, with equal weights within each.
    """
    t, arrived = np.zeros(len(pilots.proposal)), pilots[np.empty(0, int)]
    for _ in range(most_levels):
        if not len(pilots) or pilots.target.calls.budget.exhausted():
            break
        ahead = np.minimum(1, t + stride / speeds(pilots))
        pilots.log_weights += (ahead - t)[pilots.labels] * pilots.log_ratio()
        pilots, t = pilots.resampled(), np.where(np.isin(range(len(t)), pilots.labels), ahead, t)
        tuning.move(pilots, t)
        there = t[pilots.labels] == 1
        arrived, pilots = arrived + pilots[there], pilots[~there]
    return arrived


def survey(pilots: Particles, tuning: Tuning, most_levels: int) -> tuple[Particles, list[Level]]:
    """Anneal all components in step, as an ensemble will, and record the way."""
    levels, t = list[Level](), 0.0
    while True:
        speed = float(np.sqrt(pilots.proposal.shares @ speeds(pilots) ** 2))
        levels.append(Level(t, speed, tuning.steps, tuning.leaps))
        if t == 1:
            return pilots, levels
        ahead = min(1.0, t + min(1 / speed, max(_OF_THE_REST * (1 - t), _LAST_RISE)))
        if len(levels) > most_levels or pilots.target.calls.budget.exhausted():
            ahead = min(1.0, max(ahead, 2 * t))
        pilots.log_weights += (ahead - t) * pilots.log_ratio()
        pilots, t = pilots.resampled(), ahead
        tuning.move(pilots, t)


class History(NamedTuple):
    """By sweep and pilot."""

    u: np.ndarray
    log_ratios: np.ndarray  # log p/q
    diverged: np.ndarray


def sample_target(pilots: Particles, tuning: Tuning, sweeps: int) -> History:
    """Move the pilots at t = 1."""
    rows = list[tuple[np.ndarray, ...]]()
    while len(rows) < sweeps and not (len(rows) > 1 and pilots.target.calls.budget.exhausted()):
        diverged = tuning.move(pilots, 1.0, _GENTLE).diverged
        rows.append((pilots.u, pilots.log_ratio(), diverged))
    return History(*map(np.array, zip(*rows, strict=True)))


def memory(values: np.ndarray) -> float:
    """The sweeps in which a series (sweep, pilot, …) forgets, by the first lag at which it has."""
    spread, lag = np.mean(np.var(values, axis=(0, 1))) + 1e-300, 1
    while (kept := 1 - np.mean((values[lag:] - values[:-lag]) ** 2) / (2 * spread)) > 0.5:
        if 2 * lag >= len(values):
            break
        lag *= 2
    return float(max(1, -lag / np.log(np.clip(kept, *_MEASURABLE))))
