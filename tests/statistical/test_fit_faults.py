"""Ordinary features of real chains, on which a positive fit must be right or speak up."""

import numpy as np
import pytest
from scipy.signal import find_peaks

import gibbsfht as gf


def slow_chain_with_derived(seed):
    x = np.random.default_rng(seed).normal(size=(2000, 22))
    for row in range(1, 2000):
        x[row] = 0.96 * x[row - 1] + 0.28 * x[row]
    x[:, 3:12:2] = 0.6 * x[:, 2:12:2] + 0.8 * x[:, 3:12:2]
    return np.column_stack([x, np.exp(x[:, 0] / 2) + x[:, 1], np.exp(x[:, 1] / 2) - x[:, 0]])


def edges_beside_a_ridge(seed):
    rng = np.random.default_rng(seed)
    u = rng.random((6000, 4))
    return np.hstack([u, u @ rng.normal(size=(4, 2)) + 0.02 * rng.normal(size=(6000, 2))])


def thin_banana(seed):
    rng = np.random.default_rng(seed)
    matter = 0.3 * np.exp(0.3 * rng.normal(size=1500))
    strength, rate = 0.78 + 0.025 * rng.normal(size=1500), rng.uniform(55, 90, 1500)
    return np.column_stack([matter, strength * np.sqrt(0.3 / matter), strength, rate])


def correlation_gap(density, x):
    return np.abs(np.corrcoef(density.sample(20_000, 0).T) - np.corrcoef(x.T)).max()


def share_beyond_the_walls(density):
    return np.mean(np.any(np.abs(density.sample(20_000, 0)[:, :4] - 0.5) > 0.5, axis=1))


def most_peaks(density, x):
    curves = [
        density.marginal([i], np.linspace(x[:, i].min(), x[:, i].max(), 800)) for i in range(3)
    ]
    return max(len(find_peaks(curve, prominence=0.02 * curve.max())[0]) for curve in curves)


def test_a_slow_chain_keeps_its_correlations():
    x = slow_chain_with_derived(0)
    assert correlation_gap(gf.fit(x, positive=True), x) < 0.15


def test_walls_hold_beside_a_ridge_and_their_cost_is_told():
    with pytest.warns(UserWarning, match=r"walls.*costs \d\.\d\d nats"):
        density = gf.fit(edges_beside_a_ridge(0), positive=True)
    assert share_beyond_the_walls(density) < 0.02


@pytest.mark.filterwarnings("ignore:holding the walls")
@pytest.mark.parametrize("seed", [4, 9])  # those on which many thin components win
def test_a_thin_banana_is_no_string_of_beads(seed):
    x = thin_banana(seed)
    assert most_peaks(gf.fit(x, positive=True), x) == 1


def test_a_far_outlier_is_named_and_costs_nothing():
    x, fresh = np.random.default_rng(0).normal(size=(2, 4000, 2))
    x[123, 0] = 1e4
    with pytest.warns(UserWarning, match="outlier, 10000 in row 123"):
        density = gf.fit(x, positive=True)
    assert np.mean(-np.sum(fresh**2, 1) / 2 - np.log(2 * np.pi) - density.log_pdf(fresh)) < 0.1


def test_a_heavy_tail_has_no_outliers():
    assert not gf.fit(np.random.default_rng(0).standard_cauchy((3000, 8)), positive=True).info[
        "warnings"
    ]


@pytest.mark.parametrize("saved", ["by walker", "by step", "flat"])
def test_a_stuck_walker_is_named_and_left_out(saved):
    x = np.random.default_rng(0).normal(size=(32, 300, 3))
    x[5] = 15
    x = {"by walker": x, "by step": x.swapaxes(0, 1), "flat": x.swapaxes(0, 1).reshape(-1, 3)}[
        saved
    ]
    with pytest.warns(UserWarning, match="walker 5 .* is stuck"):
        density = gf.fit(x, positive=True)
    assert np.allclose(np.diag(density.covariance()), 1, atol=4 * np.sqrt(2 / 9300))


def test_a_value_that_many_rows_share_is_named():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3000, 2))
    x[rng.random(3000) < 0.6, 0] = 0
    with pytest.warns(UserWarning, match=r"x\[0\] is exactly 0 in \d\d%"):
        gf.fit(x, positive=True)
