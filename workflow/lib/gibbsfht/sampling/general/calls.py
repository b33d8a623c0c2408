"""Every call of the user's potential passes here, to be counted, replayed and watched."""

import signal
import sys
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gibbsfht.models.protocol import Landscape, Overdue
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.call_log import CallLog

_FORBIDDEN = 1e100  # users write 1e300 where they mean infinity
# A call is stuck once it has taken this many seconds, and this many times as long as is usual.
_PATIENCE, _TIMES_USUAL = 3.0, 300
# The clock is read this often: by the watcher, and between the pieces of a slow batch.
_POLL_SECONDS = 0.2


class Calls:
    def __init__(self, landscape: Landscape, budget: Budget, log: CallLog | None = None) -> None:
        self.landscape, self.budget, self._log = landscape, budget, log
        self.count = self.abandoned = 0
        # The seconds that a point took in the quickest batch so far, and in the last one.
        self._usual = self._latest = np.inf
        self._stuck: Any = None

    def __call__(self, x: np.ndarray, with_gradient: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return V, and ∇V if it is asked for. Both are NaN where the potential fails."""
        self.budget.spend(len(x))
        self.count += len(x)
        key = zlib.crc32(x.tobytes()) if self._log else 0
        if not (self._log and (found := self._log.replay(key, x.shape, with_gradient))):
            found = self._evaluate(x, with_gradient)
            # Once the budget cuts exploration short, it leaves the path that a resumed run takes.
            if self._log and not self.budget.exhausted():
                self._log.record(key, x, found[0], found[1] if with_gradient else np.empty(0))
        return np.where(found[0] > _FORBIDDEN, np.inf, found[0]), found[1]

    def _evaluate(self, x: np.ndarray, with_gradient: bool) -> tuple[np.ndarray, np.ndarray]:
        energy, slope, done = np.empty(len(x)), np.empty(x.shape), 0
        while done < len(x):
            size = len(x)
            if self.budget.seconds_left() < np.inf:
                self.budget.spend(0)
                size = max(1, int(_POLL_SECONDS / self._latest))
            rows, started = slice(done, done + size), time.monotonic()
            energy[rows], slope[rows] = self.landscape.evaluate(x[rows], with_gradient)
            self._latest = max(time.monotonic() - started, 1e-9) / len(x[rows])
            self._usual, done = min(self._usual, self._latest), done + size
        return energy, slope

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Say where a call is stuck. If it runs in Python, give it up, as though it had failed."""
        main = threading.current_thread() is threading.main_thread()
        can_interrupt = main and signal.getsignal(signal.SIGALRM) == signal.SIG_DFL
        if can_interrupt:
            signal.signal(signal.SIGALRM, self._give_up)
        done = threading.Event()
        watcher = threading.Thread(target=self._watch, args=(done, can_interrupt), daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()
            if can_interrupt:
                signal.signal(signal.SIGALRM, signal.SIG_DFL)

    def _watch(self, done: threading.Event, can_interrupt: bool) -> None:
        points, since = None, time.monotonic()
        while not done.wait(_POLL_SECONDS):
            if (now := self.landscape.running()) is not points:
                points, since = now, time.monotonic()
            if points is None or points is self._stuck:
                continue
            waited, rows = time.monotonic() - since, np.atleast_2d(points)
            if waited > max(_PATIENCE, _TIMES_USUAL * self._usual * len(rows)):
                self._stuck, farthest = points, rows[np.abs(rows).max(axis=1).argmax()]
                where = "at" if len(rows) == 1 else f"on {len(rows)} points, the farthest being"
                print(
                    f"gibbsfht: the energy is stuck for {waited:.0f} s {where} x = {farthest}."
                    " `bounds` would keep the sampler away from there.",
                    file=sys.stderr,
                    flush=True,
                )
                if can_interrupt:
                    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGALRM)

    def _give_up(self, *_: Any) -> None:
        if self._stuck is not None and self.landscape.running() is self._stuck:
            self.abandoned += 1
            raise Overdue
