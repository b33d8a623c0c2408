"""The positive fit off a lattice, and every fit's check of itself, on known densities."""

import re

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import gibbsfht as gf
from gibbsfht.support.variables import Variables
from support import SIGMAS, assert_mean_is

pytestmark = pytest.mark.filterwarnings("error")
CHAIN = stats.multivariate_normal(cov=0.99 ** np.abs(np.subtract.outer(range(5), range(5))))
LOOSE = stats.multivariate_normal(cov=0.6 ** np.abs(np.subtract.outer(range(3), range(3))))


def banana_and_edges(count, rng):
    """A skewed pair, a uniform and an exponential, with their log density."""
    u = rng.normal(size=count)
    x = np.column_stack([u, rng.random(count), rng.normal(u**2, 0.5), rng.exponential(size=count)])
    return x, stats.norm.logpdf(u) + stats.norm.logpdf(x[:, 2], u**2, 0.5) - x[:, 3]


def funnel(count, rng):
    v = rng.normal(0, 2, (count, 1))
    rest = rng.normal(0, np.exp(v / 2), (count, 3))
    logs = stats.norm.logpdf(v[:, 0], 0, 2) + stats.norm.logpdf(rest, 0, np.exp(v / 2)).sum(axis=1)
    return np.hstack([v, rest]), logs


def gaussian(count, rng):
    return (x := CHAIN.rvs(count, rng)), CHAIN.logpdf(x)


def as_run(x, **described):
    attrs = {"gibbsfht": gf.__version__, **Variables.checked(x.shape[1], **described).attributes()}
    return xr.Dataset(
        {"x": (("ensemble", "particle", "site"), x.reshape(20, -1, x.shape[1]))}, attrs=attrs
    )


@pytest.fixture(scope="module")
def banana():
    return gf.fit(banana_and_edges(6000, np.random.default_rng(0))[0], positive=True)


# A Gaussian's 20 parameters cost 20/(2·3000) nats; the other limits are a tenth of one Gaussian's.
@pytest.mark.parametrize(
    ("target", "limit"), [(gaussian, 0.01), (banana_and_edges, 0.17), (funnel, 0.3)]
)
def test_divergence_in_any_order_and_units(target, limit):
    rng = np.random.default_rng(1)
    (x, _), (fresh, logs) = target(3000, rng), target(10_000, rng)
    order, scale = rng.permutation(x.shape[1]), 10.0 ** rng.integers(-4, 5, x.shape[1])
    density = gf.fit((x[:, order] + 1e4) * scale, positive=True)
    terms = logs - density.log_pdf((fresh[:, order] + 1e4) * scale) - np.log(scale).sum()
    assert -SIGMAS * terms.std() / 100 < terms.mean() < limit


def test_blocks_edges_and_tails(banana):
    assert banana.info["blocks"] == 3
    error = SIGMAS * np.sqrt(9 / 6000)  # of a quadratic log density's value at its end
    np.testing.assert_allclose(banana.marginal(1, [0.001, 0.5, 0.999]), 1, atol=error)
    assert banana.marginal(3, [0.001]) == pytest.approx(1, abs=error)
    assert np.all(banana.pdf([[6, 0.5, 25, 1], [0, 1.05, 0, -0.1], [0, 0.5, 0, 30]]) > 0)
    assert np.isfinite(banana.domain).all()


@pytest.mark.parametrize("given", [{}, {2: 3.0, 3: 0.5}])
def test_moments_are_those_of_the_draws(banana, given):
    density = banana.condition(given)
    x, free = density.sample(100_000, seed=0), [s for s in range(4) if s not in given]
    gaps = (x - density.mean())[:, free]
    assert_mean_is(gaps, 0)
    assert_mean_is(gaps[:, :, None] * gaps[:, None], density.covariance()[np.ix_(free, free)])


def test_a_conditional_is_the_joint_over_the_marginal(banana):
    x = np.array([[1.5, 0.3, 2.0, 0.2], [-0.5, 0.9, 2.0, 2.0]])
    expected = banana.pdf(x) / banana.marginal(2, [2.0])
    np.testing.assert_allclose(banana.condition({2: 2.0}).pdf(x), expected, rtol=1e-9)


@pytest.mark.parametrize(
    "options", [{}, {"positive": True}, {"positive": True, "shape": (3,), "rank": 16}]
)
def test_far_from_zero(options):
    x = LOOSE.rvs(4000, np.random.default_rng(2))
    density = gf.fit(2459000.5 + 1e-3 * x, **options)
    np.testing.assert_allclose((density.mean() - 2459000.5) * 1e3, 0, atol=SIGMAS / np.sqrt(4000))
    np.testing.assert_allclose(
        density.covariance() * 1e6, LOOSE.cov, atol=SIGMAS * np.sqrt(2 / 4000)
    )


@pytest.mark.parametrize("positive", [False, True])
def test_nested_weights_and_few_rows_keep_their_spread(positive):
    rng = np.random.default_rng(3)
    radius, directions = 40 * np.exp(-np.arange(4000) / 600), rng.normal(size=(4000, 3))
    x = directions * (radius / np.linalg.norm(directions, axis=1))[:, None]
    nested = gf.fit(x, weights=radius**3 * np.exp(-(radius**2) / 2), positive=positive)
    for density in (nested, gf.fit(rng.normal(size=(400, 3)), positive=positive)):
        error = np.sqrt(0.5 / density.info["effective_samples"])
        np.testing.assert_allclose(np.sqrt(np.diag(density.covariance())), 1, atol=SIGMAS * error)


@pytest.mark.parametrize("positive", [False, True])
def test_angles_wrap(positive, tmp_path):
    law, rng = stats.vonmises(4, 3), np.random.default_rng(4)
    x = np.column_stack([rng.vonmises(3, 4, 6000), rng.normal(size=6000)])
    run = as_run(x, bounds=[(-np.pi, np.pi), (None, None)], periodic=[0])
    gf.fit(run, positive=positive).save(tmp_path / "d.nc")
    density, angles = gf.load(tmp_path / "d.nc"), np.array([-np.pi, np.pi - 1e-9, 3, 3 + 2 * np.pi])
    np.testing.assert_allclose(density.marginal(0, angles), law.pdf(angles), rtol=SIGMAS * 0.03)
    assert density.pdf([3, 0]) == pytest.approx(density.pdf([3 - 4 * np.pi, 0]))
    assert np.abs(density.sample(2000, 0, return_dropped=True)[0][:, 0]).max() <= np.pi


def test_a_runs_bounds_hold_the_density():
    x = np.random.default_rng(5).exponential(size=(4000, 1))
    density = gf.fit(as_run(x, bounds=(0, None)), positive=True)
    assert density.pdf([-1e-9]) == 0 < density.pdf([50])
    assert density.pdf([0]) == pytest.approx(1, abs=SIGMAS * np.sqrt(9 / 4000))
    assert density.sample(10_000, 0).min() >= 0


@pytest.mark.parametrize("joined", [np.vstack, np.array])
def test_interleaved_walkers_do_not_overfit(joined):
    rng, steps = np.random.default_rng(6), []
    x = LOOSE.rvs(30, rng)
    for _ in range(200):
        x = np.where(rng.random((30, 1)) < 0.1, LOOSE.rvs(30, rng), x) + 1e-3 * rng.normal(
            size=x.shape
        )
        steps.append(x)
    density, fresh = gf.fit(joined(steps), positive=True), LOOSE.rvs(5000, rng)
    assert 10 < density.info["redundancy"] < 40  # the autocorrelation time is 19
    # One Gaussian: 9 parameters from 6000/19 samples cost χ²₉/(2·316) nats.
    limit = stats.chi2.isf(stats.norm.sf(SIGMAS), 9) / 632
    assert np.mean(LOOSE.logpdf(fresh) - density.log_pdf(fresh)) < limit


def with_column(values):
    x = LOOSE.rvs(3000, np.random.default_rng(7))
    return dict(zip("abcd", [*x.T, values(*x.T)], strict=True))


@pytest.mark.parametrize(
    ("values", "options", "finding"),
    [
        (lambda a, b, c: np.exp(2 * np.roll(a, 999)), {}, "marginal of d .*positive=True"),
        (lambda a, b, c: np.append(np.roll(a, 999)[1:], 1e4), {}, "marginal of d "),
        (lambda a, b, c: a + 0.1 * np.roll(a, 999), {"rank": 1}, "correlation of a and d"),
        (lambda a, b, c: a + 0.1 * np.roll(a, 999), {"rank": 1}, "one Gaussian fits better"),
        (lambda a, b, c: a**2 + 0.1 * np.roll(a, 999), {"positive": True}, None),
        (
            lambda a, b, c: np.round(a + 2 * c, 4),
            {"positive": True},
            "d is derived from a, c.*--drop d",
        ),
        (lambda a, b, c: np.exp(-b), {"positive": True, "rank": 1}, "d is derived from b"),
        (lambda a, b, c: np.round(a), {"positive": True, "rank": 1}, "d takes only a few"),
    ],
)
def test_the_check_names_what_is_off(values, options, finding):
    if finding is None:
        assert gf.fit(with_column(values), **options).info["warnings"] == []
        return
    with pytest.warns(UserWarning) as warned:
        density = gf.fit(with_column(values), **options)
    of_the_fit = [str(one.message) for one in warned if "but is kept" not in str(one.message)]
    assert density.info["warnings"] == of_the_fit
    assert re.search(finding, "\n".join(density.info["warnings"]))


def test_guided_moves_with_a_poor_mixture_keep_the_target():
    rng = np.random.default_rng(8)
    model = gf.Potential(lambda x: -LOOSE.logpdf(x).reshape(-1), dim=3, batched=True)
    poor = gf.fit(rng.gamma(9, size=(2000, 3)) / 2 - 4 + rng.normal(size=(2000, 1)), positive=True)
    x, accepted = gf.guided_moves(model, poor, LOOSE.rvs(3000, rng), 1, sweeps=4, seed=0)
    assert_mean_is(x, 0)
    assert_mean_is(x[:, :, None] * x[:, None], LOOSE.cov)
    assert 0.1 < accepted[3] < accepted[1] < 0.9


@pytest.mark.parametrize("positive", [False, True])
def test_the_check_survives_a_column_that_others_determine(positive):
    x = np.random.default_rng(0).gamma(3, size=(1000, 2))
    with pytest.warns(UserWarning) as caught:
        density = gf.fit(np.column_stack([x, x.sum(axis=1)]), positive=positive)
    assert "x[2] is derived from x[0], x[1]" in str(caught[0].message)
    assert np.isfinite(density.info["check"]["gain_over_gaussian"]["nats"])
