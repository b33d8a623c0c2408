"""Scans of cheap points: their averages, their tables, and values that stay as they were typed."""

import csv
import os
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
import xarray as xr

import gibbsfht as gf
from project import Project

pytestmark = pytest.mark.whole_run

GAUSSIAN = """
import numpy as np
import gibbsfht as gf

def model(seed, tag=0, version=0):
    if seed == 99:
        raise ValueError("no such sample")
    return gf.Lattice((4,), [0, 0, 1], field=0.5 + np.random.default_rng(seed).normal(size=4))
"""
SEEDS = 12


def study(folder, **regime):
    project = Project(folder)
    (folder / "gaussian.py").write_text(GAUSSIAN)
    project.config |= {"run": ["own"], "samplers": ["smc"]}
    defaults = {"model": "gaussian.py", "beta": 1, "sweep": [1], "ensembles": 12, "particles": 20}
    project.config["regimes"]["own"] = defaults | regime
    project.save()
    return project


def table(project, name="scan"):
    return list(csv.DictReader((project.results / f"own/{name}.csv").read_text().splitlines()))


def test_an_average_over_a_random_field_survives_a_kill_and_has_its_closed_form(tmp_path):
    scan = {"model.parameters.seed": {"range": SEEDS}}
    project = study(tmp_path, scan=scan, average=list(scan), estimates=["mean"])
    with subprocess.Popen(
        project.command("scan"), cwd=tmp_path, start_new_session=True, stderr=subprocess.DEVNULL
    ) as first:
        while len(list(project.results.glob("own/scan/*/samples.nc"))) < 3:
            assert first.poll() is None
            time.sleep(0.05)
        os.killpg(first.pid, signal.SIGKILL)
    project.run("--unlock")
    assert 0 < project.planned("scan")["point own"] < SEEDS
    project.run("scan")
    average, points = (project.load(f"own/{name}.nc").squeeze() for name in ("average", "scan"))
    # A sample's mean field is half the mean of its field: 1/4, with a spread of 1/4.
    means = [0.25 + np.random.default_rng(seed).normal(size=4).mean() / 2 for seed in range(SEEDS)]
    assert average["count"] == SEEDS and average.converged == points.converged.all()
    assert average.mean_exact == pytest.approx(np.mean(means), abs=1e-3)
    assert abs(average["mean"] - np.mean(means)) < 4 * average.mean_gap_error < 0.02
    assert abs(average.mean_se * np.sqrt(SEEDS) / 0.25 - 1) < 4 / np.sqrt(2 * SEEDS)
    assert (project.results / "figures/own_scan.png").exists()
    assert len(list(project.results.rglob("seed~3/*"))) <= 8

    tables = table(project), table(project, "average")
    for lost in list(project.results.glob("own/scan/*"))[::5]:
        shutil.rmtree(lost)
    project.run("scan", "-R", "scan_tables")
    assert (table(project), table(project, "average")) == tables


def test_a_point_is_the_same_as_one_job_or_many(tmp_path):
    project = study(tmp_path, scan={"model.parameters.seed": [1]}, ensembles=3)
    project.run("scan")
    whole = project.load("own/scan/seed~1/samples.nc")
    shutil.rmtree(project.results)
    target = project.target("own/scan/seed~1/samples.nc")
    project.run(target, "--allowed-rules", "gather", "ensemble")
    assert (project.results / "own/scan/seed~1/ensembles/smc/2.nc").exists()
    xr.testing.assert_equal(project.load("own/scan/seed~1/samples.nc"), whole)


def test_an_average_says_which_points_it_lacks(tmp_path):
    scan = {"model.parameters.seed": [1, 2, 99]}
    project = study(tmp_path, scan=scan, average=list(scan))
    project.run("scan")
    (row,) = table(project, "average")
    assert row["count"] == "2" and row["converged"] == "False"
    assert "1 of 3 points failed" in row["diagnosis"]


def test_awkward_values_stay_text_in_the_tables(tmp_path):
    tags = ["007", "1.10", "=2*3", "[a]<b", "50% & β_#1 \\é 好"]
    scan = {"model.parameters.tag": tags, "model.parameters.version": [2]}
    model = {"file": "gaussian.py", "parameters": {"seed": 0}}
    project = study(tmp_path, model=model, scan=scan, ensembles=2, estimates=["abs_mean", "log_z"])
    project.run(project.target("own/scan.csv"))
    rows = table(project)
    assert {row["tag"] for row in rows} == {tag.replace("=", "'=") for tag in tags}
    assert {row["version"] for row in rows} == {"2"}
    shutil.copy(project.results / "own/scan.tex", tmp_path)
    assert r"\langle |m| \rangle$ & $\ln Z$ & $\ln Z$, exact" in (tmp_path / "scan.tex").read_text()
    if not shutil.which("pdflatex"):
        pytest.skip("no LaTeX; CI installs it")
    page = r"\documentclass{article}\begin{document}\input{scan}\end{document}"
    (tmp_path / "page.tex").write_text(page)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "page"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout


def test_an_exact_answer_heeds_the_references_error(tmp_path):
    model = {"shape": [4, 4], "onsite": [1, 0, -2, 0, 1], "stiffness": 1.3}
    scan = {"reference.error": [1e-4, 0.1]}
    project = study(tmp_path, model=model, scan=scan, ensembles=2, estimates=["log_z"])
    project.run(project.target("own/scan.nc"))
    fine, coarse = project.load("own/scan.nc").log_z_exact_se.values.ravel()
    assert fine <= 1e-4 and 2e-4 < coarse <= 0.1


def test_a_size_with_a_leading_zero_is_refused(tmp_path):
    project = study(tmp_path, model={"shape": [4], "onsite": [0, 0, 1]}, scan="SIZES")
    path = tmp_path / "tiny.yaml"
    path.write_text(path.read_text().replace("SIZES", "{model.shape: [[004], [010]]}"))
    assert "010" in project.run("-n", fails=True)


def test_an_average_over_sizes_feeds_critical_point(tmp_path):
    """The seed changes only the random numbers, so the answer is that of plain runs."""
    scan = {"model.parameters.side": [4, 8], "model.parameters.seed": {"range": 4}}
    betas, average = [0.5, 0.75, 1, 1.25, 1.5], ["model.parameters.seed"]
    others = {"sweep": betas, "beta0": 0.5, "reference": {"method": "chain"}}
    project = study(tmp_path, model="pure.py", scan=scan, average=average, **others)
    (tmp_path / "pure.py").write_text(
        "import gibbsfht as gf\ndef model(side, seed): return gf.Phi4((side, side), -4, 4)"
    )
    project.run(project.target("own/average.nc"))
    runs = [gf.sample(gf.Phi4((n, n), -4, 4), betas, 24, 40, seed=0) for n in (4, 8)]
    with pytest.warns(UserWarning):
        found, expected = map(gf.critical_point, (project.load("own/average.nc"), runs))
    assert abs(found.beta - expected.beta) < 4 * np.hypot(found.beta_se, expected.beta_se)
