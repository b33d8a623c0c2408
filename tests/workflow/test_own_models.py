import csv

import numpy as np
import pytest

from project import Project
from support import SIGMAS

POTENTIAL = """
from helper import shifted
dim, names = 2, ["left", "$right"]
observables = {"gap": lambda x: x[..., 0] - x[..., 1]}
def energy(x): return shifted(x) @ shifted(x) / 2
def gradient(x): return shifted(x)
def exact(beta): return {"energy": 1 / beta}
"""
HELPER = """
import numpy as np
CENTRE = np.loadtxt("centre.txt")
def shifted(x): return x - CENTRE
"""


@pytest.mark.whole_run
def test_a_python_file_runs_through_every_rule_and_reruns_alone(tmp_path):
    project = Project(tmp_path)
    (tmp_path / "my potential.py").write_text(POTENTIAL)
    (tmp_path / "helper.py").write_text(HELPER)
    (tmp_path / "centre.txt").write_text("7 7")
    project.config["defaults"] |= {"ensembles": 2, "particles": 10, "effort": 0.1, "beta0": 2}
    project.config["regimes"] |= {
        "own": {"model": "my potential.py", "starts": [7]},
        "sextic": {"model": {"shape": [5], "lambda_over_h": 1, "onsite": [0, 1, 3, 0, -3, 0, 1]}},
    }
    project.config |= {"run": ["own", "sextic"], "batch": 2}
    project.save()
    names = "own/samples.nc", "sextic/ensembles/smc/0.nc"
    targets = [project.target(name) for name in names]
    project.run(*targets)
    project.run("all", "--config", "run=[own]")
    assert np.isnan(project.load("own/samples.nc").iota).all()
    assert "uncompiled" not in (project.results / "logs/own/explore.log").read_text()
    assert "gap_se" in project.load("own/samples.nc")
    reference = project.load("own/reference.nc").sel(beta=2)
    assert abs(reference.log_z - np.log(np.pi)) < SIGMAS * reference.log_z_se
    with open(project.results / "scorecard.csv") as file:
        rows = {row["quantity"]: row for row in csv.DictReader(file) if row["regime"] == "own"}
    assert {"iota", "pair_moment"}.isdisjoint(rows)
    assert (rows["energy"]["reference"], rows["energy"]["reference_method"]) == ("0.5", "exact")
    assert float(rows["positive_mass"]["estimate"]) == pytest.approx(1)

    for name, text in (("helper.py", HELPER + "EDITED = 1"), ("centre.txt", "8 7")):
        original = (tmp_path / name).read_text()
        (tmp_path / name).write_text(text)
        planned = project.planned(*targets)
        assert planned["ensemble own smc"] == 2
        assert not [job for job in planned if "sextic" in job]
        (tmp_path / name).write_text(original)
    (tmp_path / "my potential.py").write_text(POTENTIAL.replace("/ 2", "/ 3"))
    assert "my potential.py: the gradient does not match" in project.run("-n", fails=True)
