"""Rounds of annealing and refitting, which end in a plan: a reference, levels and tuned moves.

With K levels evenly spaced along a path of thermodynamic length ℓ, and moves that take τ sweeps to
forget, a particle's log weight has a variance near ℓ²τ/K. The pilots measure ℓ and τ.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from gibbsfht.errors import InputError
from gibbsfht.sampling.general.moves import Jumps, Outcome, Particles, Tuning
from gibbsfht.sampling.general.reference import Reference
from gibbsfht.sampling.general.refit import refit, restretch
from gibbsfht.sampling.general.ridge import ridge
from gibbsfht.sampling.general.target import Target
from gibbsfht.sampling.general.wells import Wells
from gibbsfht.support.weights import resample

_PILOTS, _MOST_PILOTS = 64, 400
_ROUNDS, _WORTHWHILE = 6, 0.4  # nats that a refit must gain to earn another round
_MOST_SURVEYED, _MOST_LEAPS, _MOST_DWELL, _MOST_LEVELS = 120, 32, 128, 800
_ACCEPTANCE, _VARIANCE, _EASY = 0.7, 1.5, 20


class Plan(NamedTuple):
    reference: Reference
    levels: list[tuple[float, Tuning]]
    memory: float  # sweeps for the slowest variable to forget its value


class _Round(NamedTuple):
    times: np.ndarray
    lengths: np.ndarray
    tunings: list[Tuning]
    labels: np.ndarray
    log_masses: np.ndarray  # of the components
    history: np.ndarray
    memories: np.ndarray  # of each variable, then of log p/q


def make_plan(target: Target, wells: Wells, effort: float, rng: np.random.Generator) -> Plan:
    reference, catch_all = _first_reference(target, wells)
    tuning = None
    for number in range(_ROUNDS):
        found = _anneal(reference, tuning, effort if number else 0.25, rng)
        tuning, history, labels = found.tunings[-1], found.history, found.labels
        if number == _ROUNDS - 1:
            break
        shares = _next_shares(reference, found, wells, catch_all)
        troubled = found.lengths[-1] ** 2 * found.memories.max() > _EASY
        if troubled and (chain := _chain(target, found, rng)):
            reference, found = chain, _anneal(chain, None, effort, rng)
            break
        if catch_all and len(reference) == 2 and shares.all():
            # One well and the catch-all: most often two views of the same hill.
            rows = resample(
                (found.log_masses - np.log(np.bincount(labels, minlength=2)))[labels], rng
            )
            pooled = refit(reference, history[:, rows], np.ones_like(rows), np.array([0.0, 1.0]))
            if _gain(refit(reference, history, labels, shares), pooled, history[:, rows]) < 1.5:
                history, labels, shares = history[:, rows], np.ones_like(rows), np.array([0.0, 1.0])
        catch_all = False
        stretched = (
            restretch(target, history[:, shares[labels] > 0])
            if np.count_nonzero(shares) == 1
            else None
        )
        if stretched is not None:
            history, labels, target.widths = stretched, labels[shares[labels] > 0], None
        better = refit(reference, history, labels, shares)
        uneven = shares.all() and shares @ np.log(shares / reference.shares) > _WORTHWHILE
        if (
            stretched is None
            and shares.all()
            and not uneven
            and _gain(better, reference, history) < _WORTHWHILE
        ):
            break
        reference, tuning = (
            better,
            tuning._replace(jumps=Jumps.like(_residuals(better, history), tuning.jumps.chances)),
        )
    length, memory = found.lengths[-1], found.memories.max()
    slowness = max(2 * found.memories[-1], memory / 2, 1)
    count = int(effort * np.clip(length**2 * slowness / _VARIANCE, 10, _MOST_LEVELS)) + 1
    times = np.append(
        np.interp(np.arange(1, count) * length / count, found.lengths, found.times), 1
    )
    tunings = [
        found.tunings[i]._replace(jumps=found.tunings[-1].jumps)
        for i in np.searchsorted(found.times, times)
    ]
    return Plan(reference, list(zip(times, tunings, strict=True)), memory)


def _chain(target: Target, found: _Round, rng: np.random.Generator) -> Reference | None:
    """A ridge, if the target is far nearer to it than the last path was long, and no pilot far."""
    sizes = np.bincount(found.labels, minlength=len(found.log_masses))
    masses = np.cumsum(softmax((found.log_masses - np.log(sizes))[found.labels]))
    rows = np.searchsorted(masses, (np.arange(128) + 0.5) / 128)
    u = found.history[:: max(1, len(found.history) // 4), rows].reshape(-1, target.dim)
    if (chain := ridge(target, u)) is None:
        return None
    own, pilots = (
        -target.energy(points) - logsumexp(chain.log_parts(points), axis=1)
        for points in (chain.draw(256, rng)[0], u)
    )
    low, high = np.quantile(np.nan_to_num(own, nan=-1e100, neginf=-1e100), [0.16, 0.84])
    near = high - low < max(2.5, found.lengths[-1])
    return chain if near and np.quantile(pilots, 0.98) < high + 6 else None


def _first_reference(target: Target, wells: Wells) -> tuple[Reference, bool]:
    """The wells; and last, unless they tell the whole story, a broad component for the rest."""
    listed = wells.weighty() if not target.angles.all() else np.empty(0, int)
    shares, centres, factors = (
        wells.shares()[listed],
        wells.centres[listed],
        np.empty((0, target.dim, target.dim)),
    )
    centre, spread = wells.start, np.ones(target.dim)
    if wells.shapes:
        factors, shares = wells.shapes.factors[listed], 0.8 * shares + 0.2 / max(1, len(listed))
        if len(listed) and wells.shapes.regular[listed] @ shares > 0.8 and not wells.restless:
            target.widths = wells.shapes.axis_widths[listed].min(axis=0)
            return Reference(target, shares, centres, factors, 10 + target.dim / 3), False
        if wells.crowded and not wells.restless:
            centre, spread = (
                wells.centres.mean(axis=0),
                wells.centres.std(axis=0) + wells.shapes.axis_widths[0],
            )
    spread = np.where(target.angles, target.period, spread)
    parts = (
        np.append(shares, 1),
        np.vstack([centres, centre]),
        np.concatenate([factors, np.diag(spread)[None]]),
    )
    return Reference(target, *parts, 3), len(listed) > 0


def _next_shares(reference: Reference, found: _Round, wells: Wells, catch_all: bool) -> np.ndarray:
    """A well is dropped only if neither the pilots nor its own shape give it any weight."""
    shares = softmax(found.log_masses)
    kept = np.ones(len(shares), bool)
    if catch_all and wells.shapes:
        expected = np.exp(wells.shapes.log_mass[wells.weighty()] - logsumexp(found.log_masses))
        kept = np.append(np.maximum(shares[:-1], expected) > 1e-4, shares[-1] > 0.01)
    blend = 0.7 * shares + 0.2 * reference.shares + 0.1 / len(shares)
    return blend * kept / (blend @ kept)


def _gain(new: Reference, old: Reference, history: np.ndarray) -> float:
    u = history[:: max(1, len(history) // 4)].reshape(-1, history.shape[-1])
    return float(np.mean(logsumexp(new.log_parts(u), axis=1) - logsumexp(old.log_parts(u), axis=1)))


def _residuals(reference: Reference, history: np.ndarray) -> np.ndarray:
    u = history[:: max(1, len(history) // 8)].reshape(-1, history.shape[-1])
    labels = reference.log_parts(u).argmax(axis=1)
    return (u - reference.centres[labels]) / reference.spreads[labels]


def _anneal(
    reference: Reference, last: Tuning | None, effort: float, rng: np.random.Generator
) -> _Round:
    """Carry pilots along the path, about one unit of length at a time, then dwell at its end."""
    count, dim = min(max(_PILOTS, 4 * len(reference)), _MOST_PILOTS), reference.target.dim
    pilots = Particles(reference, count, rng)
    for _ in range(50):
        if np.isfinite(pilots.energy).sum() >= 4:
            break
        pilots = Particles(reference, count, rng)
    else:
        raise InputError(
            "hard walls forbid nearly every point near the start: give them as `bounds`"
        )
    pilots.log_weights[pilots.energy == np.inf] = -np.inf
    pilots.resample(0)
    pilots.take(np.flatnonzero(pilots.energy < np.inf))
    chances = last.jumps.chances if last else np.full(dim, min(1, 12 / dim))
    tuning = Tuning(0.7, 3, last.jumps if last else Jumps.like(pilots.residuals(), chances))
    times, speeds, tunings = [0.0], [_speed(pilots)], [tuning]
    while (t := times[-1]) < 1:
        # Tails and necks open only at the very end, where the pilots cannot see them coming.
        stride = min(1 / speeds[-1], max(0.6 * (1 - t), 0.04))
        hurried = max(t, 1e-12) * 2 ** max(0, len(times) - _MOST_SURVEYED)
        times.append(min(1.0, max(t + stride, hurried if len(times) > _MOST_SURVEYED else 0)))
        pilots.log_weights += (times[-1] - t) * pilots.log_ratio()
        pilots.resample(0.7)
        if not last:
            tuning = tuning._replace(jumps=Jumps.like(pilots.residuals(), chances))
        for _ in range(12):
            tuning, outcome = _tuned(pilots, times[-1], tuning)
            if outcome.accepted.mean() > 0.4:
                break
        speeds.append(_speed(pilots))
        tunings.append(tuning)
    pilots.resample()
    log_masses = np.array(
        [
            logsumexp(np.append(pilots.log_weights[pilots.labels == k], -np.inf))
            for k in range(len(reference))
        ]
    )
    tunings[-1], history, memories, speeds[-1] = _dwell(pilots, tuning, effort)
    # The geometric mean, since the speed at t = 0 can be infinite where the length is not.
    lengths = np.cumsum(np.diff(times) * np.sqrt(np.multiply(speeds[1:], speeds[:-1])))
    return _Round(
        np.array(times),
        np.append(0, lengths),
        tunings,
        pilots.labels,
        log_masses - np.log(count),
        history,
        memories,
    )


def _tuned(
    pilots: Particles, t: float, tuning: Tuning, rate: float = 1.5
) -> tuple[Tuning, Outcome]:
    outcome = pilots.sweep(t, tuning)
    change = np.exp(rate * (outcome.accepted.mean() - _ACCEPTANCE))
    # By finite differences, one leap costs as much as a jump of every variable.
    most = _MOST_LEAPS if pilots.target.landscape.has_gradient else _MOST_LEAPS // 3
    leaps = int(np.clip(1.5 / (outcome.step * change + 1e-300), 2, most))
    return tuning._replace(
        step=float(np.clip(tuning.step * change, 1e-9, 10)), leaps=leaps
    ), outcome


def _within(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Values of shape (sweep, particle, quantity), less their component's mean."""
    members = labels == np.unique(labels)[:, None]
    return values - members.T @ (members @ values.mean(axis=0) / members.sum(axis=1, keepdims=True))


def _speed(pilots: Particles) -> float:
    """The spread of log p/q within components. A few hopeless pilots cost only their own share."""
    ratio = pilots.log_ratio().clip(-1e100, 1e100)
    low, middle = np.quantile(ratio, [0.1, 0.5])
    ratio = np.maximum(ratio, low - 4 * (middle - low) - 1)[None, :, None]
    return float(_within(ratio, pilots.labels).std()) + 1e-3


def squashed(residuals: np.ndarray) -> np.ndarray:
    """Each variable's side and size, bounded so that no outlier can dominate a correlation."""
    side = residuals / np.sqrt(4 + residuals**2)
    return np.concatenate([side, np.abs(side)], axis=-1)


def _dwell(
    pilots: Particles, tuning: Tuning, effort: float
) -> tuple[Tuning, np.ndarray, np.ndarray, float]:
    """Sweep until the pilots have forgotten their past a few times over, or the budget ends."""
    history: list[np.ndarray] = []
    residuals, ratios, outcomes = [], [], []
    while True:
        for _ in range(max(12, len(history))):
            tuning, outcome = _tuned(pilots, 1.0, tuning, 0.5)
            history.append(pilots.u)
            residuals.append(pilots.residuals())
            ratios.append(pilots.log_ratio()[:, None])
            outcomes.append(outcome)
        recent = slice(len(history) // 3, None)
        tuning = tuning._replace(
            jumps=Jumps.like(np.array(residuals[recent]), _chances(outcomes[recent]))
        )
        watched = _within(
            np.dstack([squashed(np.array(residuals[recent])), ratios[recent]]), pilots.labels
        )
        memories = _memories(watched)
        if len(history) >= min(5 * memories.max(), _MOST_DWELL * max(effort, 0.25)):
            return tuning, np.array(history[recent]), memories, float(watched[..., -1].std()) + 1e-3


def _chances(outcomes: list[Outcome]) -> np.ndarray:
    """Offer jumps to the variables that HMC leaves behind, as far as the jumps work."""
    glided, jumped = (
        np.mean([o.glided for o in outcomes], axis=0),
        np.array([o.jumped for o in outcomes]),
    )
    tries = np.isfinite(jumped).sum(axis=0)
    gain = np.where(
        tries,
        np.nansum(jumped, axis=0) / np.maximum(tries, 1),
        np.nan_to_num(np.nanmax(jumped, initial=0)),
    )
    return np.clip(
        np.minimum(gain / 0.1, 1) * np.clip(2 - glided / 0.25, 0, 1), min(0.1, 2 / len(gain)), 1
    )


def _memories(values: np.ndarray) -> np.ndarray:
    """The lag at which each quantity's autocorrelation has fallen to 1/e."""
    memories, open_ended = np.zeros(values.shape[-1]), np.ones(values.shape[-1], bool)
    variance = np.mean(values**2, axis=(0, 1)) + 1e-300
    for lag in 2 ** np.arange(int(np.log2(len(values) - 1)) + 1):
        left = 1 - np.mean((values[lag:] - values[:-lag]) ** 2, axis=(0, 1)) / (2 * variance)
        memories[open_ended] = (-lag / np.log(left.clip(0.1, 0.99)))[open_ended]
        open_ended &= left > 0.3
    return memories
