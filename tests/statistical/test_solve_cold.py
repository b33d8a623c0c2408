"""Cold lattices, on which a phase that is unlikely at every site can win overall."""

import itertools
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import logsumexp

import cold_lattices
import gibbsfht as gf
from fields import noise
from gibbsfht.densities.solved import clock
from gibbsfht.steps import reference
from gibbsfht.support.storage import read
from support import assert_mean_is

WELL = [1, 0, -2, 0, 1]


@pytest.mark.parametrize("seed", [0, 2, 8, 14, 36, 1, 29, 47, 57, 97, 115, 127])
def test_random_cold_lattices_are_right(seed):
    model, log_z, allowed = cold_lattices.case(seed)
    density = gf.solve(model, 1, error=1e-3)
    assert abs(density.log_z - log_z) < allowed + 3 * density.log_z_error < 0.04


def test_a_plane_that_cannot_be_summed_has_an_error_that_covers_the_truth():
    model, log_z, _ = cold_lattices.case(9)
    with pytest.warns(gf.ConvergenceWarning, match="no error estimate"):
        density = gf.solve(model, 1, error=1e-3)
    assert 1 < abs(density.log_z - log_z) < density.log_z_error
    # Whether any level gives means at all depends on the CPU's rounding. Neither outcome is silent.
    said = "no error estimate in the means|before it had any answer"
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises((gf.ConvergenceWarning, gf.InputError), match=said),
    ):
        density.mean()


def sums_in_logarithms(model, grid):
    """For a ring, the log weight of each pair of values at sites 0 and 2."""
    own = np.log(grid[1] - grid[0]) - model.site_energy(grid) + model.bonds.field[:, None] * grid
    springs, signs = model.bonds.springs[(1,)], model.bonds.signs[(1,)]
    steps = [
        weights[:, None] - spring / 2 * np.subtract.outer(grid, sign * grid) ** 2
        for weights, spring, sign in zip(own, springs, signs, strict=True)
    ]

    def product(first, *others):
        for other in others:
            first = np.array([logsumexp(row[:, None] + other, axis=0) for row in first])
        return first

    return product(*steps[:2]) + product(*steps[2:]).T


def test_all_of_a_cold_twisted_rings_answers_are_right():
    field = 30 * noise((6,), 1, 0)
    model = gf.Lattice((6,), [300, 9, -600, 0, 300], 500, boundary="antiperiodic", field=field)
    grid, width = np.linspace(-1.3, 1.3, 150, retstep=True)
    logs = sums_in_logarithms(model, grid)
    masses, density = np.exp(logs - logsumexp(logs)), gf.solve(model, 1, error=1e-6)
    mean = masses.sum(axis=1) @ grid, masses.sum(axis=0) @ grid
    assert density.log_z == pytest.approx(logsumexp(logs), abs=1e-6)
    np.testing.assert_allclose(density.mean()[[0, 2]], mean, atol=1e-5)
    np.testing.assert_allclose(density.marginal([0, 2], grid) * width**2, masses, atol=1e-6)
    covariance = grid @ masses @ grid - mean[0] * mean[1]
    assert density.covariance(2)[0] == pytest.approx(covariance, abs=1e-5)
    far_out = density.condition({0: grid[3]}).log_z
    assert far_out == pytest.approx(logsumexp(logs[3]) - np.log(width), abs=1e-5)
    x = density.sample(4000, seed=0)
    assert_mean_is(x[:, 0] * x[:, 2], grid @ masses @ grid)


def test_a_chain_between_walls_is_in_the_phase_that_wins_overall():
    model = gf.Lattice((64,), 150 * np.array([1, 0.1, -2, 0, 1]), 450, boundary=(1, 1))
    density = gf.solve(model, 1)
    assert density.log_z == pytest.approx(-263.2292, abs=1e-3)  # by sums in logarithms
    assert density.mean()[32] < -1 and np.all(density.sample(20, seed=0)[:, 32] < 0)


def laplace(model, starts):
    """Laplace's approximation about the minimum below each start, which is good in the cold."""
    logs, nudges = [], 1e-5 * np.eye(model.dim)
    for x in starts:
        for _ in range(30):
            hessian = (model.gradient(x + nudges) - model.gradient(x - nudges)) / 2e-5
            x = x - np.linalg.solve(hessian, model.gradient(x))
        logs.append(-model.energy(x) - np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2)
    return np.array(logs)


def test_a_stiff_interface_is_counted_at_all_its_positions():
    """It is straight, and lies at any of 7 places. Laplace's error here is 36·3/(32·1000)."""
    model = gf.Lattice((6, 6), 1000 * np.array(WELL), 20, boundary=[(1, -1), "periodic"])
    starts = [np.repeat(np.where(np.arange(6) < row, 1.0, -1), 6) for row in range(7)]
    logs, density = laplace(model, starts), gf.solve(model, 1, error=1e-3)
    assert density.log_z == pytest.approx(logsumexp(logs), abs=0.01)
    shares, signs = np.exp(logs - logsumexp(logs)), np.array(starts)
    np.testing.assert_allclose(density.mean(), shares @ signs, atol=0.02)
    grid, width = np.linspace(-1.2, 1.2, 401, retstep=True)
    marginal = density.marginal([(1, 0), (4, 3)], grid) * width**2
    assert marginal[201:, :200].sum() == pytest.approx(shares[2:5].sum(), abs=0.01)
    covariance = np.cov(signs.T, aweights=shares, bias=True)[6]
    np.testing.assert_allclose(density.covariance(6), covariance, atol=0.02)


@pytest.mark.filterwarnings("ignore:solve stopped")  # its stated error must hold all the same
def test_a_plane_between_opposite_walls_agrees_with_sampling(tmp_path):
    model = gf.Lattice((6, 6), WELL, boundary=(-1, 1))
    gf.solve(model, 10, error=1e-3).save(tmp_path / "walls.nc")
    density, run = gf.load(tmp_path / "walls.nc"), gf.sample(model, 10, 16, 50, 0)
    assert abs(density.log_z - run.log_z) < 4 * run.log_z_se + density.log_z_error < 0.5


def test_far_walls_on_a_gaussian_plane():
    model = gf.Lattice((3, 3), [0, 0, 1], boundary=(40, 40))
    (log_z,) = laplace(gf.Lattice((3, 3), [0, 0, 10], 10, boundary=(40, 40)), [np.zeros(9)])
    assert gf.solve(model, 10).log_z == pytest.approx(log_z, abs=1e-3)


def test_a_question_ends_with_its_seconds(monkeypatch):
    """On a clock that ticks at every reading, so that the machine's speed does not matter."""
    model = gf.Lattice((7, 7), WELL, 0.9, field=noise((7, 7), 1, 0))
    density, ticks = gf.solve(model, 1, error=0.1, seconds=100), itertools.count(step=20)
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    with pytest.warns(gf.ConvergenceWarning, match="limit of 100 seconds"):
        covariance = density.covariance()
    assert np.isfinite(covariance.diagonal()).sum() <= 6
    assert np.isfinite(covariance[0]).all() and np.isnan(covariance[-1, -1])


def test_the_reference_falls_back_on_sampling_and_says_why(tmp_path):
    model = {"shape": [3, 3], "onsite": [0, 0, 1], "stiffness": 1e9}
    model |= {"field": 0, "components": 1, "boundary": "periodic"}
    options = {"method": "auto", "error": None, "sweeps": 100, "samples": 10}
    settings = {"model": model, "beta": 1, "beta0": 1, "sweep": [1], "reference": options}
    with pytest.warns(UserWarning, match="The reference is sampled, since solve"):
        reference.run(settings | {"seed": 0, "regime": "stiff"}, tmp_path / "reference.nc")
    attrs = read(tmp_path / "reference.nc").attrs
    assert attrs["method"] != "exact" and "solve" in attrs["why_not_exact"]
