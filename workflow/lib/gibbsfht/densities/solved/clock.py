"""The time that one question to a solved density may take, however many parts it has."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Clock:
    def __init__(self, seconds: float | None) -> None:
        self.seconds, self._deadline = seconds, math.inf
        self.has_answer = False  # until there is one to fall back on, no work is abandoned

    @contextmanager
    def question(self) -> Iterator[None]:
        """Start the clock, unless this question is part of another."""
        outer = self._deadline
        self._deadline = min(outer, time.monotonic() + (self.seconds or math.inf))
        try:
            yield
        finally:
            self._deadline, self.has_answer = outer, False

    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def check(self) -> None:
        if self.has_answer and self.seconds_left() < 0:
            raise TimeoutError
