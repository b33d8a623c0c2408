"""Run one job: python -P launch.py STEP --settings JSON --NAME FILE... --log FILE

STEP names a file of `steps/`, and each NAME an argument of its `run`. With `--settings -` the
JSON comes from standard input. The launcher's own options
are `--code`, a digest for the receipt; `--may-fail`, for a scan's point; and for a batch `--cores`
and `--stage`.

It is started by its path, so that a rule's environment needs only the third-party packages. Putting
the package's parent on sys.path would, for an installed copy, expose all of its site-packages.
"""

import gc
import importlib.util
import os
import sys
from pathlib import Path

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def _import_own_package() -> None:
    path = Path(__file__).parents[1] / "__init__.py"
    spec = importlib.util.spec_from_file_location("gibbsfht", path)
    assert spec and spec.loader
    sys.modules["gibbsfht"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["gibbsfht"])


def main(step: str, *words: str) -> None:
    given = dict[str, list[str]]()
    for word in words:
        if word.startswith("--"):
            values = given.setdefault(word[2:], [])
        else:
            values.append(word)
    (settings,), (code,) = given.pop("settings"), given.pop("code", [""])
    settings = sys.stdin.read() if settings == "-" else settings
    cores = int(given.pop("cores", ["1"])[0])
    may_fail = given.pop("may-fail", None) is not None
    files = {name: list(map(Path, values)) for name, values in given.items()}
    logs, stage = files.pop("log"), files.pop("stage", None)
    # Every file has one writer and appears by renaming, and HDF5's locks fail on some NFS mounts.
    os.environ["HDF5_USE_FILE_LOCKING"] = "FALSE"
    # A batch's cores go to its processes, and results must not depend on a number of threads.
    for library in ("OMP", "OPENBLAS", "MKL", "GOTO"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    # Imports make many objects and no garbage, and looking for it would take a tenth of their time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    _import_own_package()
    from gibbsfht.runner.batch import run_batch
    from gibbsfht.runner.job import Job, run_and_exit

    logs[0].parent.mkdir(parents=True, exist_ok=True)
    job = Job(step, code, settings, files, may_fail)
    if stage:
        sys.exit(run_batch(job, logs, cores, stage[0]))
    run_and_exit(job, logs[0])


if __name__ == "__main__":
    if len(sys.argv) < 3 or not sys.argv[2].startswith("--"):
        sys.exit(__doc__)
    main(*sys.argv[1:])
