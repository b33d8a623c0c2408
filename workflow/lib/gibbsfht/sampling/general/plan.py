"""Explore a potential, and choose between importance sampling and annealing."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from gibbsfht.sampling.general.fitting import MOST_POINTS, Sample, defensive_component, refit
from gibbsfht.sampling.general.modes import Modes
from gibbsfht.sampling.general.pilots import PilotSizes, Schedule, annealing_schedule
from gibbsfht.sampling.general.proposal import Component, Proposal
from gibbsfht.sampling.general.rounds import USABLE_EFFICIENCY, Round
from gibbsfht.sampling.general.tails import heavy_tails
from gibbsfht.sampling.general.target import Target
from gibbsfht.sampling.general.thresholds import TAIL_SHARE, TOLERANCE, WORTHWHILE_GAIN

_QUICK = PilotSizes(total=48, least=16, stride=1.5, sweeps=8)
_THOROUGH = PilotSizes(total=256, least=64, stride=0.8, sweeps=32, draws=4, in_all_components=True)
_FOR_THE_SCHEDULE = PilotSizes(total=128, least=8, stride=1.0, sweeps=32)
_QUICK_ROUNDS = 5  # a proposal that has not settled by then needs thorough rounds
_GOOD_EFFICIENCY = 0.35  # a simple proposal with this effective share needs only a brief check
# Adaptation pays beside annealing only while the share of the mass that draws miss, starting from
# a half, falls by this factor in each round.
_PROGRESS = 0.75
_DRAWS_A_PARTICLE = 2.0  # effective draws, so that resampling makes few copies
# Error bars hold only if the rare, large weights are met. So after a long exploration, each
# particle gets one draw for every so many of its calls, up to a limit.
_CALLS_A_DRAW, _MOST_DRAWS = 18_000, 40


class Plan(NamedTuple):
    """What ensembles share. It holds only arrays and numbers, so that it can be stored."""

    stretch: np.ndarray
    shares: np.ndarray
    centres: np.ndarray
    factors: np.ndarray
    times: np.ndarray  # this and the next three are the `Schedule`
    steps: np.ndarray
    sweeps: int
    blocked: np.ndarray
    draws: float  # the number of draws for each particle that is kept
    unseen: float  # the share of the mass in modes that only one descent found
    unreached: float  # the share of the mass that importance sampling misses
    cut_short: bool


@np.errstate(all="ignore")
def make_plan(
    target: Target, start: np.ndarray, effort: float, tolerance: float, rng: np.random.Generator
) -> Plan:
    """Explore the target until draws miss less than the `tolerance`, a share of the mass.

    The search for modes ignores the tolerance, so that a rough answer loses no phase.
    """
    budget, calls_before = target.calls.budget, target.calls.count
    budget.announce("searching for modes")
    is_heavy = heavy_tails(target, start, rng)
    modes = Modes(target, target.coordinates(start), rng)
    if is_heavy.any():
        stretch = np.where(is_heavy, [modes.centres[0], modes.shapes.widths[0]], 0.0)
        target = Target(target.calls, target.variables, target.beta, stretch)
        modes = Modes(target, target.coordinates(start), rng)
    modes.search(effort)
    budget.announce("fitting the proposal")
    proposal = _first_proposal(target, modes, target.coordinates(start), rng)
    first = Round(proposal, _QUICK, rng, anneal_defensive=True)
    unseen = softmax(first.log_masses)[: len(modes.listed())] @ modes.seen_once()
    if modes.are_too_many:  # no mixture of a few components could fit them
        last, importance_sampling = first, False
    else:
        last, importance_sampling = _refined(first, tolerance / effort, rng)
    if importance_sampling:
        proposal = last.proposal
        schedule = Schedule(
            np.ones(1), np.empty((0, len(proposal))), sweeps=0, blocked=last.blocked
        )
        efficiency = max(last.efficiency, _GOOD_EFFICIENCY if budget.exhausted() else 0)
        # A rough run takes fewer, so that its error bars stay larger than the mass that it misses.
        extra = min((target.calls.count - calls_before) / _CALLS_A_DRAW, _MOST_DRAWS)
        draws = max(effort, 1) * max(_DRAWS_A_PARTICLE / efficiency, extra * TOLERANCE / tolerance)
    else:
        # A refit shrinks a broad component onto the few modes that its pilots happened to reach.
        proposal = (first if len(modes.unlisted()) else last).for_annealing()
        schedule, draws = annealing_schedule(proposal, _FOR_THE_SCHEDULE, effort, rng), 1.0
    return Plan(
        target.stretch,
        proposal.shares,
        proposal.centres,
        np.array([component.factor for component in proposal.components]),
        *schedule,
        draws=draws,
        unseen=unseen,
        unreached=last.unreached if importance_sampling else 0.0,
        cut_short=budget.exhausted(),
    )


def _first_proposal(
    target: Target, modes: Modes, start: np.ndarray, rng: np.random.Generator
) -> Proposal:
    """Make a component for each listed mode, a broad one for the others, and two defensive ones.

    Annealing from the defensive components finds a phase that has no minimum, such as a gas.
    """
    listed, unlisted, shapes = modes.listed(), modes.unlisted(), modes.shapes
    log_masses = [*shapes.log_mass[listed], logsumexp([*shapes.log_mass[unlisted], -1e300])]
    shares = softmax(log_masses) + 1 / len(log_masses)  # Laplace's estimate can be far off
    components = list(map(Component, shares, modes.centres[listed], shapes.factors[listed]))
    if len(unlisted):
        # Heavier modes are favoured only by rank, since many light ones may together weigh more.
        ranks = 1 + shapes.log_mass[unlisted].argsort().argsort()
        which = rng.choice(unlisted, MOST_POINTS, p=ranks / ranks.sum())
        u = modes.centres[which] + [shapes.factors[k] @ rng.normal(size=target.dim) for k in which]
        points = Sample(u, np.full(len(u), min(1, len(unlisted) / len(u))), which % 2 == 0)
        diagonal = Component(shares[-1], u.mean(axis=0), np.diag(u.std(axis=0)))
        components += refit(target, diagonal, points)
    about_the_start = [Component(shares.sum(), start, np.eye(target.dim) / 3)]
    defensive = [defensive_component(target, own) for own in (about_the_start, components) if own]
    return Proposal(target, components + defensive)


def _refined(latest: Round, tolerance: float, rng: np.random.Generator) -> tuple[Round, bool]:
    """Refit while that pays. Returns the last round, and whether importance sampling will do."""
    budget, first_size = latest.proposal.target.calls.budget, len(latest.proposal)
    for number in range(_QUICK_ROUNDS):
        if budget.exhausted():
            return latest, True
        earlier = latest.proposal
        latest = Round(latest.refitted(), _QUICK._replace(draws=1 + number), rng)
        has_settled = latest.fits_everywhere() and latest.gain_over(earlier) < WORTHWHILE_GAIN
        if has_settled or (number and latest.unreached > 1 / 2):
            break
    # A proposal that had to double by splitting follows a curve, whose ends only pilots can find.
    is_simple = len(latest.proposal) <= 2 * first_size and latest.fits_everywhere()
    if is_simple and latest.efficiency > _GOOD_EFFICIENCY:
        brief = _QUICK._replace(least=1, sweeps=4, in_all_components=True)
        if Round(latest.proposal, brief, rng).unreached < TAIL_SHARE:
            return latest, True
    return _thorough_rounds(latest, tolerance, rng)


def _thorough_rounds(
    latest: Round, tolerance: float, rng: np.random.Generator
) -> tuple[Round, bool]:
    """Refit to Markov chains in every component, until they find no mass that draws would miss."""
    missed = list[float]()
    while not latest.proposal.target.calls.budget.exhausted():
        latest = Round(latest.refitted(), _THOROUGH, rng)
        missed.append(latest.unreached)
        latest.unreached = max(missed[-2:])  # one round's pilots may have been unlucky
        is_usable = latest.efficiency > USABLE_EFFICIENCY
        if is_usable and latest.unreached < tolerance:
            return latest, True
        if max(min(missed), tolerance) > _PROGRESS ** (len(missed) - 1) / 2:
            return latest, is_usable and latest.unreached < TAIL_SHARE
    return latest, True
