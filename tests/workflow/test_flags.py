"""Snakemake's own flags mean what its manual says, with and without batches."""

import os
import re
import shutil
import subprocess
import time

import pytest
import xarray as xr

from gibbsfht.cli import main
from project import ROOT, Project

pytestmark = pytest.mark.whole_run

SAMPLES, SKETCH = "results/ring/samples.nc", "results/ring/fht_mala.nc"
ALL = {"ensemble ring mala": 3, "gather ring": 1, "sketch ring mala": 1}


def small(folder, batch=1, **options):
    project = Project(folder, **options)
    project.config |= {"results": "results", "samplers": ["mala"], "batch": batch}
    project.save()
    return project


@pytest.fixture(scope="module", params=[1, 60], ids=["single", "batches"])
def finished(request, tmp_path_factory):
    project = small(tmp_path_factory.mktemp("flags"), request.param)
    project.run(SKETCH)
    return project


@pytest.fixture
def project(finished, tmp_path):
    """Moved whole, with its metadata and times, which must itself rerun nothing."""
    project = small(tmp_path, finished.config["batch"])
    shutil.copytree(finished.folder, tmp_path, dirs_exist_ok=True)
    return project


def ensembles(project):
    return {path.name: path.stat().st_mtime_ns for path in project.results.glob("ring/*/mala/*")}


def reseed(project):
    project.config["seed"] = 2
    project.save()


def test_forceall_makes_every_ensemble_again(project):
    before = ensembles(project)
    project.run(SAMPLES, "-F")
    assert all(time > before[name] for name, time in ensembles(project).items())
    assert len(ensembles(project)) == 3


def test_delete_all_output_leaves_only_logs(project):
    project.run(SKETCH, "--delete-all-output")
    left = [path for path in project.results.rglob("*") if path.is_file()]
    assert {path.relative_to(project.results).parts[0] for path in left} == {"logs"}


def test_a_forced_gather_remakes_a_lost_ensemble_and_always_plans_what_follows(project):
    expected = project.load("ring/samples.nc")
    (project.results / "ring/ensembles/mala/1.nc").unlink()
    project.run(SAMPLES, "-R", "gather")
    xr.testing.assert_identical(project.load("ring/samples.nc"), expected)
    assert set(project.planned(SKETCH, "-R", "gather")) == {"gather ring", "sketch ring mala"}


def test_results_from_the_future_are_still_stale(project):
    for path in project.results.rglob("*"):
        os.utime(path, (time.time() + 600,) * 2)
    reseed(project)
    assert project.planned(SKETCH) == ALL


def test_touch_and_mtime_accept_what_exists(project):
    expected = project.load("ring/samples.nc")
    reseed(project)
    assert not project.planned(SKETCH, "--rerun-triggers", "mtime")
    project.run(SKETCH, "--touch")
    assert not project.planned(SKETCH)
    project.run(SAMPLES, "-R", "gather")
    xr.testing.assert_identical(project.load("ring/samples.nc").x, expected.x)
    assert '"seed": 1' in project.load("ring/samples.nc").attrs["settings"]


def test_a_new_version_number_reruns_nothing(project):
    (project.folder / "workflow/lib/gibbsfht/version.py").write_text('__version__ = "9.9"\n')
    assert not project.planned(SKETCH)


@pytest.mark.skipif(not shutil.which("rsync"), reason="the fs storage plugin needs rsync")
def test_results_come_back_from_node_local_scratch(project):
    expected = project.load("ring/samples.nc")
    shutil.rmtree(project.results)
    shared = "persistence", "software-deployment", "sources", "source-cache"
    storage = "--default-storage-provider", "fs", "--local-storage-prefix", "scratch"
    project.run(SAMPLES, *storage, "--shared-fs-usage", *shared)
    assert len(ensembles(project)) == 3
    xr.testing.assert_identical(project.load("ring/samples.nc"), expected)


def test_a_report_after_the_run_runs_the_config_at_hand(project):
    project.config["results"] = "edited"
    shutil.copy(project.folder / "config/config.yaml", project.folder / "paper.yaml")
    project.save()
    shutil.copy(project.folder / "tiny.yaml", project.folder / "config/config.yaml")
    command = [*project.command()[:3], "edited/ring/samples.nc", "--cores", "2"]
    subprocess.run(
        [*command, "--report", "r.html", "--report-after-run"], cwd=project.folder, check=True
    )
    assert (project.results / "ring/samples.nc").is_file()
    assert (project.folder / "r.html").is_file()


def test_a_printed_command_can_be_pasted(project):
    expected = project.load("ring/ensembles/mala/0.nc")
    shutil.rmtree(project.results)
    plan = project.run("results/ring/ensembles/mala/0.nc", "-n", "-p")
    (command,) = re.findall(r"^Shell command: (.*)", plan, re.M)
    subprocess.run(
        command, shell=True, cwd=project.folder, check=True, env={"HOME": os.environ["HOME"]}
    )
    xr.testing.assert_identical(project.load("ring/ensembles/mala/0.nc"), expected)


@pytest.mark.parametrize(("batch", "jobs"), [(None, 1), (1, 3), (2, 2)])
def test_the_slurm_profile_batches_unless_the_config_says_otherwise(tmp_path, batch, jobs):
    plan = small(tmp_path, batch).run(SAMPLES, "-n", "--profile", "profiles/slurm")
    assert len(re.findall(r"^(?:local)?rule ensemble", plan, re.M)) == jobs


@pytest.mark.parametrize("local_seconds", [30, 0])
def test_brief_jobs_wait_in_no_queue_unless_the_config_says_so(tmp_path, local_seconds):
    project = small(tmp_path)
    with open(tmp_path / "Snakefile", "a") as snakefile:
        snakefile.write('print("local:", *workflow._localrules)')
    plan = project.run(SKETCH, "-n", "--config", f"local_seconds={local_seconds}")
    local = set(re.search("^local:(.*)", plan, re.M)[1].split())
    brief = {"gather", "sketch", "assess", "paper_marginals", "assess_sketches"}
    assert brief & local == (brief if local_seconds else set())


def test_a_study_made_by_0_2_notices_a_changed_setting(tmp_path):
    shutil.copytree(ROOT / "tests/releases/0.2/study", tmp_path, dirs_exist_ok=True)
    project = small(tmp_path, copied=())
    project.run(SKETCH)
    assert not project.planned(SKETCH)
    reseed(project)
    assert project.planned(SKETCH) == ALL
    assert not project.planned(SKETCH, "--rerun-triggers", "mtime")


def test_an_unwritable_cache_warns_once(tmp_path):
    assert main(["init", str(tmp_path)]) == 0
    project = small(tmp_path, copied=())
    output = project.run(
        "results/figures/structure.png", GIBBSFHT_CACHE=str(tmp_path / "Snakefile/x")
    )
    assert output.count("cannot be written") == 1
