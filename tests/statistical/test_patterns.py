"""Phases that are no flat field, and wells that are no parabola."""

import numpy as np
import pytest
from scipy.special import logsumexp

import cold_lattices
import gibbsfht as gf
from couplings import swift_hohenberg
from gibbsfht.models.patterns import find_patterns
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.lattice.phases import lacks_shifted_copies, starting_phases
from gibbsfht.sampling.lattice.plan import Planner
from gibbsfht.sampling.smc import Request, sampler_for
from patterned_lattices import AXES, with_signs_flipped
from support import SIGMAS, assert_run_agrees

THREE_WELLS = [0, 0, 2.4, 0, -3.2, 0, 1]
CHECKERBOARD = (-1) ** np.indices((6, 6)).sum(axis=0)


def assert_same_z(signs, onsite, spring, beta):
    """Flipping sites with their bonds leaves Z the same, and `solve` knows the flat lattice's."""
    exact = gf.solve(gf.Lattice(signs.shape, onsite, spring), beta, error=1e-2)
    model = with_signs_flipped(signs, onsite, dict.fromkeys(AXES, spring))
    run = gf.sample(model, beta, 16, 50, seed=0)
    assert run.converged
    assert_run_agrees(run, {"log_z": exact.log_z, "log_z_se": exact.log_z_error}, ["log_z"])


def test_an_antiferromagnet_has_the_z_of_its_ferromagnet():
    assert_same_z(CHECKERBOARD, THREE_WELLS, 1.0, 8)


@pytest.mark.parametrize("seed", range(3))
def test_flipping_any_sites_with_their_bonds_leaves_z_the_same(seed):
    rng = np.random.default_rng(seed)
    signs = rng.choice([-1, 1], rng.integers(3, 6, size=2))
    onsite = np.add(THREE_WELLS, [0, 0, rng.uniform(-0.1, 0.2), 0, 0, 0, 0])
    assert_same_z(signs, onsite, rng.uniform(0.5, 2), rng.uniform(4, 20))


@pytest.mark.parametrize("seed", [1, 9, 29, 47])
def test_random_cold_planes_are_right(seed):
    assert cold_lattices.verdict("sample", seed)[0] == "right"


def test_a_profile_counts_the_patterned_phase():
    """Nearly all of the weight is in the checkerboard, far outside these bins about 0."""
    signs, beta, edges = CHECKERBOARD[:4, :4], 6, np.linspace(0.01, 0.11, 6)
    flat, patterned = (
        gf.free_energy(model, beta, "mean_square", edges, error=0.3, seed=0)
        for model in (
            gf.Lattice(signs.shape, THREE_WELLS),
            with_signs_flipped(signs, THREE_WELLS, dict.fromkeys(AXES, 1.0)),
        )
    )
    assert flat.free_energy.min() > 5
    errors = np.hypot(flat.free_energy_se, patterned.free_energy_se)
    assert np.all(abs(flat.free_energy - patterned.free_energy) < SIGMAS * errors)


@pytest.mark.parametrize("field", [0, 1e-3])
def test_every_shift_of_a_stripe_is_a_pattern(field):
    """With one shift of three, cold stripes on 24×24 had a log Z that was log 3 too low."""
    noise = np.random.default_rng(1).normal(size=(12, 12))
    model = gf.Lattice((12, 12), **swift_hohenberg(1, 1, 1.5), field=field * noise)
    patterns = find_patterns(model, 30, np.random.default_rng(0), lambda: None).x
    for shift in np.ndindex(3, 3):
        copy = np.roll(patterns[0].reshape(12, 12), shift, (0, 1)).ravel()
        assert np.abs(patterns @ copy).max() > 0.99 * copy @ copy


def test_a_shifted_stripe_that_no_estimate_counts_is_noticed():
    model = gf.Lattice((12,), [0, 0, -1, 0, 1], {(1,): 2, (2,): -1})
    stripes = np.cos(np.pi / 6 * np.subtract.outer([0, 3], np.arange(12)))
    one, both = starting_phases(model, stripes[:1]), starting_phases(model, stripes)
    assert lacks_shifted_copies(model, one, np.array([-20.0, 0]))
    assert not lacks_shifted_copies(model, both, np.array([-20.0, 0, -1]))


@pytest.mark.whole_run
def test_stripes_that_soon_melt_are_left_to_annealing():
    """Weighed apart, they got a third of their share, and the energy was 4 errors too high."""
    model = gf.Lattice((24, 24), **swift_hohenberg(1, 1, 1.5))
    (plan,), _ = Planner(model, Budget(), np.random.default_rng(0)).plans([1.6])
    (route,) = plan.routes
    assert route.counted.all() and not plan.is_glassy


def test_a_saved_plan_gives_the_same_ensembles():
    """The workflow's jobs share one search for patterns in this way."""
    model = with_signs_flipped(CHECKERBOARD[:4, :4], THREE_WELLS, dict.fromkeys(AXES, 1.0))
    first, second = (sampler_for(model, Request([1, 8], {}, 10)) for _ in range(2))
    saved = first.prepare(np.random.default_rng(0)).saved()
    second.prepare(np.random.default_rng(1), saved=saved)
    made, again = (sampler(np.random.default_rng(2)) for sampler in (first, second))
    assert np.isfinite(made[-1].phase_log_z).any()
    for one, other in zip(made, again, strict=True):
        assert one.log_z == other.log_z and np.array_equal(one.x, other.x)


def test_a_cold_spin_glass_is_flagged():
    rng, shape = np.random.default_rng(0), (12, 12)
    bonds = {axis: rng.choice([-1.0, 1.0], shape) for axis in AXES}
    with pytest.warns(gf.ConvergenceWarning, match="cold spin glass"):
        run = gf.sample(gf.Lattice(shape, [0, 0, -2, 0, 1], bonds), 20, 4, 10, seed=0, effort=0.1)
    assert not run.converged


@pytest.mark.parametrize(
    "onsite", [[0, 0, 0, 0, 1], [0, 0, 0, 0, 0, 0, 1], [1, -4, 6, -4, 1], [0, 0, 0, -4 / 3, 1]]
)
def test_degenerate_wells(onsite):
    model = gf.Lattice((6,), onsite)
    exact = gf.solve(model, 1).estimates("log_z", "energy", "mean")
    assert_run_agrees(gf.sample(model, 1, 16, 50, 0), exact, ["log_z", "energy", "mean"])


def test_observables_are_reweighted():
    model, x = gf.Lattice((4,), [0, 0.4, -1, 0, 1], 0), np.linspace(-3, 3, 2001)
    observables = {"cube": lambda x: x[..., 0] ** 3, "pair": lambda x: x[..., :2]}
    found = gf.reweight(gf.sample(model, 1, 24, seed=0, observables=observables), [0.8, 1.3])
    logs = -np.outer(found.beta, model.site_energy(x))
    masses = np.exp(logs - logsumexp(logs, axis=1, keepdims=True))
    for name, exact in (("cube", masses @ x**3), ("pair", (masses @ x)[:, None])):
        assert np.all(abs(found[name] - exact) < SIGMAS * found[f"{name}_se"])
        assert np.all(SIGMAS * found[f"{name}_se"] < np.ptp(exact) / 2)
