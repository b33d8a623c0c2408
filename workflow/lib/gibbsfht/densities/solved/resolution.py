"""How finely a network is built at each level of refinement."""

import math
from typing import NamedTuple

import numpy as np

from gibbsfht.densities.solved.clock import Clock
from gibbsfht.densities.solved.quadrature import grid_for
from gibbsfht.densities.solved.terms import Terms

PLANE_RANKS = (6, 8, 11, 14, 18, 22, 27, 32, 38, 45)  # each costs about four times the last
RING_RANKS = tuple(16 * 2**level for level in range(len(PLANE_RANKS)))
# Each level's grid reaches this many nats deeper, which makes its quadrature seven times as
# accurate.
_DEPTH_STEP = 2.0
_MOST_DEPTH = 36.0  # beyond which double precision gains nothing
# One network holds at most this many numbers, which is 2 GB.
_MOST_NUMBERS = 2**28
MARGINAL_TOLERANCE = 10  # means and marginals are refined to this many times the error of log Z


class Resolution(NamedTuple):
    level: int
    grid: np.ndarray
    rank: int  # the bond dimension
    cutoff: float  # the share of a spring's weight that its factors may leave out
    tolerance: float  # of the means that equal blocks share
    clock: Clock

    def require_room(self, numbers: float) -> None:
        if numbers > _MOST_NUMBERS:
            raise MemoryError


def resolution_at(level: int, terms: Terms, error: float, clock: Clock) -> Resolution:
    """Each level has a finer and wider grid as well as a higher rank, so it tests them all."""
    needed = math.log(terms.held.size) - math.log(error)
    depth = min(max(needed, 10), _MOST_DEPTH) + _DEPTH_STEP * (level + 1)
    ranks = RING_RANKS if terms.sides[1] == 1 else PLANE_RANKS
    cutoff = math.exp(-min(depth, _MOST_DEPTH - 3))
    tolerance = MARGINAL_TOLERANCE * error / (level + 1)
    return Resolution(level, grid_for(terms, depth), ranks[level], cutoff, tolerance, clock)
