"""Many ensembles in one job, side by side, each in a process of its own.

Snakemake removes the outputs of a job that fails. So each finished ensemble is also copied to a
staging folder, where a retry finds it. A batch that succeeds leaves nothing there.
"""

import json
import os
import shutil
import sys
import time
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from gibbsfht.runner.job import Job, run_and_exit
from gibbsfht.support.atomic import atomic_path
from gibbsfht.support.digests import checksum, text_digest

_Files = tuple[Path, Path]  # an ensemble and its log


def run_batch(job: Job, logs: list[Path], cores: int, stage: Path) -> int:
    """The job makes the files called `ensemble`. `logs` has one for each, then the batch's own."""
    from gibbsfht.steps.ensemble_writer import VERSIONS

    import_module(f"gibbsfht.steps.{job.step}")  # once, for all the processes
    outputs = job.files.pop("ensemble")
    inputs = [checksum(path) for paths in job.files.values() for path in paths]
    stage /= text_digest(json.dumps([job.code, job.settings, sys.prefix, VERSIONS, inputs]))
    staged = {
        own: tuple(stage / path.name for path in own)
        for own in zip(outputs, logs[:-1], strict=True)
    }
    waiting = [own for own, kept in staged.items() if not _copied(kept, own)]
    workers, running, failed = _granted(cores), dict[int, _Files](), False
    started, busy = time.monotonic(), 0.0
    with open(logs[-1], "w", buffering=1) as notes:
        print(f"{len(waiting)} of {len(outputs)} to make, on {workers} cores", file=notes)
        while running or (waiting and not failed):
            if waiting and not failed and len(running) < workers:
                own = waiting.pop(0)
                running[_start(job, own)] = own
                continue
            child, status, usage = os.wait3(0)
            if child not in running:
                continue
            own, code = running.pop(child), os.waitstatus_to_exitcode(status)
            busy += usage.ru_utime + usage.ru_stime
            failed |= code != 0
            if code == 0:
                _copied(own, staged[own])
            elif code < 0:
                reason = (
                    f"Error: signal {-code} killed ensemble {own[0].stem}; was it out of memory?"
                )
                for file in (notes, sys.stderr):
                    print(reason, file=file)
            print(f"ensemble {own[0].stem}: {'failed' if code else 'made'}", file=notes)
        print(f"cores busy: {busy / (workers * (time.monotonic() - started)):.0%}", file=notes)
    if not failed:
        for path in (path for kept in staged.values() for path in kept):
            path.unlink(missing_ok=True)
        with suppress(OSError):  # another batch may have files there
            stage.rmdir()
    return int(failed)


def _copied(sources: tuple[Path, ...], targets: tuple[Path, ...]) -> bool:
    with suppress(OSError):
        for source, target in zip(sources, targets, strict=True):
            with atomic_path(target) as draft:
                shutil.copyfile(source, draft)
        return True
    return False


def _start(job: Job, own: _Files) -> int:
    if child := os.fork():
        return child
    try:
        run_and_exit(job._replace(files=job.files | {"ensemble": [own[0]]}), own[1])
    except BaseException:  # a child must never return into its parent's loop
        traceback.print_exc()
    os._exit(1)


def _granted(cores: int) -> int:
    """Return the cores that the job may use.

    On a node Snakemake counts all of its cores, not those that were reserved.
    """
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else cores
    reserved = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(cores, usable, int(reserved) if reserved.isdigit() else cores)
