"""Each move, started from exact samples of a skewed target, must keep them exact."""

import numpy as np
import pytest
from scipy import stats

import gibbsfht as gf
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.sampling.lattice.path import LatticePath, Level, Tuning
from gibbsfht.sampling.paper.ais import ensemble_step
from gibbsfht.sampling.paper.experiments import burn_in_and_anneal
from gibbsfht.support.statistics import log_mean_of
from gibbsfht.support.streams import stream
from support import SIGMAS, assert_mean_is, assert_samples_follow, exact, skewed_ring

MODEL, BETA = skewed_ring(), 2.0


@pytest.fixture(scope="module")
def x0():
    return exact(MODEL, BETA).sample(20_000, np.random.default_rng(0))


def test_mala_is_exact_where_ula_is_biased(x0):
    x = gf.mala(MODEL, x0, BETA, 0.03, 200, seed=1)
    assert np.all(x != x0)
    assert_samples_follow(MODEL, BETA, x[:, None])
    with pytest.raises(AssertionError):
        assert_samples_follow(MODEL, BETA, gf.ula(MODEL, x0, BETA, 0.03, 200, seed=1)[:, None])


def test_mala_is_exact_on_a_users_gamma_density_with_a_wall():
    gamma = gf.Potential(
        lambda x: x[0] - 2 * np.log(x[0]) if x[0] > 0 else np.inf, lambda x: 1 - 2 / x, dim=1
    )
    x = gf.mala(gamma, np.ones((10_000, 1)), 1, 0.8, 200, seed=0)
    assert stats.kstest(x[:, 0], stats.gamma(3).cdf).pvalue > 2 * stats.norm.sf(SIGMAS)


def test_snooker_is_exact(x0):
    dynamics, rng = Dynamics(MODEL), stream(2)
    ensembles = dynamics.particles(x0).reshape(200, 100, -1)
    shares = [
        ensemble_step(dynamics, x, np.arange(100), rng, BETA, 1.0, 0, stretch=2, cooling=0)
        for x in ensembles
        for _ in range(40)
    ]
    assert np.mean(shares) > 0.1
    assert_samples_follow(MODEL, BETA, ensembles)


def test_birth_death_cools_at_the_stated_rate(x0):
    dynamics, rng, cooling = Dynamics(MODEL), stream(3), 0.02
    changes = []
    for _ in range(200):
        x, lineage = dynamics.particles(x0[:2000]), np.arange(2000)
        before = x.copy()
        ensemble_step(dynamics, x, lineage, rng, BETA, 1.0, 0, stretch=1, cooling=cooling)
        assert np.array_equal(x, before[lineage])
        changes.append(dynamics.energy(x).mean() - dynamics.energy(before).mean())
    # d E[V]/dβ = −Var V
    assert_mean_is(changes, -cooling * MODEL.energy(x0[:2000]).var())


def test_hmc_with_cluster_flips_is_exact_and_flips(x0):
    path, rng = LatticePath(MODEL, BETA), stream(4)
    x = path.dynamics.particles(np.abs(x0))
    for _ in range(30):
        path.move(x, rng, Level((BETA, BETA), Tuning(0.02, 4)))
    assert_samples_follow(MODEL, BETA, x[:, None])


def test_guided_moves_are_exact_with_a_wrong_and_narrow_proposal(x0):
    wrong = exact(skewed_ring(), 1.0).sample(2000, np.random.default_rng(5))
    with pytest.warns(UserWarning, match="outside the domain"):
        density = gf.fit(-wrong, 4, shape=(6,), positive=True, half_width=1.6)
    x, accepted = gf.guided_moves(MODEL, density, x0, BETA, sweeps=5, seed=0)
    assert all(0.05 < share < 0.95 for share in accepted.values())
    assert_samples_follow(MODEL, BETA, x[:, None])
    outside = np.abs(x0) > 1.6
    assert outside.any()
    np.testing.assert_allclose(x[outside], x0[outside], rtol=1e-6)


def test_importance_weights_give_log_z(x0):
    density = gf.fit(x0[:3000], 4, shape=(6,), positive=True)
    weighted = gf.importance_sample(MODEL, density, BETA, 20_000, seed=0)
    assert abs(weighted.log_z - exact(MODEL, BETA).log_z) < SIGMAS * weighted.log_z_se
    assert 10_000 < weighted.ess < 20_000


@pytest.mark.parametrize("schedule", ["geometric", "linear"])
def test_ais_weights_give_the_ratio_of_normalisers(x0, schedule):
    x, log_weights = gf.ais(MODEL, x0, BETA, 4, 0.02, 10, schedule=schedule, seed=0)
    cold = exact(MODEL, 4)
    ratio = cold.log_z - exact(MODEL, BETA).log_z
    estimate, error = log_mean_of(log_weights)
    assert abs(estimate - ratio) < SIGMAS * error
    assert_mean_is(np.exp(log_weights - ratio) * x.mean(axis=1), cold.moments()["mean"])


@pytest.mark.parametrize(("snooker", "birth_death"), [(True, True), (True, False), (False, False)])
def test_the_published_method_converges_when_given_time(snooker, birth_death):
    settings = {"particles": 50, "step": 0.02, "scale": 1, "burn_in_time": 20, "beta0": 1}
    settings |= {"sweep": [BETA], "levels": 10, "mala_steps": 1000, "schedule": "geometric"}
    settings |= {"snooker": snooker, "birth_death": birth_death, "stretch": 2, "ula_steps": None}
    runs = [
        burn_in_and_anneal(Dynamics(MODEL), settings, 1, lambda stage, k=k: stream(k, stage))[0]
        for k in range(40)
    ]
    assert_samples_follow(MODEL, BETA, np.array([run.x for run in runs]))
    assert_mean_is([run.burn_in.energy for run in runs], exact(MODEL, 1).moments()["energy"])
    assert all((run.lineages < 50) == birth_death for run in runs)
    assert all(np.isnan(run.snooker_acceptance) != snooker for run in runs)


def test_ensemble_ais_reaches_a_colder_target(x0):
    ensembles = x0[:2000].reshape(40, 50, -1)
    x = [gf.ensemble_ais(MODEL, e, BETA, 3, 0.02, 1000, seed=k) for k, e in enumerate(ensembles)]
    assert_samples_follow(MODEL, 3, np.array(x))
