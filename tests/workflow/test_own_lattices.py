import csv

import numpy as np
import pytest
from scipy import stats

import gibbsfht as gf
import umbrella
from project import Project
from support import SIGMAS, assert_run_agrees

STUDENT = stats.t.isf(stats.norm.sf(SIGMAS), 11)  # for 12 ensembles
MODEL = {"shape": [3], "onsite": [0, 0, 1, 0, -2, 0, 1], "stiffness": 1.5, "components": 2}


@pytest.mark.whole_run
def test_walls_a_field_file_and_an_error_run_through_every_rule(tmp_path):
    project, field = Project(tmp_path), tmp_path / "my field.txt"
    field.write_text("0.4, 0, -0.2")
    model = MODEL | {"boundary": [1, -0.3], "field": field.name}
    own = {"model": model, "scale": 5, "ensembles": 12, "thin": 2, "error": {"mean": 0.01}}
    project.config["regimes"] = {"walled": own | {"marginal": [[0, 0], [2, 1]]}}
    project.config |= {"run": ["walled"], "samplers": ["ais", "smc"], "batch": 12}
    del project.config["convergence"], project.config["sketch_error"]
    project.save()
    shown = project.run("all", "profiles")
    assert f"The figures are in {project.target('figures')}" in shown
    assert "(100%) done" in shown
    assert "rule gather" not in shown
    assert "rule gather" in next(tmp_path.glob(".snakemake/log/*.log")).read_text()

    run = project.load("walled/samples.nc").sel(sampler="smc", beta=2).isel(start=0)
    exact = project.load("walled/reference.nc").sel(beta=2)
    assert run.x.shape == (12, 10, 6)
    assert run.mean_se <= 0.01
    assert_run_agrees(run, {"mean": float(exact["mean"])}, ["mean"])
    assert np.all(np.abs(run.profile - exact.profile) < STUDENT * run.profile_se)
    with open(project.results / "scorecard.csv", encoding="utf-8") as file:
        rows = {row["quantity"]: row for row in csv.DictReader(file)}
    assert rows["log_z"]["reference_method"] == "exact"

    field.write_text("0.4, 0, 0.2")
    assert project.planned()["ensemble walled smc"] == 12
    field.write_text("0.4, 0")
    assert "it holds numbers, in the shape (1, 2)" in project.run("-n", fails=True)


@pytest.mark.whole_run
def test_any_bonds_and_pins_from_files_run_through_every_rule_or_say_why_not(tmp_path):
    project, shape = Project(tmp_path), (2, 2, 1, 2)
    springs = np.random.default_rng(0).uniform(-0.5, 1, shape)
    onsite = np.tile([1, 0.1, -2, 0, 1], (8, 1)) + np.outer(springs, [0, 0, 1, 0, 0])
    np.save(tmp_path / "springs.npy", springs)
    np.savetxt(tmp_path / "onsite.txt", onsite)
    stiffness = {"(1, 0, 0, 0)": "springs.npy", "0,1,0,-1": "-2e-1"}
    model = {"shape": shape, "onsite": "onsite.txt", "stiffness": stiffness, "given": {0: 0.7}}
    project.config["regimes"] = {
        "own": {"model": model | {"shape": list(shape)}, "scale": 5, "ensembles": 12}
    }
    project.config |= {"run": ["own"], "batch": 12}
    del project.config["convergence"], project.config["sketch_error"]
    project.save()
    shown = project.run("all", "patterns")
    assert "gets no generator: shape has four axes" in shown
    assert "gets no guided rounds" in shown
    bonds = {(1, 0, 0, 0): springs, (0, 1, 0, -1): -0.2}
    lattice = gf.Lattice(shape, onsite.reshape(*shape, 5), bonds).condition({0: 0.7})
    run = project.load("own/samples.nc").sel(sampler="smc", beta=2).isel(start=0)
    expected = gf.sample(lattice, 2, seed=0)
    assert abs(run.log_z - expected.log_z) < STUDENT * np.hypot(run.log_z_se, expected.log_z_se)
    assert np.all(gf.load(project.results / "own/fht_smc_positive.nc").sample(3)[:, 0] == 0.7)
    np.save(tmp_path / "springs.npy", springs + 0.01)
    assert project.planned()["ensemble own smc"] == 12


@pytest.mark.whole_run
def test_barriers_are_exact_at_both_temperatures_and_each_repeat_is_a_job(tmp_path):
    chain = {"shape": [8], "onsite": [2, 0, -4, 0.2, 2], "stiffness": 3.0, "boundary": "open"}
    project, barrier = Project(tmp_path), {"range": [-1.2, 1.2], "bins": 12, "repeats": 12}
    project.config["regimes"]["ring"] = {"model": chain, "barrier": barrier}
    project.save()
    assert project.planned("barriers")["barrier_repeat ring"] == 24
    project.run("barriers")
    profiles = project.load("ring/barrier.nc")
    for beta in (1, 2):
        own, scaled = profiles.sel(beta=beta), {"onsite": beta * np.array(chain["onsite"])}
        exact = umbrella.chain_profile(
            own.edges.values, **chain | scaled | {"stiffness": 3.0 * beta}, points=241
        )
        assert np.all(np.abs(own.free_energy - exact) < STUDENT * own.free_energy_se)
    assert profiles.converged.all()
    assert (project.results / "figures/ring_barrier.png").is_file()
