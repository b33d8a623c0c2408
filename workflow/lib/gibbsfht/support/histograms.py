"""Join samples from several distributions that differ by known factors.

This one solver is the multiple-histogram method (Ferrenberg and Swendsen, 1989). With a cell for
each sample it is also the multistate Bennett acceptance ratio (Shirts and Chodera, 2008).
"""

from typing import NamedTuple

import numpy as np

_NEWTON_STEPS, _TOLERANCE = 200, 1e-7
# This small penalty fixes the constant that all log Z share, and any constant across a gap.
_RIDGE = 1e-9


class Joined(NamedTuple):
    log_z: np.ndarray  # of each state, up to a common constant
    log_mixture: np.ndarray  # a cell's count over exp(this) is its weight without any factor
    overlap: np.ndarray  # for each pair of states, the samples that could have come from either


def join_histograms(
    log_factors: np.ndarray, counts: np.ndarray, sizes: np.ndarray, guess: np.ndarray
) -> Joined:
    """Find each state's log Z, where state k weights cell c by exp(log_factors[k, c]).

    `counts` has all the states' samples by cell, and `sizes` has them by state.
    """
    log_z = guess
    for _ in range(_NEWTON_STEPS):
        logs = (np.log(sizes) - log_z)[:, None] + log_factors
        top = logs.max(axis=0)
        shares = np.exp(logs - top)
        log_mixture = top + np.log(shares.sum(axis=0))
        shares /= shares.sum(axis=0)
        overlap = (shares * counts) @ shares.T
        curvature = np.diag(shares @ counts + _RIDGE * sizes) - overlap
        step = np.linalg.solve(curvature, shares @ counts - sizes)
        step -= step.mean()
        if np.abs(step).max() < _TOLERANCE:
            break
        log_z = log_z + step / max(1, np.abs(np.diff(step)).max(initial=0))
    return Joined(log_z, log_mixture, overlap)
