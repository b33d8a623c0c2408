"""Scans, through real Snakemake."""

import csv
import subprocess

import numpy as np
import pytest
import xarray as xr

import gibbsfht as gf
from project import Project

pytestmark = pytest.mark.whole_run

DISORDER = """
import numpy as np
import gibbsfht as gf

def model(seed, mass=1.0):
    if seed == 7:
        raise ValueError("no such sample")
    return gf.Lattice((6,), [0, 0, mass, 0, 0.5], field=np.random.default_rng(seed).normal(size=6))
"""
# With `edge` at 0.5 it fails only once it is sampled, and not when the jobs are planned.
WELL = """
import numpy as np
import gibbsfht as gf

def model(width, edge):
    def energy(x):
        return np.nan if x[0] > edge else (x[0] - 0.3) ** 2 / (2 * width**2)
    return gf.Potential(energy, dim=1)

def exact(beta, width):
    return {"log_z": np.log(2 * np.pi * width**2 / beta) / 2}
"""


def study(folder, regime, samplers=("smc",)):
    project = Project(folder)
    project.config |= {"run": ["own"], "samplers": list(samplers), "batch": 20}
    project.config["regimes"]["own"] = regime
    project.save()
    return project


def rows_of(project):
    return list(csv.DictReader((project.results / "own/scan.csv").read_text().splitlines()))


def test_two_parameters_agree_with_exact_answers_and_a_new_value_runs_alone(tmp_path):
    scan = {"model.field": [0.3, -0.1], "model.onsite.2": [0.5, 1]}
    model = {"shape": [6], "onsite": [0, 0, 9]}
    project = study(tmp_path, {"model": model, "sweep": [1], "ensembles": 16, "scan": scan})
    planned = {job.split()[0] for job in project.planned("scan")}
    assert planned == {"point", "exact", "scan_tables", "scan_figure", "scan"}
    project.run("scan")
    before = project.load("own/scan.nc")
    assert before.log_z.dims == ("field", "onsite_2", "sampler", "start", "beta")
    # A Gaussian ring, whose modes have the stiffnesses 2·onsite + 2 − 2·cos k.
    modes = 2 * before.onsite_2 + 2 - 2 * np.cos(xr.DataArray(np.arange(6) * np.pi / 3, dims="k"))
    mean = before.field / (2 * before.onsite_2)
    log_z = np.log(2 * np.pi / (before.beta * modes)).sum("k") / 2
    log_z = log_z + 6 * before.beta * before.field * mean / 2
    for name, exact in (("mean", mean), ("log_z", log_z)):
        assert (abs(before[name] - exact) < 4.5 * before[f"{name}_se"]).all()
        assert (abs(before[f"{name}_exact"] - exact) < 1e-6).all()
    assert {row["log_z_verdict"] for row in rows_of(project)} == {"agrees"}

    scan |= {"model.field": ["-1e-1", 0.3], "model.onsite.2": [1.0, 0.5]}
    project.save()
    assert "point own" not in project.planned("scan")
    scan["model.field"] = [0.3, 0, -0.1]
    project.save()
    assert project.planned("scan")["point own"] == 2
    project.run("scan")
    after = project.load("own/scan.nc").sel(field=before.field)
    xr.testing.assert_equal(after, before)


def test_points_share_their_ensembles_and_run_only_the_stages_that_are_scanned(tmp_path):
    model, scan = {"shape": [4], "lambda_over_h": 0.5}, {"fht.rank": [1, 3], "levels": [2, 4]}
    project = study(tmp_path, {"model": model, "ensembles": 4, "scan": scan}, ("ais", "smc"))
    planned = project.planned("scan")
    assert (planned["ensemble own ais"], planned["ensemble own smc"]) == (2 * 4, 4)
    assert planned["reference own"] == 1
    assert not any("positive" in job or "generator" in job for job in planned)
    project.run("scan")
    scan = project.load("own/scan.nc").sel(sampler="smc")
    assert np.ptp(scan.energy.values) == 0
    assert np.ptp(scan.sketch_marginal_tv.isel(levels=0).values) > 0


def test_a_lattice_from_a_file_with_a_seed_that_fails_and_the_summary(tmp_path):
    (tmp_path / "disorder.py").write_text(DISORDER)
    scan = {"model.parameters.seed": [1, 2, 7], "beta": [1, 3]}
    regime = {"model": "disorder.py", "scan": scan, "ensembles": 12, "guided": {"rounds": 0}}
    project = study(tmp_path, regime | {"generator": {"max_sites": 0}})
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "A study"]):
        subprocess.run([*git, *command], cwd=tmp_path, check=True)
    commit = subprocess.check_output([*git, "rev-parse", "--short=12", "HEAD"], cwd=tmp_path)
    assert "no such sample" in project.run()
    scan = project.load("own/scan.nc").squeeze(["sampler", "start"])
    good = scan.sel(seed=[1, 2])
    assert (abs(good.log_z - good.log_z_exact) < 4.5 * good.log_z_se).all()
    assert scan.log_z.sel(seed=7).isnull().all() and not scan.converged.sel(seed=7).any()
    assert [row["log_z_verdict"] for row in rows_of(project) if row["seed"] == "7"] == [
        "failed"
    ] * 2
    page = (project.results / "summary.html").read_text()
    assert "A lattice of 6 sites from disorder.py" in page and "paper's figures" not in page
    for name in ("summary.html", "scorecard.csv", "own/scan.csv", "own/scan.tex"):
        text = (project.results / name).read_text()
        assert commit.decode().strip() in text and "uncommitted" not in text
    subprocess.run([*git, "commit", "-qm", "Later", "--allow-empty"], cwd=tmp_path, check=True)
    assert not project.planned()


def test_a_point_that_fails_while_it_is_sampled_costs_no_other(tmp_path):
    (tmp_path / "well.py").write_text(WELL)
    model = {"file": "well.py", "parameters": {"width": "5e-1"}}
    scan = {"model.parameters.edge": [0.5, 1e99]}
    project = study(tmp_path, {"model": model, "scan": scan, "ensembles": 12})
    assert "failed" in project.run("scan")
    failed, good = rows_of(project)
    assert failed["diagnosis"].startswith("failed") and failed["log_z"] == ""
    assert good["log_z_verdict"] == "agrees"
    assert float(good["log_z_exact"]) == pytest.approx(np.log(np.pi / 4) / 2)


def test_a_scan_over_sizes_feeds_critical_point(tmp_path):
    model = {"shape": [4, 4], "mass2": -4, "coupling": 4}
    regime = {"model": model, "scan": {"model.shape": [[8, 8], [4, 4]]}, "ensembles": 8}
    regime |= {"beta0": 0.5, "sweep": [0.5, 1, 1.5, 2], "reference": {"method": "chain"}}
    project = study(tmp_path, regime)
    project.run("scan")
    runs = [project.load(f"own/scan/shape~{side}x{side}/samples.nc") for side in (4, 8)]
    with pytest.warns(UserWarning):
        found, expected = map(gf.critical_point, (project.load("own/scan.nc"), runs))
    assert np.isfinite(found.beta)
    xr.testing.assert_allclose(found, expected)
