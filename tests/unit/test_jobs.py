"""What a job needs of its surroundings: requests, the right Python, and compiled code."""

import json
import os
import subprocess
import sys

import pytest
import yaml

from gibbsfht.settings.costs import Costs
from gibbsfht.settings.resolve import resolve
from gibbsfht.settings.study import Study
from gibbsfht.support.paths import PACKAGE
from project import ROOT


def costs(measured=None, **changes):
    config = yaml.safe_load((ROOT / "config/config.yaml").read_text())
    config["regimes"]["gl1d_weak"] |= changes
    return Costs(resolve(config)["regimes"]["gl1d_weak"], measured, 3)


@pytest.mark.parametrize(
    ("change", "job"),
    [
        ({"levels": 1000}, lambda own: own.ensemble("ais")),
        ({"mala_steps": 70_000}, lambda own: own.ensemble("ais")),
        ({"mala_time": 2000}, lambda own: own.ensemble("mala")),
        ({"sweep": list(range(1, 60))}, lambda own: own.ensemble("mala")),
        ({"effort": 100}, lambda own: own.ensemble("smc")),
        ({"fht": {"rank": 40}}, lambda own: own.sketch()),
        ({"measured": {"seconds": 1e-3, "megabytes": 0}}, lambda own: own.ensemble("ais")),
    ],
)
def test_requests_follow_the_work(change, job):
    assert job(costs(**change)).seconds > 5 * job(costs()).seconds


def test_a_job_of_a_study_of_0_1_leaves_the_base_environment_for_its_rules(tmp_path):
    python = tmp_path / "rule/bin/python"
    python.parent.mkdir(parents=True)
    python.write_text("#!/bin/sh\necho the python of the rule\n")
    python.chmod(0o755)
    command = [sys.executable, "-P", PACKAGE / "steps/environment.py"]
    job = resolve(yaml.safe_load((ROOT / "tests/tiny.yaml").read_text()))
    settings = Study(job).of_ensemble("ring", "mala")
    command += [json.dumps(["mala", "", settings]), "--out", "0.nc", "--log", tmp_path / "log"]
    for before, leaves in (("base", True), ("rule", False)):
        prefixes = {"CONDA_PREFIX": tmp_path / "rule", "GIBBSFHT_CONDA_PREFIX": tmp_path / before}
        output = subprocess.check_output(
            command, cwd=tmp_path, env=os.environ | prefixes, text=True
        )
        assert ("the python of the rule" in output) == leaves
        assert (tmp_path / "0.nc").is_file() != leaves


def test_a_potential_is_compiled_once_and_again_when_its_data_change(tmp_path):
    (tmp_path / "own.py").write_text(
        "import numpy as np\ndim, c = 1, np.loadtxt('c.txt', ndmin=1)\n"
        "def energy(x): return (x[0] - c[0]) ** 2\n"
    )
    job = """
import numpy as np
from gibbsfht.models import callback, files
compiled, compile = [], callback._compile
callback._compile = lambda *arguments: compiled.append(1) or compile(*arguments)
energy, _ = files.load_model("own.py").landscape().evaluate(np.zeros((1, 1)), False)
print([len(compiled), float(energy[0])])
"""
    environment = os.environ | {"GIBBSFHT_CACHE": str(tmp_path / "cache")}
    for centre, expected in ((2, [1, 4]), (2, [0, 4]), (3, [1, 9])):
        (tmp_path / "c.txt").write_text(str(centre))
        output = subprocess.check_output([sys.executable, "-c", job], cwd=tmp_path, env=environment)
        assert json.loads(output) == expected


def test_peak_memory_is_not_inherited():
    program = "from gibbsfht.support.memory import peak_megabytes; print(peak_megabytes())"
    ballast = b"x" * 400_000_000
    assert int(subprocess.check_output([sys.executable, "-c", program])) < len(ballast) / 4e6
