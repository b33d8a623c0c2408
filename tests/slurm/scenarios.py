"""With the shipped profile, a clean run and runs with faults each equal a local run.

Started by run.sh, inside its private cluster, with a folder and optionally the scenarios to run.
"""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import xarray as xr

sys.path.insert(0, str(Path(__file__).parents[1]))
from project import Project

# Ensembles 3 and up wait while a gate exists, so that each fault strikes a half-finished batch.
POTENTIAL = """
import os, time
from pathlib import Path
gate = Path(os.environ["GATE"])
while gate.is_dir() and Path(os.readlink("/proc/self/fd/1")).stem[-2:] in ("_3", "_4"):
    if (gate / "swell").is_dir():
        ballast = b"x" * 2**31
    time.sleep(0.2)
dim = 1
def energy(x): return x[0] ** 4 + x[0]
def gradient(x): return 4 * x**3 + 1
"""
# This cluster keeps no accounts. One that does has a `sacct` that says who cancelled a job.
SACCT = """#!/bin/sh
case "$*" in *JobIdRaw*) squeue -h -t all -o '%i|%T' | sed 's/CANCELLED/& by 1000/' ;; esac
"""
CLUSTER = ["--profile", "profiles/slurm", "--seconds-between-status-checks", "2"]
CLUSTER += ["--slurm-init-seconds-before-status-checks", "2"]


def output(*command):
    return subprocess.run(command, check=True, stdout=-1, text=True).stdout.split()


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.2)


def states():
    return dict(job.split("/") for job in output("squeue", "-h", "-t", "all", "-o", "%i/%T"))


def cancel(job, node):
    output("scancel", job)


def swell(job, node):
    (GATE / "swell").mkdir()


def preempt(job, node):
    urgent = "--partition=urgent", f"--nodelist={node}", "--exclusive", "--job-name=urgent"
    output("sbatch", *urgent, "--output=/dev/null", "--wrap=true")


def kill_node(job, node):
    output("ip", "-n", node, "link", "set", "eth0", "down")
    for process in output("ip", "netns", "pids", node):
        os.kill(int(process), signal.SIGKILL)


def run(name, *options, fault=None):
    project.config["results"] = name
    project.save()
    earlier, staged = states(), project.folder / ".snakemake/gibbsfht/staged"
    if fault:
        GATE.mkdir()
    targets = [project.target("own/samples.nc")] + [project.target("ring/fht_mala.nc")] * (
        not fault
    )
    with open(project.folder.parent / f"{name}.log", "w") as log:
        command = project.command(*targets, *options)
        snakemake = subprocess.Popen(command, cwd=project.folder, stdout=log, stderr=log)
    if fault:
        until(lambda: len(list(staged.rglob("*.log"))) == 3)
        finished = {path.name: path.read_bytes() for path in staged.rglob("*.log")}
        # The retry must not see an edit that was made during the run.
        (project.folder / "tiny.yaml").write_text("seed: 99")
        job, node = output("squeue", "-h", "-t", "running", "-o", "%i %N")
        fault(job, node)
        until(lambda: states()[job] not in ("RUNNING", "COMPLETING"))
        subprocess.run(["rm", "-r", GATE], check=True)
    assert snakemake.wait(300) == 0, Path(log.name).read_text()[-3000:]
    if fault:
        logs = project.results / "logs/own"
        assert finished == {name: (logs / name).read_bytes() for name in finished}
        assert "2 of 5 to make" in (logs / "ensemble_mala_0-4.log").read_text()
    found = [xr.load_dataset(project.folder / target) for target in targets]
    ended = [state for job, state in states().items() if job not in earlier]
    print(f"SLURM, {name}: {ended}", flush=True)
    return found, ended


def compare_scans():
    """Cheap points and their exact answers share a submission."""
    project.config["regimes"]["ring"]["scan"] = {"model.cubic": [0, 0.1, 0.25], "particles": [10]}
    found, earlier = [], states()
    for name, options in (("local_scan", ()), ("scan", CLUSTER)):
        project.config["results"] = name
        project.save()
        project.run(project.target("ring/scan.nc"), *options)
        found.append(project.load("ring/scan.nc"))
    xr.testing.assert_identical(*found)
    ended = [state for job, state in states().items() if job not in earlier]
    print(f"SLURM, scan: {ended}", flush=True)
    assert ended == ["COMPLETED"]


project = Project(Path(sys.argv[1]))
GATE = project.folder / "gate"
os.environ["GATE"] = str(GATE)
(project.folder / "bin").mkdir()
(project.folder / "bin/sacct").write_text(SACCT)
(project.folder / "bin/sacct").chmod(0o755)
os.environ["PATH"] = f"{project.folder / 'bin'}:{os.environ['PATH']}"
(project.folder / "own.py").write_text(POTENTIAL)
project.config |= {"samplers": ["mala"], "run": ["own", "ring"]}
project.config["defaults"]["ensembles"] = 5
project.config["regimes"]["own"] = {"model": "own.py"}
expected, _ = run("local")
FAULTS = {
    "clean": None,
    "cancel": cancel,
    "swell": swell,
    "preempt": preempt,
    "kill_node": kill_node,
}
for name in sys.argv[2:] or [*FAULTS, "scan"]:
    if name == "scan":
        compare_scans()
        continue
    found, ended = run(name, *CLUSTER, fault=(fault := FAULTS[name]))
    for dataset, local in zip(found, expected, strict=False):
        xr.testing.assert_identical(dataset, local)
    # The gathers and the sketch are too brief to submit. SLURM itself restarts a job that is
    # pre-empted, by the urgent one, or that loses its node. Snakemake retries any other.
    submitted = 1 if name == "kill_node" else 2
    completed = 2 if name in ("clean", "preempt") else 1
    assert (len(ended), ended.count("COMPLETED")) == (submitted, completed)
