"""A job's log ends with a receipt: its code and settings, and the files that it read and wrote.

It is read only where Snakemake's own record does not vouch for a result: there is none, as in a
copied folder, or the file has been written since.
"""

import json
import os
import time
from functools import cache
from pathlib import Path

from gibbsfht.support.digests import checksum, text_digest

_MARK = "receipt: "
_checksum = cache(checksum)


def receipt(code: str, settings: str, paths: list[Path], log: Path) -> str:
    files = [file for path in paths for file in (path.glob("*.nc") if path.is_dir() else [path])]
    checksums = {os.path.relpath(file, log.parent): checksum(file) for file in files}
    job = text_digest(code + settings)
    return _MARK + json.dumps({"job": job, "time": time.time(), "files": checksums})


def time_made(code: str, settings: str, output: str, log: str) -> float | None:
    """When this very job made this very file, from the inputs that are there now; if it did."""
    folder = os.path.dirname(log)
    try:
        found = json.loads(Path(log).read_text(errors="replace").rpartition(_MARK)[2])
        files = {os.path.normpath(f"{folder}/{name}"): own for name, own in found["files"].items()}
        intact = all(_checksum(path) == files[path] for path in filter(os.path.exists, files))
        is_ours = found["job"] == text_digest(code + settings) and os.path.normpath(output) in files
        return found["time"] if is_ours and intact else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
