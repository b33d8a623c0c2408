"""Solved densities, against quadrature, Gaussian algebra and a plain transfer operator."""

import numpy as np
import pytest

import gibbsfht as gf
import random_lattices
import solved
from fields import FIELDS, WELL, noise
from support import assert_mean_is, assert_samples_follow, exact, skewed_ring

SKEWED = [0.3, 0.2, -1.5, 0.3, 1]
EVEN = [0, 0, -1, 0, 1]
PLANE = gf.Lattice((3, 2), SKEWED, (0.9, 0.5), boundary=[(0.5, -1), "periodic"], field=0.1)
# Each has three free variables, so that quadrature serves.
SMALL = {
    "twisted ring": gf.Lattice((3,), SKEWED, 1.2, boundary="antiperiodic", field=[0.3, 0, -0.1]),
    "walls and a pin": gf.Lattice((1, 4), SKEWED, (3, 2), boundary=["open", (1, -2)]).condition(
        {1: 0.4}
    ),
    "ring of two": gf.Lattice((2,), EVEN, 1.5, components=2, field=0.4).condition({1: 0.5}),
    "three components": gf.Lattice((3,), EVEN, components=3, field=0.2).condition(
        {0: 0.3, 1: -0.5, 4: 0.2, 5: 0.9, 6: -0.1, 8: 0.4}
    ),
    "one site": gf.Lattice((1,), EVEN, components=3, boundary="antiperiodic", field=0.5),
    "plane": PLANE.condition({0: 1.0, 1: -0.3, 5: 0.2}),
    "frustrated plane": gf.Lattice(
        (2, 3),
        np.add(SKEWED, np.multiply.outer(noise((2, 3), 0.3, 1), [0, 0, 1, 1, 0])),
        {(1, 0): noise((2, 3), 0.5, 2), (0, 1): -0.4},
        boundary=["open", "antiperiodic"],
    ).condition({3: 0.5, 4: -1.0, 5: 0.1}),
}


@pytest.mark.parametrize("name", SMALL)
def test_everything_agrees_with_quadrature_and_survives_a_file(name, tmp_path):
    model, beta, (grid, width) = SMALL[name], 1.3, np.linspace(-3, 3, 61, retstep=True)
    free = [v for v in range(model.dim) if v not in model.given]
    x = np.tile(model.start, (61, 61, 61, 1))
    x[..., free] = np.stack(np.meshgrid(grid, grid, grid, indexing="ij"), axis=-1)
    energy = beta * model.energy(x)
    log_z = np.log(np.exp(-energy).sum() * width**3)
    masses, x = np.exp(-energy - log_z) * width**3, x.reshape(-1, model.dim)
    gf.solve(model, beta, error=1e-6).save(tmp_path / "solved.nc")
    density = gf.load(tmp_path / "solved.nc")
    assert abs(density.log_z - log_z) < 3 * density.log_z_error + 1e-9 < 4e-6
    assert density.entropy() == pytest.approx(np.sum(masses * energy) + log_z, abs=1e-5)
    assert density.log_pdf(x[1000]) == pytest.approx(-energy.flat[1000] - log_z, abs=1e-5)
    found = [
        (density.mean(), masses.ravel() @ x),
        (density.covariance(), np.cov(x.T, aweights=masses.ravel(), bias=True)),
        (density.marginal(free[2], grid), masses.sum(axis=(0, 1)) / width),
        (density.marginal(free[:2], grid), masses.sum(axis=2) / width**2),
        (density.marginal(free[::-2], [grid[::2], grid]), masses.sum(axis=1).T[::2] / width**2),
    ]
    for value, expected in found:
        np.testing.assert_allclose(value, expected, atol=3e-5)
    given = density.condition({free[0]: grid[37]})
    marginal = np.log(masses[37].sum() / width)
    assert given.log_z - density.log_z == pytest.approx(marginal, abs=1e-5)
    if "plane" not in name:
        draws = density.sample(8000, seed=0)
        assert np.all(draws[:, list(model.given)] == list(model.given.values()))
        products = (
            draws[:, free] * draws[:, np.roll(free, 1)],
            x[:, free] * x[:, np.roll(free, 1)],
        )
        assert_mean_is(draws[:, free], masses.ravel() @ x[:, free])
        assert_mean_is(products[0], masses.ravel() @ products[1])


@pytest.mark.parametrize(
    ("shape", "components", "boundary"),
    [((5, 3), 1, ["antiperiodic", "open"]), ((9,), 2, "antiperiodic"), ((5,), 4, (1.0, -0.5))],
)
def test_a_gaussian_lattice_is_exact(shape, components, boundary):
    model = gf.Lattice(
        shape, [0, 0, 1], 0.7, components=components, boundary=boundary, field=noise(shape, 1, 0)
    )
    slope = model.gradient(np.zeros(model.dim))
    covariance = np.linalg.inv(model.gradient(np.eye(model.dim)) - slope)
    mean, entropy = -covariance @ slope, np.linalg.slogdet(2 * np.pi * np.e * covariance)[1] / 2
    density = gf.solve(model, 1, error=1e-3)
    log_z = entropy - model.dim / 2 - model.energy(mean)
    assert abs(density.log_z - log_z) < 3 * density.log_z_error
    assert density.entropy() == pytest.approx(entropy, abs=1e-3)
    np.testing.assert_allclose(density.mean(), mean, atol=1e-3)
    pair, grid = [1, model.dim - 2], np.linspace(-2, 2, 9)
    block = covariance[np.ix_(pair, pair)]
    gaps = np.stack(np.meshgrid(grid, grid, indexing="ij"), axis=-1) - mean[pair]
    expected = np.exp(-np.vecdot(gaps @ np.linalg.inv(block), gaps) / 2)
    expected /= 2 * np.pi * np.sqrt(np.linalg.det(block))
    np.testing.assert_allclose(density.marginal(pair, grid), expected, atol=1e-3)


def test_a_ring_has_the_transfer_operators_estimates_and_exact_draws():
    model = skewed_ring(12)
    density, known = gf.solve(model, 3, error=1e-7), exact(model, 3).moments()
    found = density.estimates(*known)
    for name, value in known.items():
        np.testing.assert_allclose(found[name], value, atol=1e-6, err_msg=name)
    x = density.sample(20_000, seed=0)
    assert_samples_follow(model, 3, x[:, None])
    chain = density.form.networks.at(density.form.log_z.level)
    assert_mean_is(np.cos(2 * np.pi * (x[:, 0] - chain.grid[0]) / chain.spacing), 0)


@pytest.mark.parametrize("name", ["paper_plane", "coexistence", "opposite_rows", "complex_ring"])
def test_known_answers(name):
    (arguments, given), known = solved.DENSITIES[name], solved.answers("DENSITIES", name)
    density = gf.solve(gf.Lattice(**arguments), 1, error=1e-3)
    pinned = density.condition(given)
    assert abs(density.log_z - known["log_z"]) < density.log_z_error + known["error"]
    assert pinned.log_z - density.log_z == pytest.approx(known["log_marginal"], abs=1e-3)
    np.testing.assert_allclose(pinned.mean()[known["sites"]], known["means"], atol=1e-3)


@pytest.mark.parametrize("seed", [14, 25, 37, 137])
def test_cold_chains_are_right(seed):
    arguments = random_lattices.lattice(seed)
    log_z = random_lattices.chain_log_z(**arguments)
    assert gf.solve(gf.Lattice(**arguments), 1).log_z == pytest.approx(log_z, abs=1e-4)


def test_a_planes_draws_have_its_moments_and_are_checked():
    density = gf.solve(PLANE, 1).condition({(1, 1): -0.8})
    x = density.sample(3000, seed=0)
    assert np.all(x[:, 3] == -0.8)
    assert_mean_is(np.delete(x, 3, axis=1), np.delete(density.mean(), 3))
    density.form.raw_moments.value[0, 0] += 0.2
    with pytest.warns(gf.ConvergenceWarning, match="disagree with the tensor"):
        density.sample(3000, seed=0)


def test_falling_short_is_said():
    model = gf.Lattice(**solved.HARD["critical"][0])
    with pytest.warns(UserWarning, match="limit of 1e-09 seconds, with no error estimate"):
        density = gf.solve(model, 1, seconds=1e-9)
    assert density.log_z_error == np.inf
    assert density.info["warnings"]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (gf.Lattice((2, 2, 2), WELL), "shape has 3 axes.*use `sample`"),
        (gf.Lattice((3, 3), WELL, components=2), "components is 2"),
        (gf.Lattice((5,), WELL, {(2,): 1.0}), "beyond nearest"),
        (gf.Potential(lambda x: x @ x, dim=2), "this is a Potential"),
    ],
)
def test_other_models_are_refused_by_name(model, message):
    with pytest.raises(gf.InputError, match=message):
        gf.solve(model, 1)


def test_a_ring_of_three_components_agrees_with_its_spherical_harmonics():
    case = FIELDS["heisenberg_ring"]()
    density = gf.solve(gf.Lattice(**case.arguments), 1, error=0.01)
    assert abs(density.log_z - case.log_z) < density.log_z_error < 0.01


@pytest.mark.parametrize("given", [{}, {0: 0.05}])
def test_a_symmetric_gaussian_plane_has_its_exact_covariance_and_means(given):
    """Blocks that differ only in what is odd under x → −x must not share their moments."""
    lattice = gf.Lattice((8, 8), [0, 0, 1.0], stiffness=0.5)
    exact = np.linalg.inv(lattice.gradient(np.eye(64)))
    density = gf.solve(lattice, 1, error=1e-3)
    if given:
        expected = given[0] * exact[0] / exact[0, 0]
        np.testing.assert_allclose(density.condition(given).mean(), expected, atol=2e-4)
    else:
        np.testing.assert_allclose(density.covariance(), exact, atol=2e-3)
