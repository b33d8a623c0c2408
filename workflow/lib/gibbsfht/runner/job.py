"""One job as one process: its log, its errors, its cost and its receipt."""

import json
import os
import shlex
import time
import traceback
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, get_origin, get_type_hints

from gibbsfht.errors import GibbsError, Notice, UnreadableFile
from gibbsfht.runner.receipts import receipt
from gibbsfht.steps import Output
from gibbsfht.support.atomic import remove_drafts
from gibbsfht.support.memory import peak_megabytes
from gibbsfht.support.stopwatch import spent
from gibbsfht.support.storage import write_failure

_OF_THE_MACHINE = OSError, MemoryError, ImportError  # another try may succeed


class Job(NamedTuple):
    step: str
    code: str
    settings: str
    files: dict[str, list[Path]]
    may_fail: bool = False  # if so, a failure is stored as its result, and later jobs go on


def run_and_exit(job: Job, log: Path) -> NoReturn:
    terminal = os.dup(2)
    with open(log, "w") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)

    def show(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        for stream in (2, terminal) if category is Notice else (2,):
            os.write(stream, f"Warning: {message}\n".encode())

    warnings.showwarning = show
    problem, files = _run(job), [path for paths in job.files.values() for path in paths]
    with suppress(OSError):  # the disk may be full
        last_line = f"Error: {problem}" if problem else receipt(job.code, job.settings, files, log)
        print(last_line, flush=True)
    if problem:
        os.write(terminal, f"Error: {problem}\n".encode())
    # Everything is on disk, and tearing the interpreter down would add a tenth to a short job.
    os._exit(1 if problem else 0)


def _run(job: Job) -> str:
    """Run the job's step, and return what went wrong, if anything."""
    settings = json.loads(job.settings)
    label = ", ".join(f"{key} {settings[key]}" for key in ("regime", "sampler") if key in settings)
    outputs = list[Path]()
    try:
        run, arguments = import_module(f"gibbsfht.steps.{job.step}").run, dict[str, Any]()
        kinds = get_type_hints(run)
        for name, paths in job.files.items():
            if kinds.get(name) in (Output, list[Output]):
                outputs += paths
                for path in paths:
                    remove_drafts(path)
            if name in kinds and get_origin(kinds[name]) is not list:
                arguments[name] = paths[0] if paths else None
            elif paths or name in kinds:
                arguments[name] = paths
        started = time.process_time()
        run(settings, **arguments)
    except UnreadableFile as error:
        return (
            f"{error}. To mend it, run\n    rm -r {shlex.join(error.paths)}\nand snakemake again."
        )
    except Exception as error:
        reason = str(error) if isinstance(error, GibbsError) else traceback.format_exc()
        if not job.may_fail or isinstance(error, _OF_THE_MACHINE) or not outputs:
            return f"{label or job.step}: {reason}"
        print(f"Failed: {reason}")
        for path in outputs:
            write_failure(path, reason.strip().splitlines()[-1])
        return ""
    cost = {
        "cpu_seconds": round(time.process_time(), 3),
        "overhead_seconds": round(started + spent(), 3),
        "peak_mb": peak_megabytes(),
    }
    print("cost:", json.dumps(cost))
    return ""
