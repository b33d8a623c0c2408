"""The general sampler's heuristics that no whole problem in test_potentials.py depends on."""

import numpy as np
import pytest

import gibbsfht as gf
import targets
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.general import plan, rounds
from gibbsfht.sampling.general.calls import Calls
from gibbsfht.sampling.general.descent import Ends, Frame, descend
from gibbsfht.sampling.general.modes import Modes
from gibbsfht.sampling.general.particles import Particles
from gibbsfht.sampling.general.pilots import PilotSizes
from gibbsfht.sampling.general.proposal import Component, Proposal
from gibbsfht.sampling.general.rounds import Round
from gibbsfht.sampling.general.target import Target
from support import assert_run_agrees

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
PILOTS = PilotSizes(total=48, least=16, stride=1.5, sweeps=8)


def target_of(energy, dim, **options):
    model = gf.Potential(energy, dim=dim, batched=True, **options)
    return Target(Calls(model.landscape(), Budget()), model.variables, 1.0)


def searched(target, start):
    modes = Modes(target, target.coordinates(np.array(start, float)), np.random.default_rng(0))
    modes.search(1)
    return modes


def line(*components):
    """Components of one variable, each a share, a centre and a width. The last is defensive."""
    *own, last = (
        Component(s, np.full(1, c), np.full((1, 1), w)) for s, c, w in np.array(components)
    )
    return [*own, last._replace(is_defensive=bool(own))]


@pytest.mark.filterwarnings("ignore:not converged. \\d+% of trajectories diverge")  # as in any neck
def test_the_end_of_a_neck_is_no_mode():
    known = targets.schools((10, -5, 22), (4, 9, 12))
    model = gf.Potential(known.energy, known.gradient, known.dim, **known.options)
    run = gf.sample(model, 1, seed=0, effort=0.3, error={"log_z": 0.1})
    assert_run_agrees(run, {"log_z": known.log_z}, ["log_z"])


def test_many_different_minima_prolong_the_search():
    def energy(x):
        return 200 * np.sin(x[:, 0]) ** 2 + 20 * (1 + x[:, 0] ** 2) ** 0.25

    target = target_of(energy, 1)
    assert len(searched(target, [0.1]).listed()) == 1
    assert target.calls.count > 3 * 1500  # a plain search has 1500 calls for each variable


def test_a_deep_well_counts_even_if_the_descent_into_it_ran_out_of_steps():
    def energy(x):
        return -np.logaddexp(-(x**2).sum(axis=1), 30 - (((x - 9) / [1e-3, 1]) ** 2).sum(axis=1))

    target = target_of(energy, 2)
    modes, inside = Modes(target, np.ones(2), np.random.default_rng(0)), np.array([[9.002, 12]])
    modes._add(Ends(inside, target.energy(inside), converged=np.zeros(1, bool)))
    assert modes.energy.min() == pytest.approx(-30, abs=0.01)


def test_a_descent_follows_a_plateau_into_its_well():
    def energy(x):  # the faint curvature in the others makes a descent seem to settle
        return -10 * np.exp(-(x[:, 0] ** 2) / 2) + 1e-7 * (x[:, 1:] ** 2).sum(axis=1)

    starts = 4 * np.random.default_rng(0).normal(size=(100, 3))
    starts[:, 0] = 6.5
    ends = descend(target_of(energy, 3), starts, Frame(np.diag([1, 0.2, 0.05])))
    assert ends.energy == pytest.approx(-10, abs=0.01)


def test_a_point_with_no_barrier_above_a_lower_one_is_no_second_mode():
    target = target_of(lambda x: (x[:, 0] - 3) ** 2, 1)
    modes = Modes(target, np.array([3.0]), np.random.default_rng(0))
    # As if the first descent had stalled on the way down.
    modes.centres, modes.energy = np.array([[1.5]]), target.energy(np.array([[1.5]]))
    modes.search(1)
    assert modes.centres[modes._weighty()] == pytest.approx(3, abs=0.01)


def test_the_brief_check_spares_the_thorough_rounds_unless_it_finds_missed_mass(
    monkeypatch,
):
    target, thorough = target_of(lambda x: (x * x).sum(axis=1) / 2, 3), []
    monkeypatch.setattr(
        plan, "_thorough_rounds", lambda last, *_: thorough.append(1) or (last, True)
    )
    plan.make_plan(target, np.ones(3), 1, 0.001, np.random.default_rng(0))
    assert not thorough
    monkeypatch.setattr(rounds, "RARE_WEIGHT", 1.0)  # so that half of the mass counts as missed
    plan.make_plan(target, np.ones(3), 1, 0.001, np.random.default_rng(0))
    assert thorough


def test_a_slightly_tilted_shell_is_not_listed_point_by_point():
    def shell(x):
        square = ((x - [11, -13, 8]) ** 2).sum(axis=1)
        return 40 * (square**-6 - square**-3)

    # The logits of the box tilt the shell, since it lies off the middle.
    modes = searched(target_of(shell, 3, bounds=(-30, 30)), [0, 0, 0])
    assert len(modes.listed()) < 4 <= len(modes.unlisted())


def test_probes_find_a_spike_that_descents_jump_over():
    def energy(x):  # Skilling's, in 20 variables
        narrow = np.log(100) + 20 * np.log(10) - 5000 * ((x - 0.031) ** 2).sum(axis=1)
        return -np.logaddexp(-50 * (x * x).sum(axis=1), narrow)

    modes = searched(target_of(energy, 20, bounds=(-0.5, 0.5)), np.linspace(-0.2, 0.1, 20))
    assert modes.energy.min() < modes.energy[0] - 40


def test_power_law_tails_are_mapped_away():
    model = gf.Potential(lambda x: np.log1p(x * x).sum(axis=1), dim=6, batched=True)
    run = gf.sample(model, 1, 12, seed=0, calls=300_000)
    assert_run_agrees(run, {"log_z": 6 * np.log(np.pi)}, ["log_z"])
    assert run.converged


def test_an_underrated_component_keeps_enough_draws_to_prove_itself():
    target = target_of(lambda x: x[:, 0] ** 2 / 2, 1)
    proposal = Proposal(target, line((1, 0, 1), (1, 5, 0.1), (0.2, 0, 3)))
    refitted = Round(proposal, PILOTS, np.random.default_rng(0)).refitted()
    assert refitted.shares.min() > 0.01


def test_a_particle_in_a_neck_far_narrower_than_its_step_still_moves():
    target = target_of(lambda x: (x[:, 0] / 0.01) ** 2 / 2, 1)
    particles = Particles(
        Proposal(target, line((1, 0, 1))), np.zeros(2000, int), np.random.default_rng(0)
    )
    particles = particles[np.argsort(particles.energy)[:1].repeat(2000)]
    assert particles.move(1.0, np.ones(1)).accepted.any()


def test_pilots_find_a_tail_that_only_the_defensive_component_covers():
    target = target_of(lambda x: x[:, 0] ** 2 / 2, 1)
    proposal = Proposal(target, line((1, 0, 0.2), (0.1, 0, 3)))
    sizes = PILOTS._replace(sweeps=32, in_all_components=True)
    found = Round(proposal, sizes, np.random.default_rng(0)).samples[0]
    assert np.sqrt(np.average(found.u[:, 0] ** 2, weights=found.counts)) > 0.7


def test_a_lattice_of_countless_minima_is_annealed_from_one_broad_component():
    lattice = gf.Lattice((24,), [3, 0, -6, 0, 3], stiffness=1.2, field=0.05)
    model = gf.Potential(lattice.energy, lattice.gradient, lattice.dim, batched=True)
    target = Target(Calls(model.landscape(), Budget()), model.variables, 1.0)
    made = plan.make_plan(target, model.start, 0.5, 0.001, np.random.default_rng(0))
    assert len(made.shares) == 1
    run = gf.sample(model, 1, 24, seed=0, effort=0.5)
    assert_run_agrees(run, {"log_z": gf.solve(lattice, 1).log_z}, ["log_z"])
    assert run.log_z_se < 0.1


def test_a_rough_log_z_costs_fewer_calls_and_loses_no_phase():
    """The valley is so narrow that no simple proposal fits it, and exploring it is the cost."""

    def energy(x):  # a curved valley, and a narrow well far from it with as much mass
        valley = (x[:, 0] - 1) ** 2 + 900 * (x[:, 1] - x[:, 0] ** 2) ** 2
        well = ((x - [9, -20]) ** 2).sum(axis=1) * 30
        return -np.logaddexp(-valley, -well)

    model = gf.Potential(energy, dim=2, batched=True)
    rough, fine = (gf.sample(model, 1, seed=0, error={"log_z": error}) for error in (0.1, 0.02))
    assert_run_agrees(rough, {"log_z": np.log(2 * np.pi / 30)}, ["log_z"])
    assert rough.calls < fine.calls
    assert fine.log_z_se < 0.02 <= rough.log_z_se  # which allows for a tail that may be missed
