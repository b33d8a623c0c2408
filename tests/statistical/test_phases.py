"""Lattices whose phases compete, against transfer operators and contractions."""

import numpy as np
import pytest

import fields
import gibbsfht as gf
import random_lattices
import solved
from gibbsfht.sampling.lattice.plan import Planner
from support import SIGMAS, assert_run_agrees


@pytest.mark.parametrize("name", ["coexistence", "sextic", "field_against_tilt"])
def test_competing_phases_get_their_shares(name):
    run = gf.sample(gf.Lattice(**solved.PHASES[name][0]), 1, 24, 40, seed=0)
    known = solved.answers("PHASES", name)
    assert run.converged
    assert run.log_z_se < 0.1
    assert_run_agrees(run, {"log_z": known["log_z"], "mean": known["means"][0]}, ["log_z", "mean"])
    assert run.phase_share.sum() == pytest.approx(1)
    if name == "coexistence":
        upper = (run.x.mean("site") > 0).mean("particle") @ np.exp(run.log_weight)
        assert abs(upper - run.phase_share[1]) < 0.02
        assert abs(run.phase_share @ run.phase_well - run["mean"]) < 0.05


@pytest.mark.whole_run
def test_a_large_lattice_does_not_stay_in_its_metastable_phase():
    run = gf.sample(gf.Lattice(**solved.PHASES["metastable"][0]), 1, 4, 4, seed=0)
    known = solved.answers("PHASES", "metastable")
    assert abs(run.log_z - known["log_z"]) < 2  # the other phase is 117 nats off
    assert abs(run["mean"] - known["means"][0]) < 0.01
    assert run.phase_share[0] < 1e-30


# Between them these have walls, uneven fields, three wells, and droplets of a few sites.
@pytest.mark.parametrize("seed", [14, 25, 37, 137, 173])
def test_cold_chains_are_right(seed):
    assert random_lattices.verdict(seed)[0] == "right"


def chain(field, beta=1.0):
    onsite = beta * np.array([0, 0, 20, 0, -40.6, 0, 20])
    return fields.strip(
        401,
        1.6,
        shape=(24,),
        onsite=onsite,
        stiffness=40 * beta,
        boundary="open",
        field=field * beta,
    )


@pytest.mark.parametrize("error", [None, {"mean_square": 0.02}])
def test_a_stiff_chain_at_coexistence_is_right(error):
    case = chain(0.1)
    run = gf.sample(gf.Lattice(**case.arguments), 1, 24, 30, seed=0, error=error)
    assert run.converged
    assert_run_agrees(run, vars(case), ["log_z", "mean_square"])


def test_a_sweep_crosses_the_transition_and_is_reweighted_through_it():
    def exact(beta):
        case = chain(0.0, beta)
        return {"log_z": case.log_z, "mean_square": case.mean_square}

    run = gf.sample(gf.Lattice(**chain(0.0).arguments), [0.5, 0.65, 0.8], 30, 80, seed=0)
    curves = gf.reweight(run, [0.53, 0.72])
    assert run.phase_share[0, 0] > 0.5 > run.phase_share[-1, 0]
    for found in (run, curves):
        for beta in found.beta.values:
            assert_run_agrees(found.sel(beta=beta), exact(beta), exact(beta))
        assert found.converged.all()
        assert found.mean_square_se.max() < 0.03


def test_a_pin_and_vectors_have_their_phases_weighed_too():
    """Two sites, so that quadrature serves. The spring is so stiff that they move as one."""
    onsite = [0, 0, 30, 0, -60.5, 0, 30]
    model = gf.Lattice((2,), onsite, 300.0, components=2, field=0.3).condition({1: 0.1, 3: 0.1})
    grid, width = np.linspace(-1.3, 1.3, 401, retstep=True)
    a, b = np.meshgrid(grid, grid)
    weights = np.exp(-model.energy(np.stack([a, 0 * a, b, 0 * b], axis=-1)))
    answers = {"log_z": np.log(weights.sum() * width**2), "mean": np.average(a, weights=weights)}
    run = gf.sample(model, 1, 30, seed=0)
    assert run.converged
    assert_run_agrees(run, answers, answers)
    assert (
        abs(run.phase_share[1] - weights[np.abs(a) < 0.5].sum() / weights.sum())
        < SIGMAS * run.phase_share_se[1]
    )


@pytest.mark.parametrize("beta", [2, 3])
def test_a_wandering_wall_that_passes_for_two_phases_loses_no_precision(beta, monkeypatch):
    # By chance the probes can stay apart, with the wall at either end.
    monkeypatch.setattr(Planner, "_if_it_mixes", lambda *_: None)
    model = gf.Lattice((64,), [1, 0, -2, 0, 1], 3, boundary=(-1, 1))
    run = gf.sample(model, beta, 20, 50, seed=0)
    assert_run_agrees(run, {"log_z": gf.solve(model, beta).log_z}, ["log_z"])
    assert run.log_z_se < 0.1  # a path confined to one end gives 0.2 to 0.8
