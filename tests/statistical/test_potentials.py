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
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.general import calls as watching
from gibbsfht.sampling.general import modes
from gibbsfht.sampling.general.calls import Calls
from gibbsfht.sampling.general.particles import Particles
from gibbsfht.sampling.general.proposal import Component, Proposal
from gibbsfht.sampling.general.target import Target
from gibbsfht.support.weights import resample
from support import SIGMAS, assert_mean_is, assert_run_agrees

LOG_2PI = np.log(2 * np.pi)
CENTRES, SHARES = np.array([[-30.0, 5, 0], [12, 40, -9], [3, -25, 20]]), np.array([0.7, 0.25, 0.05])


def funnel(x):
    return (x[:, 0] ** 2 / 9 + (x[:, 1:] ** 2).sum(axis=1) * np.exp(-x[:, 0]) + 3 * x[:, 0]) / 2


def valley(x):
    return (x[:, 2] - 1) ** 2 + 30 * ((x[:, :2] - x[:, 2:] ** 2) ** 2).sum(axis=1)


def wells(x):
    return -special.logsumexp(-((x[:, None] - CENTRES) ** 2).sum(axis=2) / 2, axis=1, b=SHARES)


def pocket(x):
    return -13 * np.exp(-((x - [17, -22, 5]) ** 2).sum(axis=1) / 2)


def spike(x):
    square = (x * x).sum(axis=1)
    return -np.logaddexp(-50 * square, 10 * np.log(10) - 5000 * square)


def dimer(x):
    cube = (x * x).sum(axis=1) ** -3
    return 40 * (cube * cube - cube)


def in_a_box(energy, centre, half):
    """log Z and the share within 2 of the centre, by radial quadrature."""
    dim, r = len(centre), np.arange(0.0005, 12, 0.001)
    shell = 2e-3 * np.pi ** (dim / 2) / special.gamma(dim / 2) * r ** (dim - 1)
    p = np.exp(-energy(centre + np.outer(r, np.eye(dim)[0])))
    z = (2 * half) ** dim + shell @ (p - 1)
    return np.log(z), lambda x: ((x - centre) ** 2).sum(axis=-1) < 4, (shell * p)[r < 2].sum() / z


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
    "gas and a pocket": (
        pocket,
        {"dim": 3, "bounds": (-40, 40)},
        *in_a_box(pocket, np.array([17, -22, 5]), 40),
    ),
    "gas and a shell": (dimer, {"dim": 3, "bounds": (-20, 20)}, *in_a_box(dimer, np.zeros(3), 20)),
    "spike and slab": (
        spike,
        {"dim": 10},
        np.log(2) + 5 * np.log(np.pi / 50),
        lambda x: (x * x).sum(-1) < 0.005,
        0.5,
    ),
    "1e300 for a wall": (
        lambda x: np.where(x[:, 0] > x[:, 1], 1e300, (x * x).sum(axis=1) / 2),
        {"dim": 2, "start": [0, 1]},
        np.log(np.pi),
        lambda x: x[..., 1],
        np.pi**-0.5,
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
    run = gf.sample(model, 1, 30, seed=0, observables={"f": statistic})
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
        (lambda x: (x * x + x**3 / 100).sum(axis=1), "falls without end|a, b, c"),
        (lambda x: 1.2 * np.log1p((x * x).sum(axis=1)), "together"),
    ],
)
def test_an_infinite_z_is_refused(energy, named):
    with pytest.raises(gf.InputError, match=f"no finite integral.*({named})"):
        gf.sample(gf.Potential(energy, dim=3, names=["a", "b", "c"], batched=True), 1, seed=0)


def test_a_variable_that_cannot_mix_is_named():
    def spiral(x):
        radius, angle = np.hypot(x[:, 0], x[:, 1]), np.arctan2(x[:, 1], x[:, 0])
        return 3e4 * np.sin(2 * radius - angle / 2) ** 2 + radius**2 / 50

    model = gf.Potential(spiral, dim=2, names=["east", "north"], batched=True)
    with pytest.warns(UserWarning, match="not converged.*(east|north)"):
        assert not gf.sample(model, 1, 12, 40, seed=0, effort=0.1).converged


def test_a_mode_with_a_small_basin_is_found():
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
    for seed in range(4):
        run = gf.sample(model, 1, 8, seed=seed)
        assert_run_agrees(run, {"log_z": 8 * LOG_2PI}, ["log_z"])
        assert run.log_z_se < 0.02


@pytest.mark.parametrize(
    ("half", "centre", "depth", "periodic"),
    [
        (100, [20, 70, -30], 16, False),
        (100, [20, 70, -30], 16, True),
        # No barrier parts this well from the middle of the box, where the logits have a minimum.
        (12, [3, -2, 1, 0, 2, 2, -3, 1], 32, False),
    ],
)
def test_a_pocket_is_found_on_a_plateau(half, centre, depth, periodic):
    def energy(x):  # the constant's rounding hides the pocket beyond a distance of 8
        return 100 - depth * np.exp(-((x - centre) ** 2).sum(axis=1) / 2)

    dim, log_z = len(centre), in_a_box(lambda x: energy(x) - 100, centre, half)[0] - 100
    options = {"bounds": (-half, half), "periodic": range(dim * periodic), "batched": True}
    for seed in range(3):
        run = gf.sample(gf.Potential(energy, dim=dim, **options), 1, 30, seed=seed)
        assert_run_agrees(run, {"log_z": log_z}, ["log_z"])
        assert run.converged


def test_a_spike_beside_the_bottom_of_a_slab_is_found():
    def energy(x):
        narrow = 10 * np.log(10) - 5000 * ((x - 0.031) ** 2).sum(axis=1)
        return -np.logaddexp(-50 * (x * x).sum(axis=1), narrow)

    model = gf.Potential(energy, dim=10, bounds=(-0.6, 0.6), batched=True)
    for seed in range(2):
        run = gf.sample(model, 1, 30, seed=seed)
        assert_run_agrees(run, {"log_z": np.log(2) + 5 * np.log(np.pi / 50)}, ["log_z"])
        assert run.converged


def test_a_ring_of_angles_is_annealed():
    def rotors(x):
        return -2 * np.cos(x - np.roll(x, 1, axis=1)).sum(axis=1)

    def gradient(x):
        return 2 * (np.sin(x - np.roll(x, 1, axis=1)) + np.sin(x - np.roll(x, -1, axis=1)))

    options = {"bounds": (-np.pi, np.pi), "periodic": range(12), "batched": True}
    run = gf.sample(gf.Potential(rotors, gradient, 12, **options), 1, 10, seed=0)
    log_z = 12 * LOG_2PI + np.log(np.sum(special.iv(np.arange(-30, 31), 2) ** 12))
    assert_run_agrees(run, {"log_z": log_z}, ["log_z"])
    assert run.converged
    assert run.sizes["level"] > 1


@pytest.mark.parametrize("most_calls", [modes._MOST_CALLS, 30_000])  # too few to see 400 modes
def test_countless_modes_are_not_lost_to_a_few(most_calls, monkeypatch):
    monkeypatch.setattr(modes, "_MOST_CALLS", most_calls)

    def tilted(x):
        return x**4 - 6 * x**2 - x / 2

    model = gf.Potential(
        lambda x: tilted(x).sum(axis=1), lambda x: 4 * x**3 - 12 * x - 0.5, 12, batched=True
    )
    grid, spacing = np.linspace(-4, 4, 2001, retstep=True)
    p = np.exp(-tilted(grid))
    answers = {"log_z": 12 * np.log(spacing * p.sum()), "mean": p @ grid / p.sum()}
    run = gf.sample(model, 1, 12, seed=0)
    assert_run_agrees(run, answers, answers)
    # The 13 heaviest of the 4,096 modes hold 42% of Z, so to keep only those would show.
    assert SIGMAS * run.log_z_se < -np.log(0.42)


def test_annealing_keeps_exact_samples_exact():
    """At t = ½, with two overlapping components, on a skewed target; against quadrature."""
    model, rng = (
        gf.Potential(lambda x: np.exp(x[:, 0]) - 2 * x[:, 0], dim=1, batched=True),
        np.random.default_rng(0),
    )
    target = Target(Calls(model.landscape(), Budget()), model.variables, 1.0)
    parts = [Component(0.3, np.array([-1.0]), np.eye(1)), Component(0.7, np.ones(1), np.eye(1) / 2)]
    proposal, grid = Proposal(target, parts), np.linspace(-20, 6, 20_001)[:, None]
    particles = Particles(proposal, np.arange(2).repeat(20_000), rng)
    particles = particles[
        resample(particles.log_ratio() / 2 + np.log(proposal.shares)[particles.labels], rng)
    ]
    with np.errstate(all="ignore"):
        for _ in range(30):
            particles.move(0.5, np.array([0.8, 1.2]))
    density = special.softmax((proposal.log_density(grid) - target.energy(grid)) / 2)
    assert_mean_is(particles.u[:, 0], density @ grid[:, 0])
    assert_mean_is(particles.u[:, 0] ** 2, density @ grid[:, 0] ** 2)


def test_a_straight_line_takes_few_calls():
    t, calls = np.linspace(0, 10, 30), []

    def energy(x):
        calls.append(len(x))
        return ((2 * t + 1 - x[:, :1] * t - x[:, 1:]) ** 2).sum(axis=1) / 2

    run = gf.sample(gf.Potential(energy, dim=2, batched=True), 1, seed=0)
    assert_run_agrees(run, {"log_z": LOG_2PI - np.log(30 * t.std())}, ["log_z"])
    assert abs(run.calls - sum(calls)) < 10
    assert run.calls < 40_000


def failing_beyond(reach, failure):
    def energy(x):
        if np.abs(x).max() > reach:
            failure()
        return quadratic(x)

    return gf.Potential(energy, dim=2, start=[1, 1])


@pytest.mark.filterwarnings("ignore:numba cannot")
def test_a_failure_is_an_error_only_where_there_is_mass():
    run = gf.sample(failing_beyond(50, lambda: {}["far"]), 1, 8, seed=0)
    assert_run_agrees(run, {"log_z": LOG_2PI}, ["log_z"])
    with pytest.raises(KeyError, match="near"):
        gf.sample(failing_beyond(3, lambda: {}["near"]), 1, 8, seed=0)


@pytest.mark.filterwarnings("ignore:numba cannot")
def test_a_call_that_hangs_is_named_and_given_up(monkeypatch, capsys):
    monkeypatch.setattr(watching, "_PATIENCE", 0.2)
    monkeypatch.setattr(watching, "_POLL_SECONDS", 0.02)
    run = gf.sample(failing_beyond(200, lambda: time.sleep(1000)), 1, 8, seed=0)
    assert_run_agrees(run, {"log_z": LOG_2PI}, ["log_z"])
    assert "stuck for" in capsys.readouterr().err


def test_a_plain_helper_is_compiled_too():
    def shifted(x):
        return x - 1

    model = gf.Potential(lambda x: quadratic(shifted(x)), dim=2)
    assert model.compiled
    assert model.landscape().evaluate(np.zeros((1, 2)), False)[0] == 4


def test_workers_and_several_betas():
    model = gf.Potential(quadratic, dim=2, names=["a", "b"], batched=True)
    run = gf.sample(model, [4, 0.5], 40, 10, seed=1, workers=2)
    xr.testing.assert_identical(run, gf.sample(model, [4, 0.5], 40, 10, seed=1))
    assert np.all(np.abs(run.log_z - np.log(2 * np.pi / run.beta)) < SIGMAS * run.log_z_se)
    assert run.x.sel(beta=4, site="b").shape == (40, 10)


@pytest.mark.filterwarnings("ignore::gibbsfht.ConvergenceWarning")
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


@pytest.mark.whole_run
def test_a_predator_prey_model_written_with_solve_ivp_finishes():
    from scipy.integrate import solve_ivp

    def prey(rates):
        def change(_, y):
            return [y[0] * (rates[0] - y[1]), y[1] * (y[0] - rates[1])]

        return solve_ivp(change, (0, 2), [2, 0.5], t_eval=[1, 2]).y[0]

    seen = prey([1, 1])

    def energy(x):
        return np.sum(x**2) * 2 + np.sum(np.log(prey(np.exp(x)) / seen) ** 2) * 8

    grid = np.linspace(-2, 2, 33)
    log_z = special.logsumexp([-energy(np.array([a, b])) for a in grid for b in grid]) - np.log(64)
    with pytest.warns(UserWarning, match="uncompiled"):
        run = gf.sample(gf.Potential(energy, dim=2), 1, 10, seed=0, effort=0.2)
    assert_run_agrees(run, {"log_z": log_z}, ["log_z"])
