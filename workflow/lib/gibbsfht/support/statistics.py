"""Estimates and standard errors from independent groups, along the first axis.

Particles within an ensemble are not independent, so every error bar comes from the spread between
ensembles. With a single group the error is NaN.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Estimate = tuple[Any, Any]  # a value and its standard error
# Derivatives are taken over this share of the way from the mean to one group's value.
_NUDGE = 1e-5


def _shares(log_weights: np.ndarray | None, like: np.ndarray) -> np.ndarray:
    if log_weights is None:
        return np.full((len(like),) + (1,) * (like.ndim - 1), 1 / len(like))
    weights = np.exp(log_weights - log_weights.max(axis=0))
    weights = weights / weights.sum(axis=0)
    return weights.reshape(weights.shape + (1,) * (like.ndim - weights.ndim))


def _error(influence: np.ndarray) -> np.ndarray:
    """The delta method, from each group's contribution to the estimate's deviation."""
    count = len(influence)
    return np.sqrt((influence**2).sum(axis=0) * (count / (count - 1) if count > 1 else np.nan))


def mean_of(values: np.ndarray, log_weights: np.ndarray | None = None) -> Estimate:
    shares = _shares(log_weights, values)
    mean = (shares * values).sum(axis=0)
    return mean, _error(shares * (values - mean))


def functions_of_means(
    functions: Callable[[dict[str, np.ndarray]], dict[str, np.ndarray]],
    values: dict[str, np.ndarray],
    log_weights: np.ndarray | None = None,
) -> dict[str, Estimate]:
    """Estimate functions of the groups' means, with errors by the delta method."""
    means = {name: mean_of(own, log_weights)[0] for name, own in values.items()}
    nudged = functions(
        {name: mean + _NUDGE * (values[name] - mean) for name, mean in means.items()}
    )
    return {
        name: (value, mean_of((nudged[name] - value) / _NUDGE, log_weights)[1])
        for name, value in functions(means).items()
    }


def log_mean_of(log_values: np.ndarray) -> Estimate:
    """The logarithm of the mean: it is Z that each ensemble estimates without bias, not log Z."""
    top = log_values.max(axis=0)
    mean, error = mean_of(np.exp(log_values - top))
    return top + np.log(mean), error / mean


def iota_of(
    log_plus: np.ndarray, log_minus: np.ndarray, log_weights: np.ndarray | None = None
) -> Estimate:
    """ι = u₊/(u₊ + u₋): a ratio of means over all groups, not a mean of ratios."""
    shares = _shares(log_weights, log_plus)
    top = np.maximum(log_plus, log_minus).max(axis=0)
    plus, minus = shares * np.exp(log_plus - top), shares * np.exp(log_minus - top)
    both = (plus + minus).sum(axis=0)
    iota = plus.sum(axis=0) / both
    return iota, _error((plus - iota * (plus + minus)) / both)


def grouped_mean(values: np.ndarray, groups: int = 60) -> Estimate:
    """The mean of a series whose consecutive values may be correlated, by batch means."""
    batches = np.array_split(values, min(groups, len(values)))
    sizes = np.array([len(batch) for batch in batches])
    return mean_of(np.array([batch.mean(axis=0) for batch in batches]), np.log(sizes))


def autocorrelation_time(series: np.ndarray) -> float:
    """Return the integrated autocorrelation time of chains with the axes (step, chain).

    It is 1 for independent values. The window is Sokal's.
    """
    steps, gaps = len(series), series - series.mean()
    power = np.mean(np.abs(np.fft.rfft(gaps, 2 * steps, axis=0)) ** 2, axis=1)
    covariance = np.fft.irfft(power)[:steps]
    times = 2 * np.cumsum(covariance) / (covariance[0] + 1e-300) - 1
    return float(max(1, times[np.append(np.arange(steps - 1) >= 4 * times[:-1], True).argmax()]))


def jackknife(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return an estimate and its jackknife error.

    The first row is the estimate from all blocks, and each later row leaves one block out.
    """
    return values[0], np.sqrt((len(values) - 2) * values[1:].var(axis=0))
