import os
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
import xarray as xr

from project import Project


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path)
    project.config["samplers"] = ["ais"]
    project.save()
    return project


def gather(project, **options):
    return project.run(project.target("ring/samples.nc"), **options)


def mend(project, output):
    command = next(line for line in output.splitlines() if line.startswith("    rm -r"))
    subprocess.run(command, shell=True, cwd=project.folder, check=True)


@pytest.mark.whole_run
def test_ten_kills_change_nothing(project):
    project.config["samplers"] = ["ais", "smc"]
    project.config["defaults"]["ensembles"] = 6
    project.save()
    names = ("ring/samples.nc", "ring/fht_ais.nc")
    project.run(project.target(names[1]))
    expected = [project.load(name) for name in names]
    shutil.rmtree(project.results)
    # Each kill comes a little after a new log or a draft shows that some job is under way.
    moments = [("logs/ring/*.log", 0.05 * k) for k in range(7)] + [("ring/**/.*.part", 0)] * 2
    for pattern, delay in [*moments, ("logs/ring/sketch*", 0.1)]:
        before = set(project.results.glob(pattern))
        command = project.command(project.target(names[1]), "--nolock", cores=1)
        run = subprocess.Popen(command, cwd=project.folder, stderr=-3, stdout=-3, process_group=0)
        while set(project.results.glob(pattern)) <= before and run.poll() is None:
            time.sleep(0.001)
        time.sleep(delay)
        assert run.poll() is None, "the run ended before it could be killed"
        os.killpg(run.pid, signal.SIGKILL)
        run.wait()
    project.run(project.target(names[1]))
    for name, dataset in zip(names, expected, strict=True):
        xr.testing.assert_identical(project.load(name), dataset)
    assert not list(project.results.rglob("*.part"))


def test_truncated_and_foreign_files_are_named_and_stale_ones_remade(project):
    gather(project)
    expected, folder = project.load("ring/samples.nc"), project.results / "ring/ensembles/ais"
    (folder / "0.nc").write_bytes((folder / "0.nc").read_bytes()[:5000])
    shutil.copy(folder / "1.nc", folder / "2.nc")
    assert "Something else has replaced" in gather(project)
    xr.testing.assert_identical(project.load("ring/samples.nc"), expected)

    (folder / "0.nc").write_bytes((folder / "0.nc").read_bytes()[:5000])
    shutil.copy(folder / "1.nc", folder / "2.nc")
    output = project.run(project.target("ring/samples.nc"), "--rerun-triggers", "mtime", fails=True)
    assert "ais/0.nc is truncated" in output
    assert "2 of 3" in output
    mend(project, output)
    gather(project)
    xr.testing.assert_identical(project.load("ring/samples.nc"), expected)

    shutil.rmtree(project.folder / ".snakemake")
    project.config["defaults"]["mala_steps"] = 21
    project.save()
    gather(project)
    assert not np.array_equal(project.load("ring/samples.nc").x, expected.x)


def test_a_diverging_step_names_the_regime_and_setting(project):
    project.config["regimes"]["ring"]["step"] = 0.05
    project.save()
    output = gather(project, fails=True)
    assert "regimes.ring.step is 0.05" in output
    assert "Traceback" not in output
    assert not list(project.results.rglob("*.nc"))


def test_a_sampler_that_never_moves_says_so_everywhere(project):
    project.config["samplers"] = ["mala"]
    project.config["regimes"]["ring"]["step"] = 0.5
    project.save()
    project.run(project.target("scorecard.csv"))
    assert not project.load("ring/samples.nc").converged.any()
    assert "never moved" in (project.results / "logs/ring/gather.log").read_text()
    assert "disagrees; never moved" in (project.results / "scorecard.csv").read_text()


def test_bad_settings_stop_before_any_job(project):
    output = project.run("--config", "defaults={particels: 5}", fails=True)
    assert "defaults.particels: '5' is not a known setting. Did you mean particles?" in output
    assert "Traceback" not in output
    assert not project.results.exists()


def test_a_failed_batch_keeps_its_finished_ensembles_and_stops_no_other_regime(project):
    (project.folder / "own.py").write_text(
        "import os\n"
        "if os.readlink('/proc/self/fd/1').endswith('_2.log') and os.path.isdir('gate'): 1 / 0\n"
        "dim, batched = 1, True\n"
        "def energy(x): return x[:, 0] ** 2\n"
    )
    project.config |= {"batch": 60, "samplers": ["mala"], "run": ["own", "ring"]}
    project.config["regimes"]["own"] = {"model": "own.py", "mala_time": 0.01}
    project.save()
    targets = [project.target(f"{regime}/samples.nc") for regime in ("own", "ring")]
    (project.folder / "gate").mkdir()
    assert "own.py, line 2: ZeroDivisionError" in project.run(*targets, cores=1, fails=True)
    assert (project.results / "ring/samples.nc").exists()
    staged = project.folder / ".snakemake/gibbsfht/staged"
    finished = {path.name: path.read_bytes() for path in staged.rglob("*.log")}
    assert len(finished) == 2
    (project.folder / "gate").rmdir()
    project.run(*targets)
    logs = project.results / "logs/own"
    assert finished == {name: (logs / name).read_bytes() for name in finished}
    assert "1 of 3 to make" in (logs / "ensemble_mala_0-2.log").read_text()
    assert not list(staged.rglob("*.*"))
    assert project.load("own/samples.nc").sizes["ensemble"] == 3
