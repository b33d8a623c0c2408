"""Lattices with walls, twists, fields and components, against answers found without the library."""

import numpy as np
import pytest

import fields
import gibbsfht as gf
from gibbsfht.densities.solved.estimates import NAMES, exact_estimates
from gibbsfht.sampling.dynamics import Dynamics
from support import SIGMAS, assert_run_agrees

# Each kind of layout takes a quarter of a minute to compile, so these few serve every test.
SKEWED = {
    "shape": (3, 2),
    "onsite": [0, 0.2, -1, 0.5, 1],
    "stiffness": (2.0, 0.7),
    "boundary": [(0.5, -1.2), "antiperiodic"],
    "field": fields.noise((3, 2), 0.4, 0),
}
VECTOR = {
    "shape": (3,),
    "onsite": [0, 0, 1, 0, -2, 0, 1],
    "stiffness": 1.5,
    "components": 2,
    "boundary": (1.0, -0.3),
    "field": [0.4, 0, -0.2],
}
ENDS = ["periodic", "antiperiodic", "open", (0.5, -1.2)]


def exact_samples(model, count):
    """By rejection from a Gaussian, given a bound on the ratio that no draw may pass."""
    rng = np.random.default_rng(0)
    x = 0.75 * rng.normal(size=(count, model.dim))
    log_ratio = np.sum(x * x, axis=1) / (2 * 0.75**2) - model.energy(x)
    return x[rng.exponential(size=count) > log_ratio.max() - log_ratio]


@pytest.mark.parametrize("seed", range(40))
def test_energy_and_gradient_follow_the_definition(seed):
    rng = np.random.default_rng(seed)
    shape, components = (
        tuple(rng.integers(1, 4, rng.integers(1, 4)).tolist()),
        int(rng.integers(1, 5)),
    )
    arguments = {
        "shape": shape,
        "onsite": [1, 0.3 * (components == 1), -2, 0, 1],
        "stiffness": rng.random(len(shape)),
        "components": components,
        "boundary": [ENDS[k] for k in rng.integers(4, size=len(shape))],
        "field": rng.normal(size=shape),
    }
    model = gf.Lattice(**arguments)
    x, way = rng.normal(size=(2, model.dim))
    assert model.energy(x) == pytest.approx(fields.energy(x, **arguments)[0])
    slope = (model.energy(x + 1e-6 * way) - model.energy(x - 1e-6 * way)) / 2e-6
    assert model.gradient(x) @ way == pytest.approx(slope, 1e-5, 1e-5)


@pytest.mark.parametrize("shape", [(1, 1), (2, 1), (1, 2), (5, 17), (19, 3)])
def test_the_kernels_energy_is_the_models_for_every_pair_of_boundaries(shape):
    for first, second in np.ndindex(4, 4):
        model = gf.Lattice(
            **SKEWED | {"shape": shape, "boundary": [ENDS[first], ENDS[second]], "field": 0.3}
        )
        x = np.random.default_rng(0).normal(size=(3, model.dim))
        assert np.allclose(
            Dynamics(model).energy(x.astype(np.float32)), model.energy(x), 1e-5, 1e-4
        )


def test_a_disordered_strip_agrees_with_its_transfer_matrix():
    case = fields.strip(**SKEWED | {"shape": (9, 2), "field": fields.noise((9, 2), 0.4, 1)})
    run = gf.sample(gf.Lattice(**case.arguments), 1, 30, seed=0)
    assert_run_agrees(run, vars(case), ["log_z", "mean_square"])
    assert np.all(np.abs(run.profile - case.profile) < SIGMAS * run.profile_se)
    assert run.converged
    assert np.isnan(run.correlation).all()


def test_vectors_agree_with_quadrature_and_with_the_transfer_operator():
    model = gf.Lattice(**VECTOR)
    run, x = gf.sample(model, 1, 30, seed=0), exact_samples(model, 2_000_000)
    assert_run_agrees(run, exact_estimates(gf.solve(model, 1).form, NAMES))
    sizes = np.linalg.norm(x.reshape(-1, 3, 2).mean(axis=1), axis=1)
    known = {"abs_mean": sizes.mean(), "abs_mean_se": sizes.std() / np.sqrt(len(x))}
    assert_run_agrees(run, known, ["abs_mean"])


@pytest.mark.parametrize("name", ["pinned_wall", "twisted_ring", "complex_ring"])
def test_the_reference_of_a_chain_is_exact(name):
    case = fields.FIELDS[name]()
    found = exact_estimates(gf.solve(gf.Lattice(**case.arguments), 1, error=1e-5).form, NAMES)
    assert (found["log_z"], found["mean_square"]) == pytest.approx(
        (case.log_z, case.mean_square), 1e-7
    )
    assert np.allclose(found.get("profile", 0), case.profile, atol=1e-7)


def test_the_reference_of_a_ring_in_a_field_is_exact():
    case = fields.free(
        shape=(5,), onsite=[0, 0, 0.4], boundary="antiperiodic", field=fields.noise(5, 1, 0)
    )
    found = exact_estimates(gf.solve(gf.Lattice(**case.arguments), 1, error=1e-6).form, NAMES)
    assert np.allclose([found["log_z"], *found["profile"]], [case.log_z, *case.profile], atol=1e-7)


def test_a_generator_learns_walls_and_a_field():
    case = fields.strip(**SKEWED)
    info = gf.train(gf.Lattice(**SKEWED), 1, effort=0.3).info
    assert info["effective_share"] > 0.8
    assert abs(info["log_z"] - case.log_z) < SIGMAS * info["log_z_se"]
    with pytest.raises(gf.InputError, match="components is 2"):
        gf.train(gf.Lattice(**VECTOR), 1)


@pytest.mark.parametrize(
    "bad",
    [
        {"onsite": [0, 0, 1, 1]},
        {"onsite": 3},
        {"onsite": [0, 1, 1], "components": 2},
        {"stiffness": -1},
        {"stiffness": (1, 2, 3)},
        {"components": 5},
        {"stiffness": {(0, 0): 1.0}, "boundary": "open"},
        {"stiffness": {(1,): 1.0}, "boundary": "open"},
        {"onsite": np.ones((2, 3, 5))},
        {"boundary": "fixed"},
        {"boundary": ["open"]},
        {"boundary": (0, np.nan)},
        {"field": np.zeros((2, 3))},
        {"field": "up"},
    ],
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(gf.InputError, match=f"^{next(iter(bad))} is"):
        gf.Lattice(**SKEWED | bad)
