"""The settings that a run began with, for its cluster jobs and for a later report.

Every cluster job reads the Snakefile again, and by then the config may have been edited.
"""

import itertools
import json
import os
from pathlib import Path
from typing import Any

from gibbsfht.support.atomic import atomic_path
from gibbsfht.support.digests import text_digest

FOLDER = Path(".snakemake/gibbsfht")
_uses = itertools.count()  # one workflow may take ours as a module several times


class Snapshot:
    def __init__(self) -> None:
        use = next(_uses)
        self._variable, self._latest = f"GIBBSFHT_SETTINGS_{use}", FOLDER / f"latest-{use}.json"

    def take(self, settings: dict[str, Any]) -> None:
        text = json.dumps(settings)
        own = FOLDER / f"settings-{text_digest(text)}.json"
        for path in (own, self._latest):
            with atomic_path(path) as draft:
                draft.write_text(text)
        os.environ[self._variable] = str(own)  # executors hand it on

    def of_this_run(self) -> dict[str, Any] | None:
        return _read(Path(os.environ.get(self._variable, "")))

    def of_last_run(self) -> dict[str, Any] | None:
        return _read(self._latest)


def _read(path: Path) -> dict[str, Any] | None:
    return json.loads(path.read_text()) if path.is_file() else None
