"""Generators against quadrature, the transfer operator and the free field."""

import numpy as np
import pytest
from scipy import stats

import gibbsfht as gf
from gibbsfht.cli import main
from gibbsfht.compiled.layouts import BATCH
from gibbsfht.densities.generator.frontier import Frontier
from gibbsfht.densities.generator.network import Network
from gibbsfht.densities.generator.train import checked
from gibbsfht.references.chain import long_chain
from gibbsfht.steps.streamed_sketch import _Draws
from gibbsfht.support.statistics import mean_of
from support import (
    SIGMAS,
    assert_run_agrees,
    assert_samples_follow,
    exact,
    skewed_ring,
)


@pytest.fixture(scope="module")
def pair():
    return gf.train(skewed_ring(2), 2, effort=0.1)


@pytest.fixture(scope="module")
def ring():
    return gf.train(skewed_ring(12), 3, effort=0.2)


def free_field(model):
    """log Z, and the variance of the mean field."""
    waves = np.meshgrid(*(4 * np.sin(np.pi * np.arange(n) / n) ** 2 for n in model.shape))
    return np.log(np.pi / (model.mass2 + sum(waves))).sum() / 2, 1 / (2 * model.mass2 * model.dim)


def test_the_density_is_normalised_and_its_draws_follow_it(pair):
    fine = (np.arange(800) + 0.5) / 100 - 4
    table = pair.pdf(np.stack(np.meshgrid(fine, fine, indexing="ij"), axis=-1)) / 100**2
    assert table.sum() == pytest.approx(1, abs=1e-5)
    x, log_q = pair.draw(200_000, seed=0)
    np.testing.assert_array_equal(log_q, pair.log_pdf(x))
    expected = len(x) * table.reshape(40, 20, 40, 20).sum(axis=(1, 3))
    counts, used = np.histogram2d(*x.T, 40, [[-4, 4]] * 2)[0], expected > 10
    misfit = np.sum((counts - expected)[used] ** 2 / expected[used])
    assert stats.chi2.sf(misfit, used.sum()) > stats.norm.sf(SIGMAS)


def test_the_window_leaves_out_nothing_that_matters():
    generator = gf.train(gf.GinzburgLandau((8,), 4, 0.1), 6, effort=0.02)
    network, x = generator._network, generator.sample(2000, 0)
    assert network._window < len(network.weights["shapes"])
    windowed, network._window = generator.log_pdf(x), len(network.weights["shapes"])
    np.testing.assert_allclose(windowed, generator.log_pdf(x), atol=1e-4)


def test_the_tails_are_heavier_than_any_lattices(pair):
    logs = pair.log_pdf(np.outer([1e2, 1e4, 1e6], [1, -1]))
    assert np.isfinite(logs).all()
    assert np.diff(logs)[1] / np.diff(logs)[0] == pytest.approx(100, rel=1e-3)  # exponential
    assert pair.log_pdf([np.inf, 0]) == -np.inf
    assert np.isnan(pair.log_pdf([np.nan, 0]))


def test_weighted_draws_and_the_own_report_agree_with_the_transfer_operator(ring):
    model, info = skewed_ring(12), ring.info
    truth, weighted = exact(model, 3), gf.importance_sample(model, ring, 3, 50_000, seed=1)
    assert abs(weighted.log_z - truth.log_z) < SIGMAS * weighted.log_z_se < 0.005
    mean, error = mean_of(weighted.x.mean(axis=1), weighted.log_weight)
    assert abs(mean - truth.moments()["mean"]) < SIGMAS * error
    fresh = truth.sample(20_000, np.random.default_rng(0))
    terms = -3 * model.energy(fresh) - truth.log_z - ring.log_pdf(fresh)
    error = np.hypot(terms.std() / np.sqrt(len(terms)), info["kl_se"])
    assert abs(terms.mean() - info["kl"]) < SIGMAS * error
    assert info["effective_share"] > 0.85
    assert info["warnings"] == []


def test_a_streamed_sketch_refuses_a_domain_that_cuts_its_draws_off(ring):
    job = {"draws": 1000, "fht.half_width": 1.0, "seed": 0, "regime": "ring"}
    with pytest.raises(gf.InputError, match=r"outside -1 to 1: raise fht\.half_width"):
        list(_Draws(skewed_ring(12), ring, job).blocks(500))


def test_whole_field_moves_reach_the_target_from_another_temperature(ring):
    x, accepted = gf.guided_moves(skewed_ring(12), ring, ring.sample(4000, 0), 3.5, 30, seed=0)
    assert_samples_follow(skewed_ring(12), 3.5, x[:, None])
    assert 0.3 < accepted[12] < 0.95


@pytest.mark.parametrize("shape", [(4, 7), (3, 4, 2)])
@pytest.mark.whole_run
def test_the_free_field(shape):
    model = gf.Phi4(shape, 0.3, 0)
    log_z, variance = free_field(model)
    answers = {"log_z": log_z, "binder": 0, "abs_mean": np.sqrt(2 * variance / np.pi)}
    answers["susceptibility"] = model.dim * variance * (1 - 2 / np.pi)
    assert_run_agrees(gf.sample(model, 1, 30, seed=0), answers, answers)
    info = gf.train(model, 1, effort=0.15).info
    assert abs(info["log_z"] - log_z) < SIGMAS * info["log_z_se"]
    assert info["effective_share"] > 0.85


def test_phi4_has_its_formula_and_agrees_with_the_long_chain():
    model, x = gf.Phi4((4, 6), -4, 5), np.random.default_rng(0).normal(size=(4, 6))
    bonds = sum((np.roll(x, 1, axis) - x) ** 2 for axis in (0, 1))
    assert model.energy(x.ravel()) == pytest.approx(np.sum(bonds - 4 * x**2 + 5 * x**4))
    answers, _ = long_chain(model, 1, 50_000, 1, np.random.default_rng(0))
    run = gf.sample(model, 1, 30, seed=0)
    assert_run_agrees(run, answers, ("abs_mean", "susceptibility", "binder"))


@pytest.mark.parametrize("shape", [(1,), (2,), (5,), (2, 2), (3, 9), (1, 4), (3, 2, 5)])
def test_every_bond_is_seen_once(shape):
    links = Frontier(shape).links(np.ones((len(shape), *shape)))
    assert links.sum() == np.prod(shape) * sum(side > 1 for side in shape)


def test_gradients_agree_with_finite_differences(ring):
    rng, own = np.random.default_rng(0), ring._network
    weights = {name: values.copy() for name, values in own.weights.items()}
    network = Network(own.frontier, own.grid, weights, taped=True)
    x, shares = rng.normal(0, 0.5, (BATCH, 12)), rng.random(BATCH, np.float32)
    network.log_density(x)
    for name, gradient in network.gradients(shares).items():
        step, values = 2e-3 * gradient / np.linalg.norm(gradient), []
        for sign in (1, -1):
            weights[name][...] = own.weights[name] + sign * step
            values.append(shares @ network.log_density(x))
        weights[name][...] = own.weights[name]
        assert (values[0] - values[1]) / 2 == pytest.approx(np.vdot(step, gradient), rel=0.01)


def test_a_lost_phase_is_reported():
    tilted = gf.train(gf.GinzburgLandau((8,), 1, 0.5), 40, effort=0.05)
    model, rng = gf.GinzburgLandau((8,), 1), np.random.default_rng(0)
    found = checked(tilted, model, 40, exact(model, 40).sample(400, rng), rng)["warnings"]
    assert "lost a phase" in found[0]


def test_files_and_commands(ring, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ring.save("g.nc")
    assert gf.load("g.nc").info == ring.info
    assert main(["inspect", "g.nc"]) == main(["sample", "g.nc", "--seed", "1", "-o", "x.npy"]) == 0
    assert "effective_share" in capsys.readouterr().out
    np.testing.assert_array_equal(np.load("x.npy"), ring.sample(1000, seed=1))
    assert main(["plot", "g.nc", "-o", "a.png"]) == 1
    assert "is a generator" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: gf.train(gf.Potential(lambda x: x @ x, dim=2), 1), "needs a lattice"),
        (lambda: gf.train(gf.Phi4((200, 200), 1, 1), 1), "past the limit"),
        (lambda: gf.train(skewed_ring(), 1, effort=1e12), "effort"),
        (lambda: gf.sample(skewed_ring(), 1, effort=1e12), "effort"),
        (lambda: gf.ais(skewed_ring(), np.ones((2, 6)), 1, 2, 0.1, 1, 10**12), "levels"),
        (lambda: gf.Phi4((4,), -1, 0), "does not confine"),
    ],
)
def test_mistakes_are_refused_at_once(mistake, message):
    with pytest.raises(gf.InputError, match=message):
        mistake()
