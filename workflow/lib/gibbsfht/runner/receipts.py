"""A job's log ends with a receipt: which job made which files, and when.

It is read only where Snakemake has no metadata of its own, as in a copied folder.
"""

import json
import os
import time
from contextlib import suppress
from pathlib import Path

from gibbsfht.support.digests import checksum, text_digest

_MARK = "receipt: "


def receipt(job: str, outputs: list[Path]) -> str:
    files = {path.name: checksum(path) for path in outputs}
    return _MARK + json.dumps({"job": text_digest(job), "time": time.time(), "files": files})


def restore_time(output: str, log: str, job: str, earliest: float) -> bool:
    """If this very job made the file, give it back the time that a copy lost, and return True."""
    try:
        found = json.loads(Path(log).read_text(errors="replace").rpartition(_MARK)[2])
        if found["job"] != text_digest(job) or found["files"][Path(output).name] != checksum(
            output
        ):
            return False
    except (OSError, ValueError, KeyError, TypeError):
        return False
    with suppress(OSError):
        os.utime(output, (max(found["time"], earliest),) * 2)
    return True
