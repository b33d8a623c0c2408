"""A run told in a few lines: how far it is, each figure as it appears, and where they all are."""

import logging
import time
from datetime import timedelta
from pathlib import PurePath
from typing import Any

# A line of progress is printed after this many per cent or seconds, whichever comes first.
_PERCENT, _SECONDS = 5, 60
_CHATTER = ("Select jobs to execute", "Provided cores", "Rules claiming more threads")


class Brief(logging.Filter):
    """Shortens what Snakemake writes to the terminal. Its log file still gets everything."""

    def __init__(self, handler: logging.Handler) -> None:
        super().__init__()
        self._handler, self._outputs, self._made = handler, dict[int, list[str]](), list[PurePath]()
        self._started = self._last_time = time.monotonic()
        self._last_percent = 0

    def filter(self, record: Any) -> bool:
        event = getattr(getattr(record, "event", None), "name", None)
        if event == "JOB_INFO":
            self._outputs[record.jobid] = record.output
        elif event == "JOB_FINISHED":
            self._finished(self._outputs.pop(record.job_id, []))
        elif event == "PROGRESS":
            self._progress(record.done, record.total)
        else:
            return event != "JOB_STARTED" and not str(record.msg).startswith(_CHATTER)
        return False

    def _finished(self, outputs: list[str]) -> None:
        for path in map(PurePath, outputs):
            if path.suffix in (".png", ".csv", ".html"):
                self._made.append(path)
                self._say(f"made {path}")

    def _progress(self, done: int, total: int) -> None:
        now, percent = time.monotonic(), 100 * done // total // _PERCENT * _PERCENT
        if percent > self._last_percent or now > self._last_time + _SECONDS:
            self._last_percent, self._last_time = percent, now
            elapsed = timedelta(seconds=round(now - self._started))
            self._say(f"{done} of {total} steps ({100 * done // total}%) done, after {elapsed}")
        if done == total:
            by_kind = {path.suffix: path for path in self._made}
            if ".png" in by_kind:
                self._say(f"The figures are in {by_kind['.png'].parent}")
            if ".html" in by_kind:
                self._say(f"Open {by_kind['.html']} to see the paper's beside their verdicts")

    def _say(self, message: str) -> None:
        self._handler.emit(logging.LogRecord(__name__, logging.INFO, "", 0, message, None, None))
