from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import gibbsfht as gf
from gibbsfht.references.chain import long_chain
from gibbsfht.sampling.pooling import Pool, largest_gap
from gibbsfht.sampling.records import Ensemble
from support import assert_run_agrees, assert_samples_follow, exact, skewed_ring

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("model", "beta"),
    [
        (gf.GinzburgLandau((50,), 0.5, 0.03), 7),
        (gf.GinzburgLandau((24,), 2.0, -0.1), 5),
        (gf.GinzburgLandau((100,), 0.05, 0.02), 4),
        (gf.GinzburgLandau((21,), 0.5, onsite=[0, 0.05, 3, 0, -3.2, 0, 1]), 4),
        (gf.GinzburgLandau((16,), 0.5, onsite=[64, -95.9, 52, -12, 1]), 5),
    ],
    ids=repr,
)
def test_rings_agree_with_the_transfer_operator(model, beta):
    run = gf.sample(model, beta, ensembles=40, seed=0)
    assert_run_agrees(run, exact(model, beta).moments())
    assert_samples_follow(model, beta, run.x.values)
    assert run.converged
    assert run.log_z_se < 0.05


def test_two_dimensions_agree_with_quadrature():
    model, grid = gf.GinzburgLandau((2, 2), 0.4, -0.2), np.linspace(-2.6, 2.6, 36)
    x = np.stack(np.meshgrid(*[grid] * 4), axis=-1)
    weight = np.exp(-4 * model.energy(x))
    answers = {
        "log_z": np.log(weight.sum() * (grid[1] - grid[0]) ** 4),
        "mean": np.sum(weight * x[..., 0]) / weight.sum(),
    }
    assert_run_agrees(gf.sample(model, 4, seed=0), answers, answers)


@pytest.mark.whole_run
def test_three_dimensions_agree_with_the_long_chain():
    model = gf.GinzburgLandau((3, 4, 4), 0.2, 0.02)
    answers, _ = long_chain(model, 15, 50_000, 1, np.random.default_rng(0))
    assert_run_agrees(gf.sample(model, 15, ensembles=40, seed=0), answers)


@pytest.mark.filterwarnings("ignore::gibbsfht.ConvergenceWarning")
@pytest.mark.whole_run
def test_intervals_cover_the_exact_answer():
    model, ensembles = skewed_ring(8), 20
    answers, quantile = exact(model, 3).moments(), stats.t.ppf(0.975, ensembles - 1)
    runs = [gf.sample(model, 3, ensembles, particles=20, seed=seed) for seed in range(200)]
    for name in ("log_z", "energy", "mean", "iota"):
        covered = np.mean([abs(r[name] - answers[name]) < quantile * r[f"{name}_se"] for r in runs])
        print(name, covered)
        assert 0.90 <= covered <= 0.99


def test_hard_walls_and_mixed_scales():
    rates, shift = np.array([1e-2, 1.0, 50.0]), np.array([0.0, 1000.0, -3.0])
    walled = gf.Potential(
        lambda x: (rates * (x - shift)).sum() if (x > shift).all() else np.inf,
        lambda x: rates + 0 * x,
        dim=3,
        start=shift + 1,
    )
    run = gf.sample(walled, 2, ensembles=12, seed=0)
    answers = {"log_z": -np.log(2 * rates).sum(), "energy": 3 / 2}
    assert_run_agrees(run, answers, answers)
    assert np.all(run.x.values > shift)


def pool_with(**change):
    noise, ones = np.linspace(-0.1, 0.1, 40), np.ones(40)
    healthy = dict.fromkeys(("energy", "mean", "mean_square", "energy_drift", "mean_drift"), noise)
    healthy |= dict.fromkeys(("energy_variance", "mean_variance", "acceptance", "lineages"), ones)
    return Pool(Ensemble(**healthy | change))


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        ({}, "no sign of trouble"),
        ({"acceptance": np.zeros(40)}, "never moved"),
        ({"mean_variance": np.full(40, 1e-4)}, "ensembles disagree"),
        ({"energy_drift": np.linspace(1, 2, 40)}, "energy still drifting"),
        ({"mean": np.linspace(0.9, 1, 40)}, "breaks the symmetry"),
        ({"log_z": np.arange(40.0)}, "dominate"),
    ],
)
def test_each_sign_of_trouble_is_reported(change, finding):
    result = pool_with(**change).results(even=True, names=None)
    assert finding in result["diagnosis"]
    assert result["converged"] == (finding == "no sign of trouble")


def test_runs_that_disagree_are_told_from_those_that_agree():
    pool, near, far = (pool_with(energy=np.linspace(-0.1, 0.1, 40) + up) for up in (0, 0.02, 0.1))
    assert largest_gap([pool, near]) < pool.threshold < largest_gap([pool, near, far])
