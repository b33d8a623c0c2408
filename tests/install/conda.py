"""Run the workflow in its conda environments, and compare it with a run without them.

./run python tests/install/conda.py    # with `conda` on the PATH
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from project import Project

TARGETS = "all", "convergence", "sketch_error", "binder"


def main(work):
    plain, deployed = Project(work / "plain"), Project(work / "conda")
    plain.run(*TARGETS)
    # Any job that stayed on Snakemake's own Python would stop here.
    launcher = deployed.folder / "workflow/lib/gibbsfht/steps/launch.py"
    entered = "    _enter_rule_environment()\n"
    assert entered in launcher.read_text()
    check = "    assert Path(sys.prefix, 'conda-meta').is_dir(), sys.prefix\n"
    launcher.write_text(launcher.read_text().replace(entered, entered + check))
    deployed.run(*TARGETS, "--sdm", "conda")

    def files(project):
        return {path.relative_to(project.results) for path in project.results.rglob("*.*")}

    assert files(plain) == files(deployed)
    samples = [name for name in files(plain) if name.suffix == ".nc" and "x" in plain.load(name)]
    assert samples
    same = sum(np.array_equal(plain.load(name).x, deployed.load(name).x) for name in samples)
    print(f"conda: every job ran in its environment; {same} of {len(samples)} samples are equal")


if not shutil.which("conda"):
    sys.exit(__doc__)
with tempfile.TemporaryDirectory() as folder:
    main(Path(folder))
