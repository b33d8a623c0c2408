"""log Z from chains that annealed along each leg in both directions.

On average the forward log weight lies below the change in log Z, and the backward one, negated,
above it. Where the two overlap, Bennett's acceptance ratio does far better than those bounds.
"""

import numpy as np

from gibbsfht.support.statistics import Estimate, mean_of

_BISECTIONS = 60
_OVERLAP = 2.0  # chains' worth, below which Bennett's error is itself unreliable


def bridged(changes: np.ndarray) -> Estimate:
    """`changes` is (chain, leg, direction), and NaN for legs that are yet to come."""
    legs = np.array([_leg(*leg.T) for leg in changes.swapaxes(0, 1) if not np.isnan(leg).any()])
    return legs[:, 0].sum(), np.sqrt(np.sum(legs[:, 1] ** 2))


def _leg(below: np.ndarray, above: np.ndarray) -> tuple[float, float]:
    both = np.append(below, above)
    low, high = both.min(), both.max()
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        sides = np.tanh((both - middle) / 2)
        low, high = (middle, high) if sides.sum() > 0 else (low, middle)
    if (overlap := np.sum(1 - sides**2) / 4) > _OVERLAP:
        # The spread between chains, so that each may have related weights in its two directions.
        error = mean_of(sides.reshape(2, -1).sum(axis=0) / 2)[1] * len(below) / overlap
        return middle, float(error)
    # Two errors then span the bounds.
    centre, error = mean_of((below + above) / 2)
    return float(centre), float(error + abs(above.mean() - below.mean()) / 4)
