"""Whether a user's quantity is a count or an angle, as its values between two fields show."""

from itertools import product

import numpy as np

from gibbsfht.sampling.umbrella.walkers import Walkers

_NUDGE = 1e-9  # the share of the way to another field within which a count does not change
_END_FIELDS, _POINTS = 6, 200  # the fields at each end that lines join, and the points on a line
_NEAR_AN_END = 0.03  # as a share of the bins' range


def is_discrete(walkers: Walkers, x: np.ndarray) -> bool:
    """Whether the quantity stays exactly the same when the fields x are nudged."""
    nudged = x + _NUDGE * (np.roll(x, len(x) // 2, axis=0) - x)
    return not walkers.is_compiled and np.array_equal(walkers.value(x), walkers.value(nudged))


def is_angle(walkers: Walkers, x: np.ndarray, edges: np.ndarray) -> bool:
    """Whether the quantity jumps from one end of the bins to the other, on a line between fields.

    The fields x are in order of the quantity. A line takes the short way round periodic variables.
    """
    if walkers.is_compiled:
        return False
    variables, margin = walkers.model.variables, _NEAR_AN_END * np.ptp(edges)
    periods = np.where(variables.periodic, variables.high - variables.low, 0)
    for first, last in product(x[:_END_FIELDS], x[-_END_FIELDS:]):
        way = last - first
        way -= periods * np.round(way / np.where(periods, periods, np.inf))
        values = walkers.value(variables.wrapped(np.linspace(first, first + way, _POINTS)))
        is_low, is_high = (np.abs(values - end) < margin for end in edges[[0, -1]])
        if np.any(is_low[:-1] & is_high[1:]):
            return True
    return False
