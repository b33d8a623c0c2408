"""Run every rule in its conda environment, from the pins.

./run python tests/install/conda.py    # with `conda` on the PATH
"""

import shutil
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from project import Project

TARGETS = "all", "convergence", "sketch_error", "binder", "barriers", "passages"
# The sampling environment lacks pandas.
MODEL = """
import pandas
dim, batched = 1, True
def energy(x): return x[:, 0] ** 2
"""


def every_rule(project, work):
    # A job that stayed on Snakemake's own Python, or saw the user's packages, would stop.
    launcher = project.folder / "workflow/lib/gibbsfht/runner/launch.py"
    check = "import os, sys\nassert os.path.isdir(sys.prefix + '/conda-meta'), sys.prefix\n"
    launcher.write_text(check + launcher.read_text())
    shadow = work / "user/lib/python3.11/site-packages/netCDF4.py"
    shadow.parent.mkdir(parents=True)
    shadow.write_text("raise SystemExit('the user site overrode the pins')")
    output = project.run(*TARGETS, "--sdm", "conda", PYTHONUSERBASE=str(work / "user"))
    assert output.count("Using pinnings") == 3
    assert "Failed to install" not in output


def a_scan_and_its_average(project):
    project.config["regimes"]["ring"] |= {
        "scan": {"model.cubic": [0, 1]},
        "average": ["model.cubic"],
    }
    project.save()
    project.run("scan", "--sdm", "conda")
    assert (project.results / "ring/average.tex").is_file()


def a_new_pin_reruns_the_ensembles(project):
    samples = project.target("ring/samples.nc")
    assert not project.planned(samples, "--sdm", "conda")
    pins = project.folder / "envs/sampling.linux-64.pin.txt"
    original = pins.read_text()
    pins.write_text(original.replace("::numpy=2", "::numpy=3"))
    for batch in ("batch=1", "batch=60"):
        assert (
            project.planned(samples, "--sdm", "conda", "--config", batch)["ensemble ring ais"] == 2
        )
    pins.write_text(original)


def a_regime_has_its_own_environment(project):
    (project.folder / "own.py").write_text(MODEL)
    packages = (project.folder / "envs/sampling.yaml").read_text()
    (project.folder / "own.yaml").write_text(f"{packages}  - pandas\n")
    project.config["regimes"]["own"] = {"model": "own.py", "environment": "own.yaml"}
    project.config |= {"run": ["own"], "samplers": ["mala"]}
    project.save()
    project.run(project.target("own/samples.nc"), "--sdm", "conda")


if not shutil.which("conda"):
    sys.exit(__doc__)
with tempfile.TemporaryDirectory() as folder:
    project = Project(Path(folder, "project"))
    project.config["batch"] = 60
    project.config["defaults"]["ensembles"] = 2
    project.config["defaults"]["barrier"] = {"repeats": 4}
    project.config["defaults"]["passage"] = {"repeats": 4, "error": 0.3}
    project.config["convergence"]["factors"] = [1]
    project.save()
    every_rule(project, Path(folder))
    a_new_pin_reruns_the_ensembles(project)
    a_scan_and_its_average(project)
    a_regime_has_its_own_environment(project)
print("conda: every rule ran in its pinned environment")
