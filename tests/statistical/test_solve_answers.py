"""What a solved density answers beyond log Z, against closed forms and a transfer operator."""

import numpy as np
import pytest
from scipy import stats

import gibbsfht as gf
from fields import noise
from support import assert_mean_is, assert_run_agrees

WELL = [1, 0, -2, 0, 1]
SKEWED = [0.3, 0.2, -1.5, 0.3, 1]
ALL = ("log_z", "energy", "mean", "mean_square", "iota", "specific_heat", "profile")
ALL += ("correlation", "correlation_length", "structure_factor")
GAUSSIAN = {
    "ring": gf.Lattice((9,), [0, 0, 0.4], 0.7, field=0.3),
    "walls": gf.Lattice((7,), [0, 0, 0.4], 0.7, boundary=(1, -2)),
    "twisted vectors": gf.Lattice((4,), [0, 0, 1], 0.3, components=2, boundary="antiperiodic"),
    "vectors": gf.Lattice((6,), [0, 0, 1], 0.3, components=2, field=0.2),
    "plane": gf.Lattice((4, 6), [0, 0, 1], 0.5, field=0.3),
    "plane in a field": gf.Lattice((3, 4), [0, 0, 1], 0.4, field=noise((3, 4), 0.5, 0)),
}


def gaussian_moments(model, beta):
    slope = model.gradient(np.zeros(model.dim))
    covariance = np.linalg.inv(beta * (model.gradient(np.eye(model.dim)) - slope))
    return -beta * covariance @ slope, covariance


def wave_powers(products, shape):
    """From E[x_v·x_w], summed over the components."""
    waves = np.fft.fftn(np.eye(len(products)).reshape(-1, *shape), axes=range(1, 1 + len(shape)))
    waves = waves.reshape(len(products), -1)
    return np.einsum("vk,vw,wk->k", waves, products, waves.conj()).real / len(products)


@pytest.mark.parametrize("name", GAUSSIAN)
def test_a_gaussian_lattice_has_its_closed_forms(name):
    model, beta = GAUSSIAN[name], 1.5
    (mean, covariance), n = gaussian_moments(model, beta), model.components
    products = sum((covariance + np.outer(mean, mean))[k::n, k::n] for k in range(n))
    spread = covariance + model.sites / 4 * np.eye(model.dim)
    plus, minus = (
        stats.multivariate_normal(mean, spread).pdf(sign * (np.arange(model.dim) % n == 0))
        for sign in (1, -1)
    )
    known = {
        "energy": model.energy(mean) + model.dim / (2 * beta),
        "mean": mean[::n].mean(),
        "mean_square": np.trace(products) / model.dim,
        "iota": plus / (plus + minus),
        "specific_heat": n / 2,
        "profile": mean,
        "structure_factor": wave_powers(products, model.shape),
    }
    if model.uniform:  # the length is then √(stiffness/mass²), at any size
        length = np.sqrt(model.stiffness / (2 * model.site_energy.coef[2]))
        known |= {"correlation": products[0], "correlation_length": length}
    density = gf.solve(model, beta, error=1e-5 if len(model.shape) == 1 else 1e-4)
    found = density.estimates(*ALL)
    for key, value in known.items():
        assert np.all(abs(found[key] - value) < 3 * found[f"{key}_se"] + 3e-4), key
        assert np.all(found[f"{key}_se"] < 0.02), key
    assert model.uniform or np.isnan(found.correlation_length)
    np.testing.assert_allclose(density.variance(), covariance.diagonal(), atol=1e-4)
    np.testing.assert_allclose(density.covariance(5), covariance[5], atol=3e-4)


def test_a_row_of_the_covariance_is_right_across_the_cuts_of_a_larger_plane():
    model = gf.Lattice((9, 12), [0, 0, 1], 0.5, field=noise((9, 12), 1, 0))
    found = gf.solve(model, 1, error=1e-3).covariance((1, 5))
    np.testing.assert_allclose(found, gaussian_moments(model, 1)[1][17], atol=1e-4)


def test_a_skewed_strip_agrees_with_its_transfer_operator():
    model, beta, length = gf.Lattice((5, 2), SKEWED, (0.9, 0.3)), 1.2, 5
    grid, width = np.linspace(-2.6, 2.6, 27, retstep=True)
    rungs = np.stack(np.meshgrid(grid, grid, indexing="ij"), axis=-1).reshape(-1, 2)
    own = model.site_energy(rungs).sum(axis=1) + 0.3 * (rungs[:, 0] - rungs[:, 1]) ** 2
    energy = (own[:, None] + own) / 2 + 0.45 * ((rungs[:, None] - rungs) ** 2).sum(axis=-1)
    step = width**2 * np.exp(-beta * energy)
    powers = [np.linalg.matrix_power(step, k) for k in range(length + 1)]
    z = np.trace(powers[length])

    def mean(first, second, apart):
        return np.trace(first @ powers[apart] @ second @ powers[length - 1 - apart]) / z

    x = [np.diag(rungs[:, k]) for k in (0, 1)]
    correlation = [mean(x[0], x[k] @ step, r) for r in range(length) for k in (0, 1)]
    bond = mean(np.eye(len(step)), step * energy, 0)
    pairs = sum(
        np.trace((step * energy) @ powers[r] @ (step * energy) @ powers[3 - r]) for r in range(4)
    )
    square = length * (mean(np.eye(len(step)), step * energy**2, 0) + pairs / z)
    field, waves = mean(x[0], step, 0), np.fft.fftn(np.reshape(correlation, (5, 2))).real
    known = {
        "log_z": np.log(z),
        "energy": length * bond,
        "mean": field,
        "specific_heat": beta**2 * (square - (length * bond) ** 2) / 10,
        "correlation": correlation,
        "structure_factor": waves.ravel(),
        "correlation_length": np.sqrt((waves[0, 0] - 10 * field**2) / waves[1, 0] - 1)
        / (2 * np.sin(np.pi / 5)),
    }
    density = gf.solve(model, beta, error=1e-6)
    found = density.estimates(*ALL)
    for name, value in known.items():
        np.testing.assert_allclose(found[name], value, atol=1e-4, err_msg=name)
    np.testing.assert_allclose(density.covariance(0), np.array(correlation) - field**2, atol=1e-4)
    run = gf.sample(model, beta, 30, 50, 0)
    assert_run_agrees(run, found, [name for name in ALL if found[name].ndim == 0])


@pytest.mark.parametrize("name", ["walls", "plane"])
def test_a_posterior_is_the_kalman_filters_and_gives_the_evidence(name):
    model, beta = GAUSSIAN[name], 1.5
    values, sigma = noise(model.shape, 1, 1), 0.4 + noise(model.shape, 0.3, 2) ** 2
    values.flat[::3] = np.nan
    (mean, covariance), seen = gaussian_moments(model, beta), ~np.isnan(values.ravel())
    spread = covariance[np.ix_(seen, seen)] + np.diag(sigma.ravel()[seen] ** 2)
    gain = covariance[:, seen] @ np.linalg.inv(spread)
    posterior = model.observe(values, sigma, beta)
    density = gf.solve(posterior, beta)
    evidence = stats.multivariate_normal(mean[seen], spread).logpdf(values.ravel()[seen])
    assert density.log_z - gf.solve(model, beta).log_z == pytest.approx(evidence, abs=2e-4)
    expected = mean + gain @ (values.ravel() - mean)[seen]
    np.testing.assert_allclose(density.mean(), expected, atol=1e-3)
    variance = np.diag(covariance - gain @ covariance[seen])
    np.testing.assert_allclose(density.variance(), variance, atol=1e-3)
    assert_run_agrees(gf.sample(posterior, beta, 20, 50, 0), density.estimates(), ["log_z", "mean"])


def test_the_quartic_oscillator_has_its_gap():
    a = 0.004
    density = gf.solve(gf.Lattice((2500,), a * np.array([0, 0, 0.5, 0, 1]), 1 / a), 1)
    assert density.spectrum(2) / a == pytest.approx([0, 1.934121617], abs=1e-4)


@pytest.mark.parametrize(("components", "quanta"), [(1, [0, 1, 2, 3]), (2, [0, 1, 1, 2, 2, 2, 3])])
def test_a_harmonic_chain_has_its_spectrum_whatever_its_ends(components, quanta):
    model = gf.Lattice((8,), [0, 0, 0.1], 5, components=components, boundary="open")
    found = gf.solve(model, 2).spectrum(len(quanta))
    np.testing.assert_allclose(found, np.arccosh(1.02) * np.array(quanta), atol=1e-6)


def test_a_long_stiff_ring_costs_no_more_than_a_short_one():
    a, (x, width) = 10 / 3200, np.linspace(-3, 3, 601, retstep=True)
    root = np.exp(-a * (x * x - 1) ** 2)
    springs = np.exp(-(np.subtract.outer(x, x) ** 2) / (2 * a))
    values = np.linalg.eigvalsh(width * root[:, None] * springs * root)
    works = []
    for sites in (3200, 200_000):
        density = gf.solve(gf.Lattice((sites,), 2 * a * np.array(WELL), 1 / a), 1)
        log_z = sites * np.log(values[-1]) + np.log(np.sum((values / values[-1]) ** sites))
        assert abs(density.log_z - log_z) < 1e-4 > density.log_z_error
        works.append(density.form.networks.at(2).work)
    assert works[1] < 3 * works[0]


def test_the_draws_of_a_stiff_ring_of_vectors_close_up():
    model = gf.Lattice((12,), [0, 0, 1], 8, components=2)
    x = gf.solve(model, 1).sample(1000, seed=0).reshape(-1, 12, 2)
    covariance = gaussian_moments(model, 1)[1]
    stretch = 2 * (covariance[0, 0] - covariance[0, 2])
    assert_mean_is(np.mean((x - np.roll(x, 1, axis=1)) ** 2, axis=2), stretch)


def test_a_fit_has_its_variances_and_rows():
    x = np.random.default_rng(0).normal(size=(500, 4)).cumsum(axis=1)
    for density in (gf.fit(x, rank=3, degree=4), gf.fit(x, positive=True)):
        covariance = density.covariance()
        np.testing.assert_allclose(density.variance(), covariance.diagonal())
        np.testing.assert_allclose([density.covariance(k) for k in range(4)], covariance)


RING = gf.Lattice((6,), WELL)
BAD = [None, "1", np.nan, np.inf, -1, [1, 2], 1j, True]
CALLS = {
    "beta": (lambda v: gf.solve(RING, v), [*BAD, 1e300, 1e12]),
    "plane": (lambda v: gf.solve(gf.Lattice((3, 3), WELL), v), [1e300, 1e12]),
    "error": (lambda v: gf.solve(RING, 1, error=v), [*BAD, 1e-300]),
    "seconds": (lambda v: gf.solve(RING, 1, seconds=v), BAD[1:]),
    "given": (lambda v: gf.solve(RING, 1).condition(v), BAD),
    "value": (lambda v: gf.solve(RING, 1).condition({0: v}), [np.nan, "1", 1e300, 1e30]),
    "site": (lambda v: gf.solve(RING, 1).covariance(v), [*BAD[1:], 6, [[1], 2]]),
    "sites": (lambda v: gf.solve(RING, 1).marginal(v, [0]), [None, "1", np.nan, -1, [], {}]),
    "grid": (lambda v: gf.solve(RING, 1).marginal(0, v), [None, "1", [np.nan], [1j], [1e300]]),
    "x": (lambda v: gf.solve(RING, 1).log_pdf(v), [*BAD, "abc", [[1], [1, 2]]]),
    "count": (lambda v: gf.solve(RING, 1).spectrum(v), [*BAD, 0, 10**9, 60]),
    "draws": (lambda v: gf.solve(RING, 1).sample(v), [*BAD, 10**12]),
    "names": (lambda v: gf.solve(RING, 1).estimates(v), [*BAD, "binder", ["energy"]]),
    "values": (lambda v: RING.observe(v, 1, 1), [*BAD, np.zeros(5), [np.inf] * 6, [1e300] * 6]),
    "sigma": (lambda v: RING.observe(np.ones(6), v, 1), [*BAD, 0, 1e-300, 1e300]),
    "chain": (lambda v: gf.solve(v, 1).spectrum(2), [RING.condition({0: 1}), GAUSSIAN["plane"]]),
}


@pytest.mark.parametrize("name", CALLS)
def test_bad_arguments_are_refused(name):
    call, values = CALLS[name]
    for value in values:
        with pytest.raises(gf.InputError):
            print(value, call(value))
