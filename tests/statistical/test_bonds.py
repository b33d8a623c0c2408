"""Any bonds, polynomials and pins, against their definition and against exact answers."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial

import couplings
import gibbsfht as gf
from fields import WELL, noise
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.sampling.lattice.path import LatticePath, Level, Tuning
from gibbsfht.sampling.paper.ais import ensemble_step
from gibbsfht.support.streams import stream
from support import SIGMAS, assert_mean_is, assert_run_agrees

ENDS = ["periodic", "antiperiodic", "open"]


def random_arguments(seed, onsite):
    """Up to four axes, with offsets longer than some sides, and bonds of both signs."""
    rng = np.random.default_rng(seed)
    axes = 1 + seed % 4
    shape = tuple(rng.integers(1, (40, 8, 5, 4)[axes - 1], axes).tolist())
    offsets = [tuple(step) for step in rng.integers(-3, 4, (4, axes)).tolist() if any(step)]
    return {
        "shape": shape,
        "onsite": np.add(onsite, np.multiply.outer(rng.random(shape), np.eye(len(onsite))[2])),
        "stiffness": {
            o: rng.uniform(-0.3, 1, shape if k % 2 else ()) for k, o in enumerate(offsets)
        },
        "boundary": [ENDS[k] for k in rng.integers(3, size=axes)],
        "field": rng.normal(size=shape),
    }


@pytest.mark.parametrize("seed", range(60))
def test_the_energy_of_the_model_and_of_its_kernel_follow_the_definition(seed):
    arguments = random_arguments(seed, [1, 0.3, -2, 0.2, 1])
    model = gf.Lattice(**arguments)
    x, way = np.random.default_rng(seed).normal(size=(2, 3, model.dim))
    expected = couplings.energy(x, **arguments)
    np.testing.assert_allclose(model.energy(x), expected)
    np.testing.assert_allclose(Dynamics(model).energy(x), expected, 1e-5, 1e-4)
    slope = (model.energy(x + 1e-6 * way) - model.energy(x - 1e-6 * way)) / 2e-6
    np.testing.assert_allclose(np.vecdot(model.gradient(x), way), slope, 1e-5, 1e-5)


def gaussian_answers(arguments, given, components):
    """By linear algebra on the definition. Each component is a Gaussian field of its own."""
    sites = int(np.prod(arguments["shape"]))
    eye = np.eye(sites)
    energy = lambda x: couplings.energy(x, **arguments)  # noqa: E731
    plus, minus, pairs = energy(eye), energy(-eye), energy((eye[:, None] + eye).reshape(-1, sites))
    matrix = np.kron(pairs.reshape(sites, sites) - plus - plus[:, None], np.eye(components))
    linear = np.kron((minus - plus) / 2, np.eye(components)[0])
    free, mean = [v for v in range(len(linear)) if v not in given], np.zeros(len(linear))
    mean[list(given)] = list(given.values())
    block = matrix[np.ix_(free, free)]
    mean[free] = np.linalg.solve(block, (linear - matrix @ mean)[free])
    least = mean @ matrix @ mean / 2 - linear @ mean
    return {
        "log_z": np.linalg.slogdet(2 * np.pi * np.linalg.inv(block))[1] / 2 - least,
        "energy": least + len(free) / 2,
        "mean_square": (mean @ mean + np.trace(np.linalg.inv(block))) / len(mean),
    }


@pytest.mark.parametrize(("seed", "components"), [(0, 1), (1, 1), (2, 1), (3, 1), (5, 3), (8, 3)])
def test_a_pinned_gaussian_lattice_is_exact_for_any_bonds(seed, components):
    arguments = random_arguments(seed, [0, 0, 1.5])
    model = gf.Lattice(**arguments, components=components)
    given = dict(list({0: 1.3, model.dim - 2: -2.0, 1: -0.4, 2: 0.1}.items())[: model.dim - 2])
    run = gf.sample(model.condition(given), 1, 30, seed=0)
    answers = gaussian_answers(arguments, given, components)
    assert_run_agrees(run, answers, answers)
    assert run.converged
    assert run.log_z_se < 0.03
    assert np.all(run.x.values[..., list(given)] == list(given.values()))


FRUSTRATED = {
    "shape": (3, 2),
    "onsite": np.add(
        [0, 0.2, -1, 0.5, 1], np.multiply.outer(noise((3, 2), 0.3, 1), [0, 0, 1, 1, 0])
    ),
    "stiffness": {(1, 0): noise((3, 2), 0.5, 2), (1, 1): -0.2, (0, 3): 0.7},
    "boundary": ["open", "antiperiodic"],
    "field": noise((3, 2), 0.4, 0),
}
CHAIN = {
    "shape": (4,),
    "onsite": [0, 0.2, 1, 0.1, -2, 0, 1],
    "stiffness": 0.8,
    "field": [0.3, 0, -0.2, 0],
}
VECTOR = {"shape": (3,), "onsite": [0, 0, 1, 0, -2, 0, 1], "components": 2, "field": [0.4, 0, -0.2]}
MODELS = {
    "walls": gf.Lattice(
        (3, 2), [0, 0.2, -1, 0.5, 1], (2, 0.7), boundary=[(0.5, -1.2), "antiperiodic"]
    ),
    "frustrated and pinned": gf.Lattice(**FRUSTRATED).condition({(1, 1): 0.9}),
    "chain of three wells": gf.Lattice(**CHAIN),
    "vector": gf.Lattice(**VECTOR, stiffness={(1,): [1.5, -0.4, 0.8]}).condition({(1, 1): 0.7}),
}


def exact_samples(model, count=2_000_000):
    """By rejection from a Gaussian, given a bound on the ratio that no draw may pass."""
    rng = np.random.default_rng(0)
    x = 0.8 * rng.normal(size=(count, model.dim))
    x[:, list(model.given)] = list(model.given.values())
    log_ratio = np.sum(x * x, axis=1) / (2 * 0.8**2) - model.energy(x)
    return x[rng.exponential(size=count) > log_ratio.max() - log_ratio][:40_000]


@pytest.mark.parametrize("name", MODELS)
def test_each_move_keeps_exact_samples_exact(name):
    model, rng = MODELS[name], stream(0)
    x0, path = exact_samples(model), LatticePath(model, 1.0)
    x0, dynamics = x0[: len(x0) // 50 * 50], path.dynamics
    assert len(x0) > 2000

    def snooker(x):
        for ensemble in x.reshape(-1, 50, model.dim):
            ensemble_step(dynamics, ensemble, np.arange(50), rng, 1.0, 1.0, 0, 2, 0)

    # With no step, a sweep is only its cluster flips and its moves between wells.
    moves = [
        lambda x, s=s: path.move(x, rng, Level((1.0, 1.0), Tuning(s, 3))) for s in (1e-12, 0.03)
    ]
    for move in (*moves, lambda x: dynamics.advance(x, rng, (1.0, 1.0), 0.05, 3), snooker):
        x = dynamics.particles(x0)
        for _ in range(10):
            move(x)
        x = x.astype(float)
        assert np.mean(np.abs(x - x0) > 0.01) > 0.2
        assert np.allclose(x[:, list(model.given)], list(model.given.values()))
        changes = np.delete(
            np.c_[x - x0, x * x - x0 * x0], [*model.given, *(model.dim + v for v in model.given)], 1
        )
        changes = np.c_[changes, model.energy(x) - model.energy(x0)]
        assert_mean_is(changes.reshape(-1, 50, changes.shape[1]).mean(axis=1), 0)


@pytest.mark.parametrize("name", ["spin_glass", "pinned_cube"])
def test_hard_cases_agree_with_tempering(name):
    arguments, given = couplings.CASES[name]
    run = gf.sample(gf.Lattice(**arguments).condition(given), 1, 24, 40, seed=0)
    known = couplings.answers(name)
    answers = {k: v[0] for k, v in known.items()} | {f"{k}_se": v[1] for k, v in known.items()}
    assert_run_agrees(run, answers, known)
    assert run.converged
    assert np.isnan(run.correlation).all()


def test_the_structure_factor_of_a_gaussian_field_is_one_over_its_stiffness():
    springs = {(1, 0): -0.6, (0, 1): 1.0, (1, -1): 0.3}
    run = gf.sample(gf.Lattice((6, 4), [0, 0, 1.5], springs), 1, seed=0)
    waves = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(side) for side in (6, 4)), indexing="ij")
    modes = 3 + sum(2 * s * (1 - np.cos(np.tensordot(o, waves, 1))) for o, s in springs.items())
    assert np.all(
        np.abs(run.structure_factor - 1 / modes.ravel()) < SIGMAS * run.structure_factor_se
    )


def test_chains_frozen_in_different_stripes_are_flagged(monkeypatch):
    """This is the last defence, for patterns that the search does not find."""
    monkeypatch.setattr("gibbsfht.sampling.lattice.plan.may_have_phases", lambda lattice: False)
    model = gf.Lattice((12, 12), **couplings.swift_hohenberg(20.0, 1.0, 1.5))
    with pytest.warns(UserWarning, match="ensembles disagree"):
        gf.sample(model, 1, particles=4, seed=0, error={"mean_square": 0.1}, calls=3e6)


def test_clusters_are_mostly_skipped_where_frustration_freezes_them():
    rates = []
    for spring in (0.1, 3.0):
        frustrated = {(1, 0): -spring, (0, 1): -spring, (1, 1): -spring}
        path, rng = LatticePath(gf.Lattice((6, 6), [3, 0, -6, 0, 3], frustrated), 1.0), stream(0)
        x = path.draw(20, rng)[0]
        rates.append([path.tune(x, rng, (1.0, 1.0), 0.003) for _ in range(20)][-1].cluster_rate)
    assert rates[0] == 1 > rates[1]


@pytest.mark.parametrize("shape", [(6,), (5, 2), (50, 40)])
def test_an_infinite_z_is_refused(shape):
    offset, even = (1, 0)[: len(shape)], -0.5 if shape[0] % 2 == 0 else -0.6
    for springs in (even, np.full(shape, even) + noise(shape, 0.01, 0) - 0.02):
        with pytest.raises(gf.InputError, match="Z is infinite"):
            gf.Lattice(shape, [0, 0, 1], {offset: springs})
        gf.Lattice(shape, [0, 0, 1], {offset: 0.8 * springs})
        gf.Lattice(shape, [0, 0, 1, 0, 0.01], {offset: springs})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({9: 0}, "not in shape"),
        ({0: np.nan}, "finite"),
        ({1: 0, (0, 1): 1}, "twice"),
        ([0], "dict"),
    ],
)
def test_a_bad_pin_is_named(given, message):
    with pytest.raises(gf.InputError, match=message):
        gf.Lattice((3, 3), WELL).condition(given)


def test_a_generator_names_what_it_cannot_take():
    with pytest.raises(gf.InputError, match="negative bonds"):
        gf.train(gf.Lattice(**FRUSTRATED), 1)
    with pytest.raises(gf.InputError, match="pinned"):
        gf.train(gf.Lattice((4,), WELL).condition({0: 1}), 1)


def test_far_wells_and_a_large_constant_cost_no_precision():
    tilted = Polynomial([1, 0.2, -2, 0, 1])
    model = gf.Lattice((8,), tilted.coef, boundary=(1, -1))
    far = gf.Lattice((8,), (1e7 + tilted(Polynomial([-50, 1]))).coef, boundary=(51, 49))
    # With the same random numbers, the two runs differ only by rounding.
    near, run = gf.sample(model, 1, 30, 50, 1), gf.sample(far, 1, 30, 50, 1)
    for name, shift in {"log_z": -8e7, "energy": 8e7, "mean": 50, "specific_heat": 0}.items():
        assert abs(run[name] - shift - near[name]) < 2 * near[f"{name}_se"]
    exact = gf.solve(far, 1)
    assert_run_agrees(run, {"log_z": exact.log_z, "mean": exact.mean().mean()}, ["log_z", "mean"])
    assert run.converged
    assert run.log_z_se < 2 * near.log_z_se


def test_a_run_is_flagged_where_precision_still_runs_out():
    with pytest.warns(UserWarning, match="float32 moves"):
        gf.sample(gf.Lattice((8,), [0, 0, 1], field=np.tile([3e3, -3e3], 4)), 1, 8, 20, 0, 0.01)
