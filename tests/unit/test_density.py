"""Every contraction against brute force, for each kind of density."""

import resource

import netCDF4
import numpy as np
import pytest
import xarray as xr
from scipy import integrate, stats

import gibbsfht as gf
from gibbsfht.densities.fht.tree import Tree
from support import SIGMAS, assert_mean_is, exact, skewed_ring, trapezoid_weights

# Several of these fits are too small for their samples, and rightly say so.
pytestmark = pytest.mark.filterwarnings("ignore:the fit|the .*correlation|one Gaussian")
GRID = np.linspace(-2.5, 2.5, 101)
CELL = trapezoid_weights(GRID)
KINDS = {
    "sketch": {"shape": (3,), "rank": 3},
    "ring": {"shape": (3,), "rank": 9, "positive": True},
    "tied": {"shape": (3,), "rank": 4, "positive": True, "symmetries": ["translation"]},
    "tree": {"shape": (1, 3), "rank": 4, "positive": True},
    "mixtures": {"rank": 4, "positive": True},
}
X = exact(skewed_ring(3), 2).sample(4000, np.random.default_rng(0)) * [1, 0.8, -0.9]


@pytest.fixture(scope="module", params=KINDS)
def density(request):
    return gf.fit(X, half_width=2.5, **KINDS[request.param])


@pytest.fixture(scope="module")
def table(density):
    return density.pdf(np.stack(np.meshgrid(GRID, GRID, GRID, indexing="ij"), axis=-1))


def test_mass_marginals_and_moments(density, table):
    mass = np.einsum("ijk,i,j,k->ijk", table, CELL, CELL, CELL)
    assert density.mass() == pytest.approx(1, abs=1e-5)
    assert mass.sum() == pytest.approx(1, abs=2e-3)
    np.testing.assert_allclose(density.marginal([0, 1], GRID), table @ CELL, atol=2e-3)
    np.testing.assert_allclose(density.marginal([2, 0], GRID), (CELL @ table).T, atol=2e-3)
    np.testing.assert_allclose(density.marginal([0], GRID), table @ CELL @ CELL, atol=2e-3)
    points = np.stack(np.meshgrid(GRID, GRID, GRID, indexing="ij")).reshape(3, -1)
    mean = points @ mass.ravel()
    np.testing.assert_allclose(density.mean(), mean, atol=2e-3)
    second = (points * mass.ravel()) @ points.T
    np.testing.assert_allclose(density.covariance(), second - np.outer(mean, mean), atol=4e-3)


def test_the_distribution_function_integrates_the_marginal(density):
    fine = np.linspace(-2.5, 2.5, 4001)
    expected = integrate.cumulative_trapezoid(density.marginal(1, fine), fine, initial=0)
    np.testing.assert_allclose(density.form.cdf(1, fine), expected, atol=2e-4)


def test_a_huge_grid_is_refused(density):
    with pytest.raises(gf.InputError, match="TB of memory"):
        density.marginal([0, 1], np.zeros(10**6))


def test_conditioning_is_a_normalised_slice(density, table):
    given = density.condition({1: GRID[35]})
    expected = table[:, 35] / (CELL @ table[:, 35] @ CELL)
    np.testing.assert_allclose(given.marginal([0, 2], GRID), expected, atol=5e-3)
    assert given.pdf([GRID[30], 99, GRID[70]]) == pytest.approx(expected[30, 70], rel=5e-3)
    assert given.mass() == pytest.approx(1)
    assert given.mean()[1] == pytest.approx(GRID[35])


def test_sign_and_domain(density, table):
    assert (table.min() > 0) == density.positive
    assert density.pdf([0, 0, 2.6]) == 0
    assert density.log_pdf([0, 0, 2.6]) == -np.inf
    if not density.positive:
        assert np.isnan(density.log_pdf(GRID[list(np.unravel_index(table.argmin(), table.shape))]))


@pytest.mark.parametrize("given", [{}, {1: -0.7}])
@pytest.mark.parametrize("kind", ["ring", "tied", "tree", "mixtures"])
def test_samples_follow_their_density(kind, given):
    density = gf.fit(X, half_width=2.5, **KINDS[kind]).condition(given)
    x = density.sample(40_000, seed=0)
    fine = (np.arange(400) + 0.5) / 80 - 2.5
    expected = density.marginal([0, 2], fine).reshape(20, 20, 20, 20).sum(axis=(1, 3)) / 80**2
    counts = np.histogram2d(x[:, 0], x[:, 2], 20, [[-2.5, 2.5]] * 2)[0]
    used = expected * len(x) > 10
    misfit = np.sum((counts - len(x) * expected)[used] ** 2 / (len(x) * expected[used]))
    assert stats.chi2.sf(misfit, used.sum()) > stats.norm.sf(SIGMAS)
    assert all(np.all(x[:, site] == value) for site, value in given.items())


def test_a_sketch_reports_the_mass_it_drops():
    density = gf.fit(X[:300, 0], half_width=2.5)
    fine = np.linspace(-2.5, 2.5, 20_001)
    values = density.marginal(0, fine)
    x, dropped = density.sample(20_000, seed=0, return_dropped=True)
    assert dropped == pytest.approx(-values.clip(max=0).sum() / np.abs(values).sum(), rel=0.01)
    assert_mean_is(x[:, 0], fine @ values.clip(0) / values.clip(0).sum())
    with pytest.warns(UserWarning, match="dropped"):
        density.sample(10)


def test_save_and_load(density, tmp_path):
    for original in (density, density.condition({0: -1.0})):
        original.save(tmp_path / "density.nc")
        loaded = gf.load(tmp_path / "density.nc")
        np.testing.assert_allclose(loaded.pdf(X[:50]), original.pdf(X[:50]), rtol=1e-12)
        assert (loaded.info, repr(loaded)) == (original.info, repr(original))


def test_damaged_foreign_and_future_files_are_named(tmp_path):
    path = tmp_path / "density.nc"
    gf.fit(X).save(path)
    with netCDF4.Dataset(path, "a") as file:
        file.format_version = 99
    with pytest.raises(gf.InputError, match="upgrade"):
        gf.load(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(gf.InputError, match=r"density\.nc is truncated"):
        gf.load(path)
    xr.Dataset({"a": 1}).to_netcdf(path)
    with pytest.raises(gf.InputError, match="not a gibbsfht density"):
        gf.load(path)


def test_a_failed_write_keeps_the_old_file_and_leaves_no_draft(tmp_path):
    path, density = tmp_path / "density.nc", gf.fit(X)
    path.write_text("earlier")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        with pytest.raises(OSError, match="disk space"):
            density.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_a_thousand_sites_stay_within_floating_point():
    x = np.random.default_rng(0).normal(0, 1e-3, (200, 1000))
    log_pdf = gf.fit(x, 1, shape=(1000,), positive=True, symmetries=["translation"]).log_pdf(x)
    np.testing.assert_allclose(log_pdf, stats.norm(0, 1e-3).logpdf(x).sum(axis=1), rtol=2e-3)


@pytest.mark.parametrize("shape", [(1,), (13,), (4, 4), (3, 5), (2, 3, 4)])
def test_the_tree_halves_the_longest_side(shape):
    tree = Tree(shape)
    assert sorted(tree.sites(tree.root)) == list(range(tree.dim))
    for node, (left, right) in tree.children.items():
        assert sorted([*tree.sites(left), *tree.sites(right)]) == sorted(tree.sites(node))
        assert np.prod(tree.extent(right)) // (max(tree.extent(node)) // 2) == np.prod(
            sorted(tree.extent(node))[:-1]
        )


def test_arrays_of_any_type_order_and_labelling_fit_alike():
    x = X[:1000].astype(np.float16)
    expected = gf.fit(x.astype(float)).pdf(X[:20])
    named = xr.DataArray(x.reshape(10, 100, 3), dims=("ensemble", "particle", "site"))
    forms = [x, np.asfortranarray(x, np.float32), x.astype(np.longdouble), x.tolist()]
    for form in [*forms, named.transpose(), xr.Dataset({"x": named})]:
        np.testing.assert_allclose(gf.fit(form).pdf(X[:20]), expected, rtol=1e-9)


def test_samples_outside_the_domain_are_reported_and_left_out():
    with pytest.warns(UserWarning, match="1 of 4001 samples lie outside.*row 4000, column 2"):
        density = gf.fit(np.vstack([X, [0, 0, 4]]), half_width=2.5)
    assert density.info["outside_domain"] == 1
    np.testing.assert_array_equal(density.pdf(X[:9]), gf.fit(X, half_width=2.5).pdf(X[:9]))


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (np.vstack([X, [0, np.nan, 0]]), {}, "NaN in row 4000, column 1"),
        (X * [1, 1, 0], {}, "column 2 .* constant"),
        (X[:5], {}, "too few samples: 5"),
        ([[1, 2], [3]], {}, "row 1"),
        (X + 10, {"half_width": 2.5}, "outside the domain"),
        (X, {"weights": -np.ones(4000)}, "row 0"),
        (X, {"weights": np.exp(-3.0 * np.arange(4000))}, "effective sample size of 1.1"),
        (X, {"weights": [1]}, "1 weights"),
        (X, {"shape": (2, 2)}, "4 sites"),
        (X, {"rank": 10**4}, "TB of memory"),
        (X, {"degree": 10**6}, "GB of memory"),
        (X, {"domain": (1, 0)}, "low < high"),
        (X, {"symmetries": ["translation"]}, "shape"),
    ],
)
def test_bad_input_is_named(samples, options, message):
    with pytest.raises(gf.InputError, match=message):
        gf.fit(samples, **options)
