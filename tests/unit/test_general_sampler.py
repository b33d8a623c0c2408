"""The parts of the sampler for any potential."""

import numpy as np
import pytest
from scipy import special, stats

import gibbsfht as gf
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.general.calls import Calls
from gibbsfht.sampling.general.descent import Frame, descend
from gibbsfht.sampling.general.fitting import Sample, refit
from gibbsfht.sampling.general.particles import Particles
from gibbsfht.sampling.general.pilots import StepTuner
from gibbsfht.sampling.general.proposal import Component, Proposal
from gibbsfht.sampling.general.target import Target

EVERY_KIND_OF_BOUND = [(-np.inf, np.inf), (1, np.inf), (-np.inf, 2), (-1, 3)]


def skewed(x):
    return np.sum(np.exp(x / 2) + x * x, axis=1) + x[:, 0] * x[:, -1]


def skewed_slope(x):
    slope = np.exp(x / 2) / 2 + 2 * x
    slope[:, [0, -1]] += x[:, [-1, 0]]
    return slope


def target_of(dim, gradient=skewed_slope, **options):
    model = gf.Potential(skewed, gradient, dim, batched=True, **options)
    return Target(Calls(model.landscape(), Budget()), model.variables, 0.7)


def unit(dim, share=1.0, centre=0.0):
    return Component(share, np.full(dim, centre), np.eye(dim))


@pytest.mark.parametrize("jacobian", [True, False])
@pytest.mark.parametrize("gradient", [skewed_slope, None])
@pytest.mark.parametrize("widths", [None, np.full(4, 0.01)])
def test_the_slope_is_that_of_the_energy_behind_every_kind_of_bound(widths, gradient, jacobian):
    target = target_of(4, gradient, bounds=EVERY_KIND_OF_BOUND)
    u = np.random.default_rng(0).normal(size=(5, 4))
    energy, slope = target.with_gradient(u, widths, jacobian)
    rises = [
        target.energy(u + h, jacobian) - target.energy(u - h, jacobian) for h in np.eye(4) / 1e6
    ]
    assert energy == pytest.approx(target.energy(u, jacobian))
    assert slope == pytest.approx(np.transpose(rises) * 5e5, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("points", [3, 20_000])  # all components at once, and one at a time
def test_the_proposal_is_a_mixture_of_student_densities(points):
    rng = np.random.default_rng(0)
    parts = [Component(share, rng.normal(size=3), rng.normal(size=(3, 3))) for share in (0.2, 0.8)]
    u = rng.normal(size=(points, 3))
    expected = [
        np.log(share) + stats.multivariate_t(centre, factor @ factor.T, df=9).logpdf(u)
        for share, centre, factor, _ in parts
    ]
    found = Proposal(target_of(3), parts).log_density(u)
    assert found == pytest.approx(special.logsumexp(expected, axis=0))


def test_particles_remember_what_they_would_compute_afresh():
    target, rng = target_of(3), np.random.default_rng(0)
    proposal = Proposal(target, [unit(3, 0.3, -1.0), unit(3, 0.7)])
    particles = Particles(proposal, np.arange(2).repeat(50), rng)
    for _ in range(5):
        particles = particles[rng.integers(100, size=100)]
        particles.move(0.6, np.array([0.4, 0.7]))
    u, energy, slope = particles._with_slopes()
    assert energy == pytest.approx(0.7 * skewed(u))
    assert slope == pytest.approx(0.7 * skewed_slope(u))
    assert particles.log_ratio() == pytest.approx(-energy - proposal.log_density(u))


@pytest.mark.parametrize("step", [1e-3, 1.5])
def test_a_step_that_is_far_off_recovers_within_a_few_moves(step):
    pilots = Particles(
        Proposal(target_of(20), [unit(20)]), np.zeros(128, int), np.random.default_rng(0)
    )
    tuning = StepTuner(1)
    tuning.steps[:] = step
    accepted = [tuning.move(pilots, 1.0).accepted.mean() for _ in range(12)]
    assert 0.7 < np.mean(accepted[-4:]) < 0.9


@pytest.mark.parametrize(("gap", "count"), [(0, 1), (8, 2)])
def test_a_component_splits_only_where_there_are_two_lumps(gap, count):
    rng = np.random.default_rng(0)
    u = rng.normal(size=(3000, 4))
    u[:1000, 1] += gap
    found = refit(target_of(4), unit(4), Sample(u, np.ones(3000), np.arange(3000) % 2 == 0), 1)
    assert len(found) == count
    assert sum(one.share for one in found) == pytest.approx(1, abs=1e-3)  # less strays
    assert min(one.share for one in found) == pytest.approx(1 / 3 if gap else 1, abs=0.01)


def test_a_few_pilots_are_topped_up_with_draws_and_many_are_not():
    def worth(count):
        return Sample(np.zeros((50, 10)), np.full(50, count / 50), np.zeros(50, bool))

    assert worth(30).topped_up(worth(500)).counts.sum() == pytest.approx(100)
    assert worth(30).topped_up(worth(5)).counts.sum() == pytest.approx(35)
    assert worth(200).topped_up(worth(500)).counts.sum() == pytest.approx(200)


def test_a_descent_that_lands_on_the_very_bottom_has_converged():
    def energy(x):
        return 5 + ((x - np.pi) ** 2).sum(axis=1) / 1.28

    model = gf.Potential(energy, lambda x: (x - np.pi) / 0.64 + 1e-17, 16, batched=True)
    target = Target(Calls(model.landscape(), Budget()), model.variables, 1.0)
    with np.errstate(all="ignore"):
        ends = descend(target, 50 * np.random.default_rng(0).normal(size=(100, 16)), Frame())
    assert ends.converged.all()
    assert ends.u == pytest.approx(np.pi)
    assert target.calls.count < 10 * 100
