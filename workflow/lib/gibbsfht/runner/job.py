"""One job as one process: its log, its errors, its cost and its receipt."""

import importlib
import json
import os
import shlex
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from gibbsfht.errors import GibbsError, UnreadableFile
from gibbsfht.runner.receipts import receipt
from gibbsfht.support.atomic import remove_drafts
from gibbsfht.support.memory import peak_megabytes
from gibbsfht.support.stopwatch import spent


def run_and_exit(job: str, inputs: list[Path], outputs: list[Path], log: Path) -> NoReturn:
    """`job` is a description from `settings.jobs`."""
    terminal = os.dup(2)
    with open(log, "w") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    problem = _run(json.loads(job), inputs, outputs)
    with suppress(OSError):  # the disk may be full
        print(f"Error: {problem}" if problem else receipt(job, outputs), flush=True)
    if problem:
        os.write(terminal, f"Error: {problem}\n".encode())
    # Everything is on disk, and tearing the interpreter down would add a tenth to a short job.
    os._exit(1 if problem else 0)


def _run(job: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> str:
    """Returns what went wrong, if anything."""
    label = ", ".join(f"{key} {job[key]}" for key in ("regime", "sampler") if key in job)
    try:
        for output in outputs:
            remove_drafts(output)
        step = importlib.import_module(f"gibbsfht.steps.{job['task']}")
        started = time.process_time()
        step.run(job, inputs, outputs)
    except UnreadableFile as error:
        return (
            f"{error}. To mend it, run\n    rm -r {shlex.join(error.paths)}\nand snakemake again."
        )
    except GibbsError as error:
        return f"{label or job['task']}: {error}"
    except Exception:
        return f"{label or job['task']}: {traceback.format_exc()}"
    cost = {
        "cpu_seconds": round(time.process_time(), 3),
        "overhead_seconds": round(started + spent(), 3),
        "peak_mb": peak_megabytes(),
    }
    print("cost:", json.dumps(cost))
    return ""
