"""Users' potentials: right beside an exact answer, or else refused or flagged."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import gibbsfht as gf
from gibbsfht.sampling.estimates import stack
from gibbsfht.sampling.general.diagnostics import findings
from gibbsfht.sampling.general.target import Target
from gibbsfht.sampling.general.wells import Wells
from gibbsfht.sampling.smc import Sampler
from support import SIGMAS, assert_run_agrees

LOG_2PI = np.log(2 * np.pi)
CENTRES, SHARES = np.array([[-30.0, 5, 0], [12, 40, -9], [3, -25, 20]]), np.array([0.7, 0.25, 0.05])


def funnel(x):
    return (x[:, 0] ** 2 / 9 + (x[:, 1:] ** 2).sum(axis=1) * np.exp(-x[:, 0]) + 3 * x[:, 0]) / 2


def valley(x):
    return (x[:, 2] - 1) ** 2 + 30 * ((x[:, :2] - x[:, 2:] ** 2) ** 2).sum(axis=1)


def wells(x):
    return -special.logsumexp(-((x[:, None] - CENTRES) ** 2).sum(axis=2) / 2, axis=1, b=SHARES)


# The energy of many points; the options; log Z; a statistic; its mean.
PROBLEMS = {
    "funnel": (funnel, {"dim": 4}, 2 * LOG_2PI + np.log(3), lambda x: x[..., 0] < -3, 0.158655),
    "valley": (
        valley,
        {"dim": 3},
        1.5 * np.log(np.pi) - np.log(30),
        lambda x: x[..., 2] > 2,
        stats.norm.sf(2**0.5),
    ),
    "wells": (wells, {"dim": 3}, 1.5 * LOG_2PI, lambda x: x[..., 1] < -10, 0.05),
    "cauchy": (
        lambda x: np.log1p(x * x).sum(axis=1),
        {"dim": 2},
        2 * np.log(np.pi),
        lambda x: x[..., 0] > 10,
        stats.cauchy.sf(10),
    ),
    "far and narrow": (
        lambda x: ((x[:, 0] - 2459000.5) / 1e-5) ** 2 / 2,
        {"dim": 1},
        LOG_2PI / 2 + np.log(1e-5),
        lambda x: x[..., 0] > 2459000.5 + 1e-5,
        stats.norm.sf(1),
    ),
    "bounds and an angle": (
        lambda x: 2 * x[:, 0] - np.log(x[:, 1]) - 3 * np.cos(x[:, 2] - 3),
        {"dim": 3, "bounds": [(0, None), (0, 1), (-np.pi, np.pi)], "periodic": [2]},
        np.log(0.5 * np.pi * special.i0(3)),
        lambda x: x[..., 0] + x[..., 1] + np.cos(x[..., 2]),
        1 / 2 + 2 / 3 + np.cos(3) * special.i1(3) / special.i0(3),
    ),
}


def quadratic(x):
    return ((x - 1) ** 2).sum(axis=-1) / 2


@pytest.mark.parametrize("name", PROBLEMS)
def test_hard_shapes_agree_with_their_exact_answers(name):
    energy, options, log_z, statistic, mean = PROBLEMS[name]
    model = gf.Potential(energy, batched=True, **options)
    run = gf.sample(model, 1, 10, seed=0, observables={"f": statistic})
    assert_run_agrees(run, {"log_z": log_z, "f": mean}, ("log_z", "f"))
    assert run.converged
    assert run.log_z_se < 0.05


@pytest.mark.parametrize(
    ("energy", "named"),
    [
        (lambda x: -2 * np.cos(x).sum(axis=1), "a, b, c"),
        (lambda x: 0.4 * np.log1p(x * x).sum(axis=1), "a, b, c"),
        (lambda x: -5 * np.exp(-(x * x).sum(axis=1)), "a, b, c"),
        (lambda x: x[:, 0] ** 2 + x[:, 2] ** 2, "along b"),
        (lambda x: x[:, 0] ** 2 + (x[:, 1] - 2 * x[:, 2]) ** 2, "combination of b, c"),
        (lambda x: 1.2 * np.log1p((x * x).sum(axis=1)), "together"),
    ],
)
def test_an_infinite_z_is_refused(energy, named):
    with pytest.raises(gf.InputError, match=f"no finite integral.*{named}"):
        gf.sample(gf.Potential(energy, dim=3, names=["a", "b", "c"], batched=True), 1, seed=0)


def test_a_variable_that_cannot_mix_is_named():
    def spiral(x):
        radius, angle = np.hypot(x[:, 0], x[:, 1]), np.arctan2(x[:, 1], x[:, 0])
        return 3e4 * np.sin(2 * radius - angle / 2) ** 2 + radius**2 / 50

    model = gf.Potential(spiral, dim=2, names=["east", "north"], batched=True)
    with pytest.warns(UserWarning, match="not converged.*east"):
        assert not gf.sample(model, 1, 3, 40, seed=0, effort=0.1).converged


def test_a_well_with_a_small_basin_is_found_by_every_ensemble():
    centres = np.array([np.full(16, 3.0), np.full(16, -3.0), np.resize([4.0, -4.0], 16)])
    widths, heights = np.array([1, 0.8, 1.2]), np.array([0.6, 0.3, 0.1])

    def terms(x):
        squares = ((x[:, None] - centres) ** 2).sum(axis=2)
        return np.log(heights / widths**16) - squares / (2 * widths**2)

    def gradient(x):
        return np.einsum(
            "nk,nkd->nd", special.softmax(terms(x), 1) / widths**2, x[:, None] - centres
        )

    model = gf.Potential(lambda x: -special.logsumexp(terms(x), 1), gradient, 16, batched=True)
    target = Target(model.landscape(), model.variables, 1.0)
    with np.errstate(all="ignore"):
        found = [Wells(target, model.start, 1, np.random.default_rng(s)).census() for s in range(8)]
    np.testing.assert_allclose(found, [(3, 8 * LOG_2PI)] * 8, rtol=1e-3)


def test_a_ring_of_angles_takes_no_census_of_its_wells():
    def rotors(x):
        return -2 * np.cos(x - np.roll(x, 1, axis=1)).sum(axis=1)

    model = gf.Potential(rotors, dim=6, bounds=(-np.pi, np.pi), periodic=range(6), batched=True)
    target = Target(model.landscape(), model.variables, 1.0)
    with np.errstate(all="ignore"):
        assert np.isnan(Wells(target, model.start, 1, np.random.default_rng(0)).census()[1])


def test_ensembles_that_missed_a_well_are_flagged():
    model = gf.Potential(quadratic, dim=2, batched=True)
    sampler = Sampler(model, [1.0], 1, np.random.default_rng(0))
    stacked = stack([sampler(50, np.random.default_rng(seed))[0] for seed in range(6)])
    assert not list(findings(stacked, None))
    stacked["wells"][1:] += 1
    stacked["log_z_wells"][1:] += 0.4
    assert "missed a well" in " ".join(findings(stacked, None))


def test_workers_and_several_betas():
    model = gf.Potential(quadratic, dim=2, names=["a", "b"], batched=True)
    run = gf.sample(model, [4, 0.5], 10, 40, seed=1, workers=2)
    xr.testing.assert_identical(run, gf.sample(model, [4, 0.5], 10, 40, seed=1))
    assert np.all(np.abs(run.log_z - np.log(2 * np.pi / run.beta)) < SIGMAS * run.log_z_se)
    assert run.x.sel(beta=4, site="b").shape == (10, 40)


@pytest.mark.filterwarnings("ignore:not converged")
def test_a_captured_array_is_followed():
    centre = np.zeros(1)
    model = gf.Potential(lambda x: (x[0] - centre[0]) ** 2, dim=1)
    for centre[0] in (0.0, 50.0):
        assert abs(gf.sample(model, 1, 1, seed=0)["mean"] - centre[0]) < 1
    assert model.compiled


def test_a_float32_gradient_is_accepted_and_a_wrong_one_is_not():
    def energy(x):
        return np.sum(np.float32(x) ** 4 + 100)

    assert gf.Potential(energy, lambda x: 4 * np.float32(x) ** 3, 5).gradient(np.ones(5))[0] == 4
    with pytest.raises(gf.InputError, match="gradient does not match"):
        gf.Potential(energy, lambda x: 3 * np.float32(x) ** 3, 5)


@pytest.mark.parametrize("library", ["jax", "torch"])
def test_automatic_gradients(library):
    pytest.importorskip(library)
    model = getattr(gf.Potential, f"from_{library}")(lambda x: ((x - 1) ** 2).sum() / 2, 3)
    np.testing.assert_allclose(model.gradient(np.zeros((2, 3))), -1)
    assert_run_agrees(gf.sample(model, 1, 10, seed=0), {"log_z": 1.5 * LOG_2PI}, ["log_z"])


@pytest.mark.parametrize(
    "call", ["sample(model, 1, 9999)", "mala(model, np.ones((9, 2)), 1, 0.1, 10**9)"]
)
def test_ctrl_c_is_not_swallowed(call):
    program = f"""
import signal, numpy as np, gibbsfht as gf
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it
calls = []
def energy(x):
    calls.append(1)
    if len(calls) == 1000: print(flush=True)
    return (x * x).sum(axis=1)
model = gf.Potential(energy, dim=2, batched=True)
gf.{call}
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=-1, stderr=-1) as process:
        process.stdout.readline()
        time.sleep(0.05)
        os.kill(process.pid, signal.SIGINT)
        try:
            assert process.communicate(timeout=60)[1].strip().endswith(b"KeyboardInterrupt")
        finally:
            process.kill()
