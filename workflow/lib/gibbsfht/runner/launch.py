"""Run one job: python -P launch.py JOB --in FILE... --out FILE... --log FILE...

Started by its path, so that a rule's environment needs only the third-party packages. Putting the
package's parent on sys.path would, for an installed copy, expose all of its site-packages.
"""

import argparse
import importlib.util
import os
import sys
from pathlib import Path


def _import_own_package() -> None:
    path = Path(__file__).parents[1] / "__init__.py"
    spec = importlib.util.spec_from_file_location("gibbsfht", path)
    assert spec and spec.loader
    sys.modules["gibbsfht"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["gibbsfht"])


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("job")
    parser.add_argument("--in", dest="inputs", nargs="*", type=Path, default=[])
    parser.add_argument("--out", dest="outputs", nargs="+", type=Path, required=True)
    parser.add_argument("--log", dest="logs", nargs="+", type=Path, required=True)
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--stage", type=Path, help="where a batch keeps finished ensembles")
    parser.add_argument(
        "--ensemble", help="from the rules of release 0.1; the output's name says it"
    )
    given = parser.parse_args()
    # Every file has one writer and appears by renaming, and HDF5's locks fail on some NFS mounts.
    os.environ["HDF5_USE_FILE_LOCKING"] = "FALSE"
    # A batch's cores go to its processes, and results must not depend on a number of threads.
    for library in ("OMP", "OPENBLAS", "MKL", "GOTO"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    _import_own_package()
    from gibbsfht.runner.batch import run_batch
    from gibbsfht.runner.job import run_and_exit

    given.logs[0].parent.mkdir(parents=True, exist_ok=True)
    if given.stage:
        sys.exit(
            run_batch(given.job, given.inputs, given.outputs, given.logs, given.cores, given.stage)
        )
    run_and_exit(given.job, given.inputs, given.outputs, given.logs[0])


if __name__ == "__main__":
    main()
