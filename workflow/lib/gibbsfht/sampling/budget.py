"""The calls and the time that a run may take, and reports of how far it has got."""

import math
import os
import sys
import time

from gibbsfht.support.checks import positive
from gibbsfht.support.progress import is_terminal, show_status
from gibbsfht.support.stopwatch import spent

# The seconds before the first report and between later ones: in a terminal, and in a log file.
_TERMINAL_SECONDS, _LOG_SECONDS = (1.0, 0.2), (5.0, 15.0)
# Exploration ends after this share of the budget, so that the rest is left for an answer.
_FOR_EXPLORING = 0.5


class OutOfBudget(Exception):
    """Abandons the work in hand. Its text names the limit that was reached."""


class Budget:
    """Limits on calls and on seconds of wall time.

    The clock stands still while code is compiled, since a later call will not compile again.
    """

    def __init__(self, calls: float | None = None, seconds: float | None = None) -> None:
        self.calls, self.most_calls, self._seconds = 0, calls or math.inf, seconds or math.inf
        self.is_limited = bool(calls or seconds)
        self._begun, self._stage, self._process = time.monotonic(), "running", os.getpid()
        self._compiling_before = spent()
        self._terminal = is_terminal()
        self._next_report, self._interval = _TERMINAL_SECONDS if self._terminal else _LOG_SECONDS
        self._has_reported = False

    def _elapsed(self) -> float:
        return time.monotonic() - self._begun - (spent() - self._compiling_before)

    def seconds_left(self) -> float:
        return self._seconds - self._elapsed()

    def exhausted(self) -> bool:
        """Whether exploration has used up its share of the budget."""
        late = self.seconds_left() < (1 - _FOR_EXPLORING) * self._seconds
        return late or self.calls > _FOR_EXPLORING * self.most_calls

    def announce(self, stage: str) -> None:
        self._stage = stage
        self._report()

    def spend(self, calls: int) -> None:
        """Count calls that are about to be made. Raises OutOfBudget if they do not fit."""
        if self.calls + calls > self.most_calls:
            raise OutOfBudget("`calls`")
        if self.seconds_left() < 0:
            raise OutOfBudget("`seconds`")
        self.calls += calls
        self._report()

    def _report(self) -> None:
        now = self._elapsed()
        if now > self._next_report and os.getpid() == self._process and sys.stderr is not None:
            self._next_report, self._has_reported = now + self._interval, True
            text = f"gibbsfht: {self._stage}; {self.calls:,} calls in {now:.0f} s"
            if self._terminal:
                show_status(text)
            else:
                print(text, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._has_reported:
            show_status("")


def checked_budget(seconds: float | None, calls: float | None = None) -> Budget:
    limits = {"calls": calls, "seconds": seconds}
    return Budget(**{name: positive(name, own) for name, own in limits.items() if own is not None})
