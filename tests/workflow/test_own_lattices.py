import csv

import numpy as np
import pytest
from scipy import stats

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
    assert "my field.txt, which holds numbers of shape" in project.run("-n", fails=True)
