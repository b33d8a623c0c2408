"""L-BFGS from many starts at once, with one evaluation for each in every round."""

import numpy as np

from gibbsfht.sampling.general.target import Target

_MEMORY = 6
_SETTLED = 1e-8  # a fall of energy, to be expected or just made, that is not worth pursuing


def descend(
    target: Target, starts: np.ndarray, metric: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends, their energies, and whether each came to rest. Unusable starts are left out.

    `metric` is a guess at the inverse of the curvature.
    """
    energy, slope = target.with_gradient(starts)
    usable = np.isfinite(energy) & np.isfinite(np.vecdot(slope, slope))
    ends, lowest, rested = starts[usable], energy[usable], np.zeros(usable.sum(), bool)
    rows, u, energy, slope = np.arange(len(ends)), ends.copy(), lowest.copy(), slope[usable]
    moves, turns = np.zeros((2, _MEMORY, *u.shape))
    inverse, length, calm = np.zeros((_MEMORY, len(u))), np.ones(len(u)), np.zeros(len(u))
    scale = (
        0.1 * (1 + np.abs(u).max(axis=1, initial=0) / 10) / (np.linalg.norm(slope, axis=1) + 1e-100)
    )
    scale = scale if metric is None else np.ones(len(u))
    for count in range(200 + 2 * target.dim):
        if not len(rows):
            break
        order = (count + np.arange(_MEMORY)) % _MEMORY
        step = -length[:, None] * _newton(slope, moves, turns, inverse, scale, order, metric)
        found, bent = target.with_gradient(u + step)
        expected, turn = -np.vecdot(step, slope), bent - slope
        curvature, size = np.vecdot(step, turn), np.vecdot(turn, _times(turn, metric))
        better = (found <= energy - 1e-4 * expected) & np.isfinite(found + size)
        learned = better & (curvature > 0) & (size > 0)
        slot = order[0]
        moves[slot, learned], turns[slot, learned] = step[learned], turn[learned]
        inverse[slot] = np.where(learned, 1 / curvature, inverse[slot] * ~better)
        scale = np.where(learned, curvature / size, scale * np.where(better, 4, 1))
        calm = np.where(expected < _SETTLED, calm + (learned | ~better | (expected == 0)), 0)
        length = np.where(better, 1.0, length / 4)
        u[better], energy[better], slope[better] = (u + step)[better], found[better], bent[better]
        ends[rows], lowest[rows] = u, energy
        if (done := calm >= 3).any():
            rested[rows[done]] = True
            rows, u, energy, slope = rows[~done], u[~done], energy[~done], slope[~done]
            scale, length, calm = scale[~done], length[~done], calm[~done]
            moves, turns, inverse = moves[:, ~done], turns[:, ~done], inverse[:, ~done]
    return target.variables.wrapped(ends), lowest, rested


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
