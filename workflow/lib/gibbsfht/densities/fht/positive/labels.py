"""Rough hidden states to start EM from, by clustering."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2, vq

_CLUSTERED = 3000


def cluster(features: np.ndarray, states: int, rng: np.random.Generator) -> np.ndarray:
    """A label below `states` for each row."""
    # The jitter separates repeated samples, which k-means++ cannot take as distinct centres.
    rows = rng.choice(len(features), _CLUSTERED, replace=len(features) < _CLUSTERED)
    chosen = features[rows] + 1e-3 * rng.normal(size=(_CLUSTERED, features.shape[1]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an empty cluster is only an unused state
        centres, _ = kmeans2(chosen, states, iter=8, minit="++", seed=rng, check_finite=False)
    return vq(features, centres, check_finite=False)[0]


def standardised(x: np.ndarray, tied: bool) -> np.ndarray:
    axis = None if tied else 0
    return (x - x.mean(axis)) / (x.std(axis) + 1e-300)


def emissions(functions: np.ndarray, labels: np.ndarray, states: int) -> np.ndarray:
    """Counts over (basis function, state)."""
    shares = functions / functions.sum(axis=1, keepdims=True)
    return np.array([np.bincount(labels, column, states) for column in shares.T])


def blurred(counts: np.ndarray, strength: float) -> np.ndarray:
    """Normalised counts, plus `strength` of independence between the first axis and the others.

    A trace of the uniform makes every entry, and so the density, positive.
    """
    table = counts.reshape(len(counts), -1) / counts.sum()
    rows, columns = (0.9 * m + 0.1 / m.size for m in (table.sum(axis=1), table.sum(axis=0)))
    return ((table + strength * np.outer(rows, columns)) / (1 + strength)).reshape(counts.shape)
