"""log Z from chains that annealed along each leg in both directions.

On average the forward log weight lies below the change in log Z, and the backward one, negated,
above it. Where the two overlap, Bennett's acceptance ratio does far better than those bounds.
"""

import numpy as np

from gibbsfht.support.histograms import join_histograms
from gibbsfht.support.statistics import Estimate, mean_of

# With less overlap than this many chains, Bennett's error estimate is itself unreliable.
_OVERLAP = 2.0


def bridged(changes: np.ndarray) -> Estimate:
    """Estimate log Z from chains that were annealed in both directions.

    `changes` has the axes (chain, leg, direction), and is NaN for later legs.
    """
    legs = np.array([_leg(*leg.T) for leg in changes.swapaxes(0, 1) if not np.isnan(leg).any()])
    return legs[:, 0].sum(), np.sqrt(np.sum(legs[:, 1] ** 2))


def _leg(below: np.ndarray, above: np.ndarray) -> tuple[float, float]:
    both = np.append(below, above)
    # Each chain gives a sample of the state before the leg, and one of the state after it.
    factors, sizes = np.array([np.zeros_like(both), both - both.mean()]), np.full(2, len(below))
    joined = join_histograms(factors, np.ones_like(both), sizes, np.zeros(2))
    middle = both.mean() + joined.log_z[1] - joined.log_z[0]
    sides = np.tanh((both - middle) / 2)
    if (overlap := joined.overlap[0, 1]) > _OVERLAP:
        # The spread between chains, so that each may have related weights in its two directions.
        error = mean_of(sides.reshape(2, -1).sum(axis=0) / 2)[1] * len(below) / overlap
        return middle, float(error)
    # Two errors then span the bounds.
    centre, error = mean_of((below + above) / 2)
    return float(centre), float(error + abs(above.mean() - below.mean()) / 4)
