"""Single chains, first-order transitions, reweighting and the critical point."""

import numpy as np
import pytest
import xarray as xr

import gibbsfht as gf
from support import SIGMAS, assert_run_agrees, exact, skewed_ring

RING = skewed_ring(24)
SEEDS = 40  # enough to show a bias of two thirds of an error bar


def exact_estimates(model, beta):
    ring = exact(model, beta)
    moments = ring.moments()
    rise = (
        exact(model, beta * 1.001).moments()["energy"]
        - exact(model, beta * 0.999).moments()["energy"]
    )
    spectrum = np.fft.rfft(moments["correlation"] - moments["mean"] ** 2).real
    length = np.sqrt(spectrum[0] / spectrum[1] - 1) / (2 * np.sin(np.pi / model.dim))
    return moments | {
        "specific_heat": -beta * rise / 0.002 / model.dim,
        "correlation_length": length,
    }


NAMES = ["log_z", "energy", "mean", "mean_square", "specific_heat", "correlation_length"]


@pytest.mark.parametrize("error", [None, {"energy": 0.02}, {"energy": 0.02, "log_z": 0.05}])
def test_a_ring_is_right_however_the_sweeps_are_spent(error):
    run = gf.sample(RING, [2, 3], 30, seed=0, error=error)
    for beta in (2, 3):
        assert_run_agrees(run.sel(beta=beta), exact_estimates(RING, beta), NAMES)
    assert run.converged.all()
    assert all(run[f"{name}_se"].max() <= wanted for name, wanted in (error or {}).items())
    assert np.all((run.autocorrelation >= 1) & (run.autocorrelation < 20))


def test_the_rough_log_z_of_a_large_lattice_holds_the_truth():
    modes = 2 - 2 * np.cos(2 * np.pi * np.arange(4000) / 4000)
    run = gf.sample(gf.Lattice((4000,), [0, 0, 0.5, 0, 1e-12], 3.0), 1, 8, 10, seed=0)
    assert_run_agrees(run, {"log_z": np.log(2 * np.pi / (1 + 3 * modes)).sum() / 2}, ["log_z"])
    assert run.log_z_se < 4000 * 0.01  # a hundredth of a nat a site, where the bonds cost 0.8


@pytest.mark.whole_run
def test_reweighted_curves_are_exact_and_their_bands_cover():
    betas, names = [1.9, 2.4, 3.2], NAMES
    truths = [exact_estimates(RING, beta) for beta in betas]
    sigmas = []
    for seed in range(SEEDS):
        curves = gf.reweight(gf.sample(RING, [2, 3], 24, seed=seed, error={"energy": 1}), betas)
        sigmas.append([(curves[n] - [t[n] for t in truths]) / curves[f"{n}_se"] for n in names])
    # Student's t with 23 degrees has a variance of 1.1, and its square one of 2.8.
    assert np.all(np.abs(np.mean(sigmas, axis=0)) < SIGMAS * np.sqrt(1.1 / SEEDS))
    assert abs(np.mean(np.square(sigmas)) - 1.1) < SIGMAS * np.sqrt(2.8 / (SEEDS * len(names)))


def test_reweighting_gives_nan_beyond_the_samples():
    run = gf.sample(RING, 2, 8, seed=0)
    with pytest.warns(UserWarning, match="do not reach 1 of"):
        curves = gf.reweight(run, [2, 20])
    assert float(curves.binder[0]) == pytest.approx(float(run.binder), 1e-4)
    assert np.isnan(curves.binder[1])
    with pytest.raises(gf.InputError, match="energy histograms"):
        gf.reweight(run[["x"]], 2)


@pytest.mark.filterwarnings("ignore:the samples do not reach")
@pytest.mark.parametrize(("sites", "seeds"), [(8, 120), (64, SEEDS)])
@pytest.mark.whole_run
def test_reweighting_is_right_up_to_the_edge_of_its_reach(sites, seeds):
    modes = 4 - 2 * np.cos(2 * np.pi * np.arange(sites) / sites)
    betas, sigmas = np.exp(np.linspace(-3, 6, 61) / np.sqrt(sites)), []
    for seed in range(seeds):
        curves = gf.reweight(gf.sample(gf.Lattice((sites,), [0, 0, 1]), 1, 24, 30, seed), betas)
        gaps = ((curves.mean_square - np.mean(1 / modes) / betas) / curves.mean_square_se).values
        assert 10 < np.isfinite(gaps).sum() < len(betas)
        sigmas.append(gaps[np.isfinite(gaps)][[0, -1]])
    assert np.all(np.abs(np.mean(np.square(sigmas), 0) - 1.1) < SIGMAS * np.sqrt(2.8 / seeds))


def test_a_gap_in_beta_spoils_nothing_on_either_side():
    curves = gf.reweight(gf.sample(RING, [2, 2.2, 200], 16, seed=2), [2.1, 205])
    for beta in (2.1, 205):
        assert_run_agrees(curves.sel(beta=beta), exact(RING, beta).moments(), ["log_z", "energy"])
    assert curves.converged.all()


def concatenated(runs):
    return xr.concat([run.drop_vars("ess") for run in runs], "beta")


def test_only_runs_of_one_model_are_pooled():
    runs = [gf.sample(RING, [beta], 16, 50, seed=beta) for beta in (2, 3)]
    for joined in (runs, concatenated(runs)):
        assert_run_agrees(gf.reweight(joined, 2.5), exact_estimates(RING, 2.5), NAMES)
    runs[1] = gf.sample(gf.GinzburgLandau((24,), 0.5, cubic=0.31), [3], 16, 50, seed=0)
    for joined in (runs, concatenated(runs)):
        with pytest.raises(gf.InputError, match="differ in onsite"):
            gf.reweight(joined, 2.5)


@pytest.mark.parametrize("change", [{"stiffness": 1.1}, {"boundary": "open"}, {"field": 0.01}])
def test_a_critical_point_needs_one_model_at_every_size(change):
    well = [1, 0, -2, 0, 1]
    models = gf.Lattice((4, 4), well), gf.Lattice((6, 6), well, **change)
    with pytest.raises(gf.InputError, match=f"differ in {next(iter(change))} as well as in size"):
        gf.critical_point([gf.sample(model, 0.5, 12, 20, seed=0) for model in models])


def test_the_critical_point_of_phi4_is_the_published_one():
    runs = [
        gf.sample(
            gf.Phi4((side, side), -1.27251, 1), [0.95, 1.02], seed=side, error={"binder": 0.005}
        )
        for side in (8, 16, 32)
    ]
    found = gf.critical_point(runs)
    assert abs(found.beta - 1) < 3 * found.beta_se < 0.1
    assert abs(found.nu - 1) < 3 * found.nu_se < 0.6


def test_curves_that_do_not_cross_give_no_critical_point():
    runs = [gf.sample(gf.Phi4((side, side), 1, 1), [1, 1.2], 10, seed=0) for side in (6, 12)]
    with pytest.warns(UserWarning, match="do not cross"):
        assert np.isnan(gf.critical_point(runs).beta)
    with pytest.raises(gf.InputError, match="different sizes"):
        gf.critical_point(runs[:1])


def test_rings_have_no_critical_point_though_their_curves_cross():
    runs = [gf.sample(gf.Phi4((side,), -2, 1), [1, 1.5], 10, seed=0) for side in (8, 16)]
    with pytest.warns(UserWarning, match="never orders"):
        found = gf.critical_point(runs)
    assert np.isfinite(found.crossing).all()
    assert np.isnan(found.beta)
    assert not found.converged
