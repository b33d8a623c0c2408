"""Mean first-passage times, against quadrature and against plain waiting."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial

import gibbsfht as gf
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.passage.job import checked_mover
from gibbsfht.sampling.passage.pilot import Pilot
from lifetimes import WAITING, waited
from one_variable_passages import exact_time
from support import SIGMAS

HIGH = Polynomial([30, 1, -60, 0, 30])
RARE = Polynomial([0, 1, 90, 0, -180, 0, 90])
ONE_SITE = {
    "a slide": (Polynomial([0, 0, 0.5, 0, 0.25]), 2.0, 0.5),
    "a low barrier": (Polynomial([2, 0.3, -4, 0, 2]), 1.0, -0.8),
    "a time of 1e11": (HIGH, 1.0, -0.8),
    "a goal uphill": (Polynomial([0, 0, 2, 0, 0.25]), 0.0, 1.8),
    "a phase on the way": (Polynomial([0, 1, 80, 0, -160, 0, 80]), 1.0, -0.9),
    "a phase behind the start": (Polynomial([0, 2, 60, 0, -120, 0, 60]), 0.0, 0.9),
    "a slide, and a rare fall into a phase behind": (RARE, -0.27, -0.2),
    "a deep phase far behind": (Polynomial([0, 0, 90, 0, -180, 25, 90]), 0.0, 0.1),
}


def assert_time_is(found, time, error=0.0):
    assert found.converged and found.time_se <= 0.1 * found.time
    assert abs(found.time - time) < SIGMAS * np.hypot(found.time_se, error)


@pytest.mark.parametrize("name", ONE_SITE)
def test_one_site_agrees_with_quadrature(name):
    energy, start, goal = ONE_SITE[name]
    found = gf.first_passage(gf.Lattice((1,), energy.coef / 2), 2, start, "mean", goal, seed=0)
    assert_time_is(found, exact_time(energy, start, goal, 4 * np.sign(start - goal)))


def test_the_step_suits_a_steep_climb_after_a_long_slide():
    """A step that suited only the slide made this time 12% short, which one run cannot show."""
    energy, start, goal = Polynomial([0, 0, 200, 0, 1]), 2.0, -0.13
    model = gf.Lattice((1,), energy.coef)
    runs = [gf.first_passage(model, 1, start, "mean", goal, seed=seed) for seed in range(16)]
    error = np.sqrt(np.mean([run.time_se**2 for run in runs]) / len(runs))
    time = np.mean([run.time for run in runs])
    assert abs(time - exact_time(energy, start, goal, 4)) < SIGMAS * error


def test_a_phase_that_few_runs_enter_does_not_raise_the_lower_bound():
    energy, start, goal = ONE_SITE["a slide, and a rare fall into a phase behind"]
    mover = checked_mover(gf.Lattice((1,), energy.coef), 1, start, "mean", goal, Budget())
    pilot = Pilot(mover, np.random.default_rng(0))
    assert pilot.plan().phases
    assert pilot.lower_bound < exact_time(energy, start, goal, -4)


def test_a_phases_fields_all_lie_in_its_own_well():
    """Copies often slip over barriers this low, and one that stayed made the time far too short."""
    model, gaps = gf.Lattice((1,), [0, -0.5, 34, 0, -68, 0, 34]), []
    for seed in range(40):
        mover = checked_mover(model, 1, 1, "mean", -0.8, Budget())
        plan = Pilot(mover, np.random.default_rng(seed)).plan()
        gaps += [mover.value(x) - own.home for x, own in zip(plan.x, plan.phases, strict=True)]
    assert gaps and np.abs(gaps).max() < 0.5


def test_a_stiff_rings_mean_follows_its_own_equation():
    """On a Gaussian ring of n sites the mean is one variable, of energy n·V and mobility 1/n."""
    found = gf.first_passage(gf.Lattice((8,), [0, 0.5, 1], 20), 1, 0.2, "mean", 0.8, seed=0)
    assert_time_is(found, 8 * exact_time(Polynomial([0, 4, 8]), 0.2, 0.8, -3))
    means = found.x.mean("site")
    assert np.allclose(means[:, 0], 0.2) and np.all(means[:, -1] >= 0.8 - 1e-6)
    assert np.all(found.frame_time.diff("frame") >= 0)


@pytest.mark.parametrize("name", WAITING)
def test_walls_pins_and_vectors_agree_with_plain_waiting(name):
    model, start, along, goal = WAITING[name]
    assert_time_is(gf.first_passage(model, 1, start, along, goal, seed=0), *waited(name, 300))


def test_a_potentials_bounds_reflect():
    model = gf.Potential(lambda x: x[0], dim=1, gradient=lambda x: 0 * x + 1, bounds=[(0, 2)])
    found = gf.first_passage(model, 1, [0.2], lambda x: x[..., 0], 1.0, seed=0)
    assert_time_is(found, exact_time(lambda x: x, 0.2, 1.0, 0))


def test_a_goal_out_of_reach_gives_a_lower_bound():
    with pytest.warns(gf.ConvergenceWarning, match="only a lower bound"):
        found = gf.first_passage(gf.Lattice((1,), [0, 0, 1]), 1, 1, "mean_square", -1, seed=0)
    assert found.time > 0 and found.time_se == np.inf and not found.converged


def test_a_given_step_that_is_too_long_is_flagged():
    with pytest.warns(gf.ConvergenceWarning, match="step"):
        gf.first_passage(gf.Lattice((1,), HIGH.coef / 5), 1, 1, "mean", -0.8, step=0.015, seed=0)


@pytest.mark.whole_run
def test_error_bars_cover():
    energy, start, goal = ONE_SITE["a phase on the way"]
    model, exact = gf.Lattice((1,), energy.coef), exact_time(energy, start, goal, 4)
    runs = [gf.first_passage(model, 1, start, "mean", goal, seed=seed) for seed in range(30)]
    sigmas = np.array([(run.time - exact) / run.time_se for run in runs])
    assert abs(np.sqrt(np.mean(sigmas**2)) - 1) < SIGMAS / np.sqrt(2 * len(runs))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": [1, 2]}, "start is"),
        ({"start": np.nan}, "start is"),
        ({"goal": 1}, "value at the start"),
        ({"goal": "low"}, "goal is"),
        ({"along": "maen"}, "maen"),
        ({"step": 0}, "step is"),
    ],
)
def test_bad_arguments_are_refused(changes, message):
    arguments = {"start": 1, "along": "mean", "goal": 0} | changes
    with pytest.raises(gf.InputError, match=message):
        gf.first_passage(gf.Lattice((4,), [0, 0, 1]), 1, **arguments)
