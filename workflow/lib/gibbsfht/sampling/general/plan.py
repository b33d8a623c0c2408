"""Explore, pool what was found into one proposal, and choose how ensembles will use it.

With K levels evenly spaced along a path of thermodynamic length ℓ, and moves that take τ sweeps to
forget, a particle's log weight has a variance near ℓ²τ/K. Pilots measure ℓ and τ.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from gibbsfht.sampling.general.cooling import Tuning, memory, sample_target, survey
from gibbsfht.sampling.general.fitting import Sample, refit, widened
from gibbsfht.sampling.general.modes import Modes
from gibbsfht.sampling.general.particles import Particles
from gibbsfht.sampling.general.proposal import Component, Proposal
from gibbsfht.sampling.general.record import BLOCKED
from gibbsfht.sampling.general.rounds import FITS, WIDE_SHARE, Care, Round
from gibbsfht.sampling.general.tails import heavy_tails
from gibbsfht.sampling.general.target import Target
from gibbsfht.support.weights import log_mean_exp, resample

_QUICK = Care(48, 16, 1.5, 8)
_THOROUGH = Care(256, 64, 0.8, 32, draws=4, everywhere=True)
_QUICK_ROUNDS, _THOROUGH_ROUNDS = 5, 24
# Effective shares: one not worth improving, and one that a brief check suffices for.
_GOOD, _FAIR = 0.6, 0.35
_WORTH_A_ROUND = 0.05  # nats
_UNREACHED = 0.001  # of the mass, that weighing may leave out at an effort of 1
_NEARLY, _HOPELESS = 0.02, 0.5  # likewise: what it leaves out at worst, and what rules it out
_PATIENCE, _PROGRESS = 5, 0.8  # rounds within which it must shrink by this factor
_DRAWS_A_PILOT = 8  # to start pilots near the target by resampling
_CLOUD_POINTS = 1000
_SURVEYORS, _FEWEST_SURVEYORS = 128, 8  # in all, and for a component
_MOST_SURVEYED = 150  # levels
_VARIANCE = 3.0  # of a particle's log weight, which resampling can bear
_LEAST_LEVELS, _MOST_LEVELS = 40, 800
_FEWEST_SWEEPS, _MOST_SWEEPS = 16, 200
_DRAWS_A_PARTICLE = 2.0  # effective ones, so that resampling makes few copies

# Rare, large weights must be met for the error bar to hold. So after a long exploration a default
# run spends a third as many calls again on draws.
_CALLS_A_DRAW, _MOST_SPARE_DRAWS = 18_000, 40


class Plan(NamedTuple):
    """Only arrays and numbers, so that it can be stored. Without `steps` draws are just weighed."""

    stretch: np.ndarray
    shares: np.ndarray
    centres: np.ndarray
    factors: np.ndarray
    times: np.ndarray
    steps: np.ndarray  # by level and component
    leaps: np.ndarray  # likewise
    sweeps: int  # at the target
    draws: float  # for each particle that is kept
    unseen: float  # the share of the mass in modes that only one descent found
    unreached: float  # and that which pilots found beyond the reach of weighing
    blocked: np.ndarray  # by variable, the share of pilots that diverged at an end of its range
    cut_short: bool


@np.errstate(all="ignore")
def make_plan(target: Target, start: np.ndarray, effort: float, rng: np.random.Generator) -> Plan:
    budget, before = target.calls.budget, target.calls.count
    budget.announce("searching for modes")
    heavy = heavy_tails(target, start, rng)
    modes = Modes(target, target.coordinates(start), rng)
    if heavy.any():
        stretch = heavy * np.array([modes.centres[0], modes.shapes.widths[0]])
        target = Target(target.calls, target.variables, target.beta, stretch)
        modes = Modes(target, target.coordinates(start), rng)
    modes.search(effort)
    budget.announce("fitting the proposal")
    first = Round(
        _pooled(target, modes, target.coordinates(start), rng), _QUICK, rng, cool_wide=True
    )
    unseen = softmax(first.log_masses)[: len(modes.listed())] @ modes.seen_once()
    last, weighs = _improved(first, _UNREACHED / effort, rng)
    proposal, efficiency = last.proposal if weighs else last.for_annealing(), last.efficiency
    if weighs:
        times = np.ones(1)
        steps = np.empty((0, len(proposal)))
        leaps = steps.astype(int)
        sweeps = 0
        needed = _DRAWS_A_PARTICLE / max(efficiency, _FAIR if budget.exhausted() else 0)
        spare = min((target.calls.count - before) / _CALLS_A_DRAW, _MOST_SPARE_DRAWS)
        draws = max(effort, 1) * max(needed, spare)
    else:
        (times, steps, leaps, sweeps), draws = _schedule(proposal, effort, rng), 1.0
    shares, centres, factors, _ = map(np.array, zip(*proposal.components, strict=True))
    mixture = target.stretch, shares, centres, factors
    doubts = unseen, last.unreached * weighs, last.blocked, budget.exhausted()
    return Plan(*mixture, times, steps, leaps, sweeps, draws, *doubts)


def _pooled(target: Target, modes: Modes, start: np.ndarray, rng: np.random.Generator) -> Proposal:
    """The listed modes, a cloud about the crowd of others, and two wide components to cool from."""
    listed, crowd, shapes = modes.listed(), modes.crowd(), modes.shapes
    shares = softmax(
        np.append(shapes.log_mass[listed], logsumexp([*shapes.log_mass[crowd], -1e300]))
    )
    shares = shares + 1 / len(shares)  # Laplace's estimate can be far off
    components = list(map(Component, shares, modes.centres[listed], shapes.factors[listed]))
    if len(crowd):
        which = rng.choice(crowd, _CLOUD_POINTS)
        u = np.array(
            [modes.centres[k] + shapes.factors[k] @ rng.normal(size=target.dim) for k in which]
        )
        points = Sample(u, np.full(len(u), min(1, len(crowd) / len(u))), which % 2 == 0)
        plain = Component(shares[-1], u.mean(axis=0), np.diag(u.std(axis=0)))
        # A few pilots would draw it onto the few members of the crowd that they fell into.
        components += [one._replace(fixed=True) for one in refit(target, plain, points, 2)]
    unit = Component(1.0, start, np.eye(target.dim) / 3)
    share = WIDE_SHARE * shares.sum()
    wide = [widened(target, own, share) for own in ([unit], components) if own]
    return Proposal(target, components + wide)


def _improved(found: Round, tolerance: float, rng: np.random.Generator) -> tuple[Round, bool]:
    """Refit for as long as that pays. Also says whether to weigh the last proposal's draws."""
    exhausted, pooled = found.proposal.target.calls.budget.exhausted, len(found.proposal)
    for number in range(_QUICK_ROUNDS):
        if exhausted():
            break
        earlier = found.proposal
        found = Round(found.refitted(), _QUICK._replace(draws=1 + number), rng)
        done = found.efficiency > _GOOD or found.gain_over(earlier) < _WORTH_A_ROUND
        if (done and not found.is_rough()) or (number and found.unreached > _HOPELESS):
            break
    # One that had to double by splitting follows a curve, and only pilots can find its ends.
    plain = len(found.proposal) <= 2 * pooled and not found.is_rough()
    if exhausted() or (plain and found.efficiency > _FAIR and _passes_check(found, rng)):
        return found, True
    trend = [1.0]
    for _ in range(_THOROUGH_ROUNDS):
        earlier = found.proposal
        # Where the pilots cannot get through, some may arrive from outside.
        found = Round(found.refitted(), _THOROUGH, rng, cool_wide=found.blocked.max() > BLOCKED)
        trend.append(found.unreached)
        # One round's pilots may have been unlucky, so the round before counts too.
        found.unreached = max(trend[-2:]) if trend[2:] else trend[-1]
        if exhausted() or (found.unreached < tolerance and found.efficiency > FITS):
            return found, True
        # Where weighing is out of reach anyway, only a large gain shortens the annealing.
        hopeless = trend[-1] > _HOPELESS and found.gain_over(earlier) < 1
        stalled = min(trend) > max(_NEARLY, _PROGRESS * min(trend[:-_PATIENCE], default=np.inf))
        if hopeless or stalled:
            break
    return found, found.unreached < _NEARLY and found.efficiency > FITS


def _passes_check(found: Round, rng: np.random.Generator) -> bool:
    """Chains can wander where the proposal seldom draws. Do they too find weighing efficient?"""
    proposal = found.proposal
    draws = Particles(
        proposal, resample(np.log(proposal.shares), rng, _DRAWS_A_PILOT * _QUICK.pilots), rng
    )
    pilots = draws[resample(draws.log_ratio(), rng, _QUICK.pilots)]
    pilots.roam()
    ratios = sample_target(pilots, Tuning(len(proposal)), _QUICK.sweeps // 2).log_ratios
    return bool(logsumexp(found.log_masses) - log_mean_exp(ratios) > np.log(_FAIR / 2))


def _schedule(
    proposal: Proposal, effort: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """The levels' times, steps and leaps, and the sweeps at the target."""
    sizes = np.maximum(_SURVEYORS * proposal.shares, _FEWEST_SURVEYORS).astype(int)
    pilots = Particles(proposal, np.arange(len(sizes)).repeat(sizes), rng)
    tuning = Tuning(len(sizes))
    pilots, levels = survey(pilots[pilots.energy < np.inf], tuning, _MOST_SURVEYED)
    pilots = pilots[
        resample(pilots.log_weights + np.log(proposal.shares / sizes)[pilots.labels], rng)
    ]
    slowness = 2 * memory(sample_target(pilots, tuning, _THOROUGH.sweeps).log_ratios) - 1
    t, speed = np.array([level[:2] for level in levels]).T
    speed *= np.sqrt(1 + (slowness - 1) * t)  # at t = 0 the frames are exact, and moves mix at once
    # The geometric mean, since the speed at t = 0 can be infinite where the length is not.
    length = np.append(0, np.cumsum(np.diff(t) * np.sqrt(speed[1:] * speed[:-1])))
    count = 1 + int(effort * np.clip(length[-1] ** 2 / _VARIANCE, _LEAST_LEVELS, _MOST_LEVELS))
    # Against hard cores t climbs through many decades, so between the pilots' levels so does ours.
    marks = np.arange(1, count) * length[-1] / count
    later = np.exp(np.interp(marks, length[1:], np.log(t[1:])))
    times = np.append(np.where(marks < length[1], np.interp(marks, length, t), later), 1)
    steps, leaps = zip(*(levels[k][2:] for k in np.searchsorted(t, times)), strict=True)
    sweeps = int(max(effort, 1) * np.clip(2 * slowness, _FEWEST_SWEEPS, _MOST_SWEEPS))
    return times, np.array(steps), np.array(leaps), sweeps
