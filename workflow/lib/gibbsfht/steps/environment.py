"""Only for the rules of release 0.1, which start their jobs as `python -P "$GIBBSFHT_STEP"`."""

import os
import sys
from pathlib import Path


def prepare_environment() -> None:
    os.environ["GIBBSFHT_STEP"] = __file__
    os.environ["GIBBSFHT_CONDA_PREFIX"] = os.environ.get("CONDA_PREFIX", "")
    os.environ["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()])


if __name__ == "__main__":
    # Activating a rule's environment over another does not put its Python first on the PATH.
    prefix = os.environ.get("CONDA_PREFIX", "")
    activated = prefix != os.environ.get("GIBBSFHT_CONDA_PREFIX", prefix)
    python = f"{prefix}/bin/python" if activated else sys.executable
    launcher = str(Path(__file__).parents[1] / "runner/launch.py")
    os.execv(python, [python, "-P", launcher, *sys.argv[1:]])
