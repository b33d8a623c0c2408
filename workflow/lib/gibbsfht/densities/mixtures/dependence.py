"""Split the variables into blocks between which the samples show no dependence."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtri

from gibbsfht.support.weights import weighted_ranks

_DEGREE = 4
_MATTERS = 0.1  # a correlation that is kept even if the rows are too few to prove it
# The expected number of independent pairs that are joined by chance.
_FALSE_ALARMS = 1e-3


def independent_blocks(x: np.ndarray, counts: np.ndarray) -> list[np.ndarray]:
    """Group the variables into independent blocks.

    Polynomials of the ranks are correlated, which detects curves, funnels and clusters in any
    units.
    """
    weights, dim = counts / counts.sum(), x.shape[1]
    ranks = weighted_ranks(x, weights).astype(np.float32)
    features = np.polynomial.legendre.legvander(ranks, _DEGREE)[..., 1:].reshape(len(x), -1)
    features -= weights @ features
    features *= np.sqrt(weights)[:, None]
    features /= np.linalg.norm(features, axis=0) + 1e-30
    squares = counts.sum() * (features.T @ features).reshape(dim, _DEGREE, dim, _DEGREE) ** 2
    linked = squares[:, 0, :, 0] > counts.sum() * _MATTERS**2
    for degree in (1, 2, _DEGREE):
        statistic = squares[:, :degree, :, :degree].sum(axis=(1, 3))
        linked |= statistic > chdtri(degree**2, _FALSE_ALARMS / dim**2)
    count, labels = connected_components(linked)
    return [np.flatnonzero(labels == label) for label in range(count)]
