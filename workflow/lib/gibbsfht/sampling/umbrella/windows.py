"""Place the windows, so that they cover the bins and all of the mass, and neighbours overlap.

A window with centre c has a mean μ of the quantity. The thermodynamic length between neighbours is
√(stiffness·Δc·Δμ), and they are spaced evenly in it. Where the profile bends down more sharply than
the bias bends up, μ jumps with c, and the bias must be stiffer.
"""

import numpy as np

from gibbsfht.compiled.layouts import LANES, round_up
from gibbsfht.errors import InputError
from gibbsfht.sampling.umbrella.quantity import is_angle, is_discrete
from gibbsfht.sampling.umbrella.records import Windows
from gibbsfht.sampling.umbrella.walkers import Walkers
from gibbsfht.support.statistics import mean_of

_FIRST_COUNT, _MOST_STIFFENED, _MOST = 32, 100, 512
# Windows are this far apart in thermodynamic length, at which two in five exchanges succeed.
_SPACING = 1.2
# A window has two separate peaks if its mean moves this many times as fast as its centre.
_JUMP = 2.5
_ROUNDS, _STAGES = 12, 16
# The histogram has this many cells between neighbouring means, so that a bias hardly changes across
# a cell.
_CELLS = 64
_NARROW = 1e-9  # the width of a count's cell, as a share of the bins' range
# The cells reach beyond the outermost window by this many gaps between means.
_TAIL = 6
# Once the free energy in an outer bin has risen by this many kT, the rest of that bin holds
# nothing.
_SPENT = 15.0
# Along a count, a bias charges at most this many kT for a step from its centre to the next value.
_DEAREST_STEP = 2.0


def drag(
    walkers: Walkers,
    x: np.ndarray,
    centres: np.ndarray,
    stiffness: float,
    steps: int,
    rng: np.random.Generator,
) -> None:
    """Bring the fields to their windows by moving the biases gradually."""
    start = walkers.value(x)
    for share in np.linspace(0, 1, _STAGES + 1)[1:]:
        walkers.advance(x, start + share * (centres - start), stiffness, 2 + steps // _STAGES, rng)


def place_windows(walkers: Walkers, edges: np.ndarray | int, rng: np.random.Generator) -> Windows:
    """Place and tune the windows. If `edges` is a number, that many bins span all the phases."""
    starts, groups, log_weights = walkers.unbiased(rng)
    values = walkers.value(starts)
    if isinstance(edges, int):
        if not np.ptp(values):
            raise InputError("the quantity has one value in every sample: give its `edges`")
        edges = np.linspace(values.min(), values.max(), edges + 1)
    known = _known_probabilities([walkers.value(group) for group in groups], log_weights, edges)
    starts, values = starts[values.argsort()], np.sort(values)
    low, high = min(values[0], edges[0]), max(values[-1], edges[-1])
    centres, spacing = np.linspace(low, high, _FIRST_COUNT, retstep=True)
    stiffness = (_SPACING / spacing) ** 2
    x = starts[np.abs(centres[:, None] - values).argmin(axis=1)]
    steps = walkers.first_steps // 2
    drag(walkers, x, centres, stiffness, steps, rng)
    is_count, counts, stiffest = is_discrete(walkers, x), np.empty(0), np.inf
    for rounds_left in range(_ROUNDS, -1, -1):
        walkers.tune(x, centres, stiffness, rng)
        history = walkers.advance(x, centres, stiffness, steps, rng)
        means = np.sort(history[steps // 3 :].mean(axis=0))
        if is_count and len(counts := np.union1d(counts, np.append(values, history))) > 1:
            stiffest = 2 * _DEAREST_STEP / np.median(np.diff(counts)) ** 2
        better = _improved(centres, means, stiffness, stiffest, edges)
        if better is None or not rounds_left:
            break
        expected, stiffness, new_centres = better
        x, centres = x[np.abs(expected[:, None] - means).argmin(axis=1)], new_centres
    kept = np.unique(np.linspace(0, len(starts) - 1, 4 * LANES).astype(int))
    cells = _cells(means, edges, counts)
    windows = Windows(edges, centres, stiffness, means, cells, starts[kept], walkers.tuning, known)
    return windows._replace(is_angle=is_angle(walkers, x, edges))


def _improved(
    centres: np.ndarray, means: np.ndarray, stiffness: float, stiffest: float, edges: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray] | None:
    """Return better windows, as their expected means, stiffness and centres; or None if these will
    do.
    """
    forces = stiffness * (centres - means)  # the profile's slope at each mean
    jumps = np.max(np.diff(means) / np.diff(centres)) > _JUMP and len(centres) < _MOST_STIFFENED
    count, before = len(means), stiffness
    stiffness = min(3 * stiffness if jumps else stiffness, stiffest)
    if stiffness < before:  # the means of windows that were too stiff are only steps
        return centres, stiffness, centres
    for end, way in ((0, -1), (-1, 1)):
        inner = edges[end - way]
        is_spent = way * (means[end] - inner) > 0 and forces[end] * (means[end] - inner) > _SPENT
        if way * (edges[end] - means[end]) > 0.5 / np.sqrt(stiffness) and not is_spent:
            place, near = 0 if end == 0 else len(means), end - 2 * way
            # Go on along the last slope, but at most double the force.
            slope = max((means[end] - means[near]) / (forces[end] - forces[near] + 1e-300), 0)
            most = max(abs(forces[end]), np.sqrt(stiffness))
            push = way * min(abs(edges[end] - means[end]) / (slope + 1e-300), most)
            reach = way * max(abs(push * slope), 1e-9 * np.ptp(means))
            means = np.insert(means, place, means[end] + way * min(abs(reach), np.ptp(edges)))
            forces = np.insert(forces, place, forces[end] + push)
    centres = np.maximum.accumulate(means + forces / stiffness)
    lengths = np.sqrt(stiffness * np.diff(centres) * np.diff(means)) + 1e-6
    if stiffness == before and len(means) == count and lengths.max() < 1.4 * _SPACING:
        return None
    along = np.append(0, lengths.cumsum())
    marks = np.linspace(0, along[-1], min(round_up(int(along[-1] / _SPACING) + 1, LANES), _MOST))
    centres = centres + 1e-9 * np.ptp(centres) * np.arange(len(centres))  # so that none coincide
    return np.interp(marks, along, means), stiffness, np.interp(marks, along, centres)


def _cells(means: np.ndarray, edges: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The histogram's edges.

    Each value of a count has a narrow cell, whose middle is that value.
    """
    below, above = np.diff(means[:3]).mean(), np.diff(means[-3:]).mean()
    beyond = np.arange(1, _TAIL + 1)
    knots = np.concatenate([means[0] - below * beyond[::-1], means, means[-1] + above * beyond])
    fine = np.interp(np.arange(_CELLS * (len(knots) - 1) + 1) / _CELLS, range(len(knots)), knots)
    if len(counts):
        margin = _NARROW * np.ptp(edges)
        between = np.linspace(counts[0], counts[-1], _CELLS * len(counts))  # for any not yet seen
        fine = np.unique(np.concatenate([counts - margin, counts + margin, between[1:-1]]))
    return np.union1d(fine, edges[(edges > fine[0]) & (edges < fine[-1])])


def _known_probabilities(
    values: list[np.ndarray], log_weights: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    if not values:
        return np.full((2, len(edges) - 1), np.nan)
    shares = np.array([np.histogram(own, edges)[0] / len(own) for own in values])
    return np.array(mean_of(shares, log_weights))
