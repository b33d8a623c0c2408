"""What each release wrote, and what was written against it, still works."""

import csv
import json
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import gibbsfht as gf
from gibbsfht.steps import scorecard
from gibbsfht.support.storage import read
from project import ROOT, Project

RELEASES = ROOT / "tests/releases"
FORMATS = {"0.1": 1, "0.2": 2, "0.3": 2, "0.4": 2}
each_release = pytest.mark.parametrize("release", FORMATS)


def stored(*patterns):
    paths = sorted(path for pattern in patterns for path in RELEASES.glob(pattern))
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(RELEASES)))


@each_release
def test_its_program_runs(tmp_path, release):
    subprocess.run([sys.executable, RELEASES / release / "program.py"], cwd=tmp_path, check=True)


@stored("*/files/density*.txt")
def test_its_tensors_keep_their_values(path):
    table = np.loadtxt(path)
    values = gf.load(path.with_suffix(".nc")).pdf(table[:, :-1])
    np.testing.assert_allclose(values, table[:, -1], rtol=1e-9)


@stored("0.2/*.txt", "0.4/solved/*.txt")
def test_its_mixtures_generators_and_solutions_keep_their_values(path):
    table = np.loadtxt(path)
    values = gf.load(path.with_suffix(".nc")).log_pdf(table[:, :-1])
    np.testing.assert_allclose(values, table[:, -1], atol=1e-4)


@stored("*/files/*.nc", "0.2/*.nc", "*/solved/*.nc", "*/checkpoints/*.nc")
def test_its_files_open_whole(path):
    plain = xr.load_dataset(path)
    record = read(path, plain.attrs["kind"])
    assert plain.attrs["format_version"] == FORMATS[path.relative_to(RELEASES).parts[0]]
    assert set(record.arrays) == set(plain.variables)
    for name, values in record.arrays.items():
        np.testing.assert_array_equal(values, plain[name])


@each_release
def test_its_files_give_its_scorecard(tmp_path, release):
    def rows(path):
        table = csv.DictReader(path.read_text().splitlines())
        return {json.dumps([row[column] for column in scorecard.COLUMNS]) for row in table}

    files = RELEASES / release / "files"
    inputs = [[files / f"{name}.nc"] for name in ("samples", "reference", "assessment")]
    generators = list(files.glob("generator_scores.nc"))
    scorecard.run({"run": ["ring"]}, *inputs, generators, tmp_path / "s.csv")
    assert rows(tmp_path / "s.csv") == rows(files / "scorecard.csv")


@pytest.mark.whole_run
def test_the_study_of_0_1_runs_to_the_end_on_its_own_rules(tmp_path):
    shutil.copytree(RELEASES / "0.1/study", tmp_path, dirs_exist_ok=True)
    project = Project(tmp_path, copied=())
    project.config["defaults"]["ensembles"] = 2
    project.config["convergence"]["factors"] = [1]
    project.save()
    project.run("all", "convergence")
    assert (project.results / "figures/ring_guided.pdf").is_file()
    assert "claim" in (project.results / "claims.csv").read_text()
    assert not project.planned()
    project.config["defaults"]["mala_steps"] = 21
    project.save()
    assert [job for job in project.planned() if "ensemble" in job] == ["ensemble ring ais"]


@pytest.mark.parametrize("release", ["0.2", "0.3", "0.4"])
def test_its_study_plans_every_target_that_the_checkout_does(tmp_path, release):
    """test_flags.py runs one."""
    shutil.copytree(RELEASES / release / "study", tmp_path / "study")
    study, checkout = Project(tmp_path / "study", copied=()), Project(tmp_path / "checkout")
    targets = "all", "convergence", "sketch_error", "binder"
    assert study.planned(*targets) == checkout.planned(*targets) != {}


@pytest.mark.filterwarnings("ignore::gibbsfht.ConvergenceWarning")
@pytest.mark.parametrize("name", ["ring", "chain", "gamma"])
@pytest.mark.parametrize("release", ["0.3", "0.4"])
def test_its_checkpoints_resume_with_their_ensembles(tmp_path, release, name):
    folder = RELEASES / release / "checkpoints"
    options = runpy.run_path(str(folder / "calls.py"))["CALLS"][name]
    expected = json.loads((folder / "log_z.json").read_text())[name]
    path = shutil.copy(folder / f"{name}.nc", tmp_path)
    for _ in range(2):  # the second time from the file as this release rewrote it
        np.testing.assert_allclose(gf.sample(**options, checkpoint=path).log_z, expected)


def test_a_profiles_checkpoint_of_0_4_resumes_with_its_repeats(tmp_path):
    folder = RELEASES / "0.4/checkpoints"
    options = runpy.run_path(str(folder / "calls.py"))["PROFILE"]
    expected = json.loads((folder / "free_energy.json").read_text())
    path = shutil.copy(folder / "profile.nc", tmp_path)
    for _ in range(2):
        np.testing.assert_allclose(gf.free_energy(**options, checkpoint=path).free_energy, expected)


def test_runs_saved_by_0_3_are_reweighted_and_crossed():
    runs = [xr.load_dataset(RELEASES / f"0.3/run_{side}.nc") for side in (4, 8)]
    curves = gf.reweight(runs[1], 0.8)
    assert abs(curves.binder - runs[1].binder[0]) < 4 * runs[1].binder_se[0]
    with pytest.warns(gf.ConvergenceWarning, match="one crossing"):
        found = gf.critical_point(runs)
    small, large = (gf.reweight(run, float(found.beta)).binder for run in runs)
    assert abs(small - large) < 1e-3 and 0 < found.beta_se < 0.3


def test_a_density_that_0_4_solved_wrongly_is_solved_again():
    with pytest.warns(gf.ConvergenceWarning, match=r"-1137.6.* is wrong"):
        density = gf.load(RELEASES / "0.4/solved/cold_chain.nc")
    assert density.log_z == pytest.approx(-263.2292, abs=1e-3)  # by sums in logarithms
