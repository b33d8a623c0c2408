"""L-BFGS from many starts at once, with one evaluation for each in every round."""

from typing import NamedTuple

import numpy as np

from gibbsfht.sampling.general.target import Target

_MEMORY = 6  # the past steps from which the curvature is estimated
_SETTLED = 1e-5  # a descent ends when two steps in a row promise a smaller fall of energy
_ROUNDING = 1e-12  # a relative step this short teaches nothing, as at the very bottom
# A step must achieve this share of the fall that it promised, or is divided by this factor.
_ARMIJO, _BACKTRACK = 1e-4, 4
_FIRST_STEP = 0.2  # its length owes nothing to the gradient's, which on a plateau can be 1e-50
_ROUNDS = 150  # a descent takes at most this many steps, and two more for each variable


class Frame(NamedTuple):
    """What is known of the scales, from a mode found before."""

    covariance: np.ndarray | None = None
    widths: np.ndarray | None = None


class Ends(NamedTuple):
    u: np.ndarray
    energy: np.ndarray
    converged: np.ndarray


def descend(target: Target, starts: np.ndarray, frame: Frame, jacobian: bool = True) -> Ends:
    """Descend from each start of finite energy. Without the `jacobian`, V itself is minimised."""
    energy, slope = target.with_gradient(starts, frame.widths, jacobian)
    usable = np.isfinite(energy) & np.isfinite(np.vecdot(slope, slope))
    ends = Ends(starts[usable], energy[usable], np.zeros(usable.sum(), bool))
    rows, u, energy, slope = np.arange(usable.sum()), starts[usable], energy[usable], slope[usable]

    def square(vectors: np.ndarray) -> np.ndarray:
        return np.vecdot(vectors, _times(vectors, frame.covariance)) + 1e-300

    moves, turns = np.zeros((2, _MEMORY, *u.shape))
    inverse = np.zeros((_MEMORY, len(u)))
    length = np.ones(len(u))
    calm = np.zeros(len(u))
    scale = _FIRST_STEP * (1 + np.abs(u).max(axis=1, initial=0) / 10) / np.sqrt(square(slope))
    for count in range(_ROUNDS + 2 * target.dim):
        if not len(rows) or target.calls.budget.exhausted():
            break
        order = (count + np.arange(_MEMORY)) % _MEMORY
        step = _newton(slope, moves, turns, inverse, scale, order, frame.covariance)
        # A bounded variable's u is a logarithm, so it moves by at most 1, or else x could overflow.
        longest = np.abs(step[:, target.sided | target.boxed]).max(axis=1, initial=1)
        step *= -(length / longest)[:, None]
        found, bent = target.with_gradient(u + step, frame.widths, jacobian)
        expected, turn = -np.vecdot(step, slope), bent - slope
        curvature, size = np.vecdot(step, turn), square(turn)
        better = (found <= energy - _ARMIJO * expected) & np.isfinite(found + size)
        learned, slot = better & (curvature > 0), order[0]
        moves[slot, learned], turns[slot, learned] = step[learned], turn[learned]
        inverse[slot] = np.where(learned, 1 / curvature, np.where(better, 0, inverse[slot]))
        before, after = square(slope), square(bent)
        # Where the energy is concave, the next step is simply twice as long.
        doubled = 2 * scale * length * np.sqrt(before / after)
        scale = np.where(learned, curvature / size, np.where(better, doubled, scale))
        still = np.all(np.abs(step) <= _ROUNDING * (1 + np.abs(u)), axis=1)
        stuck = ~better & (length < 1 / _BACKTRACK)  # a longer step may just have jumped a well
        # On the way into a well from a plateau the falls are tiny too, but the slope grows.
        steeper = better & ~still & (after > before)
        calm = np.where((expected < _SETTLED) & ~steeper, calm + (learned | stuck | still), 0)
        length = np.where(better, 1.0, length / _BACKTRACK)
        u[better], energy[better], slope[better] = (u + step)[better], found[better], bent[better]
        ends.u[rows], ends.energy[rows], ends.converged[rows] = u, energy, calm >= 2
        if not (going := calm < 2).all():
            rows, u, energy, slope = rows[going], u[going], energy[going], slope[going]
            scale, length, calm = scale[going], length[going], calm[going]
            moves, turns, inverse = moves[:, going], turns[:, going], inverse[:, going]
    return ends._replace(u=target.variables.wrapped(ends.u))


def _newton(
    slope: np.ndarray,
    moves: np.ndarray,
    turns: np.ndarray,
    inverse: np.ndarray,
    scale: np.ndarray,
    order: np.ndarray,
    metric: np.ndarray | None,
) -> np.ndarray:
    """The two-loop recursion; `order` lists the remembered steps from the oldest."""
    step, shares = slope.copy(), {}
    for k in order[::-1]:
        shares[k] = inverse[k] * np.vecdot(moves[k], step)
        step -= shares[k][:, None] * turns[k]
    step = scale[:, None] * _times(step, metric)
    for k in order:
        step += (shares[k] - inverse[k] * np.vecdot(turns[k], step))[:, None] * moves[k]
    return step


def _times(rows: np.ndarray, metric: np.ndarray | None) -> np.ndarray:
    return rows if metric is None else rows @ metric
