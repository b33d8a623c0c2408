"""Fits against densities that are known exactly."""

import numpy as np
import pytest

import gibbsfht as gf
from support import SIGMAS, exact, skewed_ring

GRID = np.linspace(-1, 1, 81)
SHARES = np.array([0.7, 0.3])


def factor(x, component, site):
    """A skewed density on [−1, 1] of Fourier degree 1."""
    return (1 + 0.95 * np.cos(np.pi * x - 0.3 * site - 2.8 * component - 1)) / 2


def low_rank_pdf(x):
    return sum(SHARES[c] * factor(x, c, np.arange(x.shape[1])).prod(axis=1) for c in (0, 1))


def low_rank_samples(count, dim, rng):
    component, fine = rng.choice(2, count, p=SHARES), np.linspace(-1, 1, 4001)
    x = rng.random((count, dim))
    for c, site in np.ndindex(2, dim):
        cdf = np.append(0, np.cumsum(factor(fine[1:] - 0.00025, c, site))) / 2000
        x[component == c, site] = np.interp(x[component == c, site], cdf, fine)
    return x


def relative_error(density, points):
    truth = low_rank_pdf(points)
    return np.linalg.norm(density.pdf(points) - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize(("dim", "shape"), [(5, None), (6, (2, 3)), (7, (7,))])
def test_sketch_error_falls_as_the_root_of_the_sample_size(dim, shape):
    rng = np.random.default_rng(0)
    points, logs = rng.uniform(-1, 1, (4000, dim)), []
    for count in (4000, 64_000):
        fits = [gf.fit(low_rank_samples(count, dim, rng), 2, 1, 1, shape) for _ in range(8)]
        assert all(abs(density.mass() - 1) < 1e-4 for density in fits)
        logs.append(np.log([relative_error(density, points) for density in fits]))
    slope = (logs[1].mean() - logs[0].mean()) / np.log(16)
    error = np.sqrt(sum(values.var(ddof=1) / 8 for values in logs)) / np.log(16)
    print(f"slope {slope:.2f} ± {error:.2f}; error {np.exp(logs[1].mean()):.3f}")
    assert abs(slope + 0.5) < SIGMAS * error < 0.25


@pytest.mark.parametrize("positive", [False, True])
def test_weights_turn_uniform_samples_into_the_target(positive):
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, (40_000, 3))
    weights = low_rank_pdf(x)
    density = gf.fit(x, 2, 1, 1, weights=weights, positive=positive)
    mean = np.array([GRID * sum(SHARES[c] * factor(GRID, c, s) for c in (0, 1)) for s in range(3)])
    error = np.linalg.norm(weights[:, None] * (x - density.mean()), axis=0) / weights.sum()
    assert np.all(np.abs(density.mean() - np.trapezoid(mean, GRID)) < SIGMAS * error)


def divergence(density, model, beta, ring):
    fresh = ring.sample(4000, np.random.default_rng(99))
    terms = -beta * model.energy(fresh) - ring.log_z - density.log_pdf(fresh)
    return terms.mean(), terms.std() / np.sqrt(len(terms))


@pytest.mark.whole_run
def test_positive_fit_is_close_and_closer_with_symmetries():
    model = gf.GinzburgLandau((24,), 0.5, 0.02)
    ring = exact(model, 6)
    x = ring.sample(3000, np.random.default_rng(0))
    plain = divergence(gf.fit(x, shape=(24,), positive=True), model, 6, ring)
    tied = gf.fit(x, shape=(24,), positive=True, symmetries=["translation"])
    kl, error = divergence(tied, model, 6, ring)
    # The full-size limits, 10 and 3 nats over 256 sites, for 24 sites.
    assert plain[0] < 10 * 24 / 256
    assert -SIGMAS * error < kl < min(3 * 24 / 256, plain[0] - SIGMAS * plain[1])
    # This ring is cold enough that a fit which ignored its closure would get this wrong.
    assert abs(tied.mean()[0] - x.mean()) < SIGMAS * x.mean(axis=1).std() / np.sqrt(len(x))


@pytest.mark.filterwarnings("ignore:.*symmetries hold")
def test_flip_symmetry_is_used_only_on_request():
    x = exact(skewed_ring(), 3).sample(3000, np.random.default_rng(0))
    error = SIGMAS * x.std() / np.sqrt(len(x))
    for positive in (False, True):
        plain = gf.fit(x, 4, shape=(6,), positive=positive)
        flipped = gf.fit(x, 4, shape=(6,), positive=positive, symmetries=["flip"])
        assert abs(plain.mean().mean() - x.mean()) < error < abs(x.mean())
        assert abs(flipped.mean().mean()) < 2 * error  # the fit sees a finite batch of images


@pytest.mark.filterwarnings("ignore:the fitted marginal")
@pytest.mark.parametrize("positive", [False, True])
def test_fits_do_not_depend_on_units(positive):
    x = low_rank_samples(3000, 4, np.random.default_rng(2))
    scale, shift = np.array([1e-6, 1, 1e5, 2]), np.array([1, 1e7, -1e9, 0])
    first, second = (gf.fit(values, 2, positive=positive) for values in (x, x * scale + shift))
    rescaled = second.pdf(x[:200] * scale + shift) * scale.prod()
    np.testing.assert_allclose(rescaled, first.pdf(x[:200]), rtol=0.01, atol=1e-3)
