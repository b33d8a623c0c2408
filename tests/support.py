"""Independent answers and tolerances that several test files use."""

import numpy as np

import gibbsfht as gf
from transfer import TransferOperator

# With this many standard errors a correct method fails about one check in 15,000.
SIGMAS = 4


def skewed_ring(sites=6):
    return gf.GinzburgLandau((sites,), lambda_over_h=0.5, cubic=0.3)


def exact(model, beta):
    return TransferOperator.converged(model, beta)[0]


def assert_mean_is(values, expected):
    """For independent values along the first axis."""
    values = np.asarray(values, float)
    error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    assert np.all(np.abs(values.mean(axis=0) - expected) <= SIGMAS * error), (
        f"{values.mean(axis=0)} ± {error}, expected {expected}"
    )


def assert_samples_follow(model, beta, x):
    """For x of shape (independent groups, particles, sites) on a ring."""
    moments = exact(model, beta).moments()
    assert_mean_is(model.energy(x).mean(axis=1), moments["energy"])
    assert_mean_is(x.mean(axis=(1, 2)), moments["mean"])
    assert_mean_is((x * np.roll(x, 1, axis=2)).mean(axis=(1, 2)), moments["correlation"][1])


def assert_run_agrees(run, answers, names=("log_z", "energy", "mean", "mean_square", "iota")):
    for name in names:
        error = np.hypot(run[f"{name}_se"], answers.get(f"{name}_se", 0))
        assert abs(run[name] - answers[name]) <= SIGMAS * error, (name, run[name], answers[name])


def trapezoid_weights(grid):
    weights = np.full(len(grid), grid[1] - grid[0])
    weights[[0, -1]] /= 2
    return weights
