import itertools

import numpy as np
import pytest

import gibbsfht as gf


def bowl(x):
    return 0.5 * x @ x


@pytest.mark.parametrize("shape", [(7,), (4, 4), (3, 3, 3)])
def test_energy_is_the_papers_sum_over_edges(shape):
    x = np.random.default_rng(0).normal(size=shape)
    side, coupling, cubic = shape[0], 0.3, 0.2
    h = 1 / side
    lam, total = coupling * h, 0
    for site in itertools.product(range(side), repeat=len(shape)):
        total += ((1 - x[site] ** 2) ** 2 + cubic * x[site] ** 3) / (4 * lam)
        for step in np.eye(len(shape), dtype=int):
            total += lam / 2 * ((x[site] - x[tuple((site + step) % side)]) / h) ** 2
    model = gf.GinzburgLandau(shape, coupling, cubic)
    assert model.energy(x.ravel()) == pytest.approx(h ** len(shape) * total)


@pytest.mark.parametrize("shape", [(1,), (2,), (3, 5), (2, 1, 3)])
def test_gradient_matches_finite_differences(shape):
    model = gf.GinzburgLandau(shape, 0.4, -0.1, onsite=[0, 1, -2, 0, 0, 0.3, 1])
    x, shifts = np.random.default_rng(1).normal(size=model.dim), 1e-6 * np.eye(model.dim)
    slopes = (model.energy(x + shifts) - model.energy(x - shifts)) / 2e-6
    np.testing.assert_allclose(model.gradient(x), slopes, rtol=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gf.GinzburgLandau((2, 2, 2, 2, 2), 1), "shape"),
        (lambda: gf.GinzburgLandau((4,), 0), "lambda_over_h"),
        (lambda: gf.GinzburgLandau((4,), 1, onsite=[0, 0, 1, 0, -1]), "confine"),
        (lambda: gf.GinzburgLandau((10**4, 10**4), 1), "TB of memory"),
        (lambda: gf.GinzburgLandau((4,), 1).energy(np.zeros(5)), "4 sites"),
        (lambda: gf.Potential(bowl, lambda x: -x, 3), "does not match"),
        (lambda: gf.Potential(bowl, lambda x: x * [1, 1, 1.01], 3), "component 2"),
        (lambda: gf.Potential(bowl, lambda x: x[:2], 3), r"shape \(2,\)"),
        (lambda: gf.Potential(lambda x: x, lambda x: x, 3), "one number"),
        (lambda: gf.Potential(lambda x: np.nan, lambda x: x, 3), "NaN"),
        (lambda: gf.Potential(lambda x: np.inf, lambda x: x, 3), "start"),
        (lambda: gf.sample(gf.GinzburgLandau((256,), 1), 1, particles=10**8), "TB of memory"),
        (lambda: gf.mala(gf.GinzburgLandau((2,), 1), [[0, np.nan]], 1, 0.1, 1), "row 0"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(gf.InputError, match=message):
        make()


@pytest.mark.filterwarnings("ignore:numba cannot")
@pytest.mark.parametrize("compilable", [True, False])
def test_nan_met_while_sampling_gives_the_point(compilable):
    def energy(x):
        return np.nan if x[0] > 5 else 0.005 * x[0] ** 2

    wrapped = energy if compilable else lambda x: {object: energy(x)}[object]
    potential = gf.Potential(wrapped, lambda x: 0.01 * x, 1)
    assert potential.compiled == compilable
    with pytest.raises(gf.InputError, match=r"NaN at x = \["):
        gf.mala(potential, np.zeros((10, 1)), 1, 1.0, 100, seed=0)


def test_an_uncompiled_potential_gives_notice_and_its_own_exceptions():
    def energy(x):
        if x[0] > 5:
            raise KeyError("mine")
        return {object: bowl(x / 10)}[object]

    potential = gf.Potential(energy, lambda x: x / 100, 1)
    with pytest.warns(UserWarning, match="uncompiled"), pytest.raises(KeyError, match="mine"):
        gf.mala(potential, np.zeros((10, 1)), 1, 1.0, 100, seed=0)
