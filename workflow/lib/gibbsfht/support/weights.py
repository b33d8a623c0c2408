"""Importance weights, kept as logarithms until the last moment."""

from typing import Any

import numpy as np

# Annealed particles are resampled when their effective share falls below this, as is customary.
RESAMPLE_BELOW = 0.5


@np.errstate(invalid="ignore")
def log_mean_exp(values: np.ndarray) -> Any:
    """Along the last axis."""
    top = values.max(axis=-1)
    found = top + np.log(np.mean(np.exp(values - top[..., None]), axis=-1))
    return np.where(np.isfinite(top), found, top)[()]


def normalised(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_share(log_weights: np.ndarray) -> float:
    """The effective sample size as a share of the sample: (Σw)²/(n·Σw²)."""
    weights = normalised(log_weights)
    return float(1 / (weights @ weights * weights.size))


def resample(log_weights: np.ndarray, rng: np.random.Generator, count: int = 0) -> np.ndarray:
    """Systematic resampling: the ancestor of each new particle, by default as many."""
    return stratified(normalised(log_weights), count or log_weights.size, rng.random())


def stratified(weights: np.ndarray, count: int, offsets: float | np.ndarray) -> np.ndarray:
    """Return an index from each of `count` equal parts of the weight, at these offsets."""
    cumulative = np.cumsum(weights)
    marks = (np.arange(count) + offsets) / count
    return np.searchsorted(cumulative[:-1], marks * cumulative[-1], side="right")


def choose(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A column for each row, drawn in proportion to that row's weights."""
    cumulative = np.cumsum(weights, axis=1)
    marks = rng.random((len(weights), 1)) * cumulative[:, -1:]
    return np.argmax(cumulative > marks, axis=1)


def weighted_quantiles(x: np.ndarray, weights: np.ndarray, shares: np.ndarray) -> np.ndarray:
    order = np.argsort(x, kind="stable")
    places = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(shares * weights.sum(), places, x[order])


def weighted_ranks(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each value's place in its column, from −1 to 1. Equal values share a place."""
    ranks = np.empty(x.shape[::-1])
    for column, out in zip(x.T, ranks, strict=True):
        which = np.unique(column, return_inverse=True)[1]
        shares = np.bincount(which, weights) / weights.sum()
        out[:] = (2 * np.cumsum(shares) - shares - 1)[which]
    return ranks.T
