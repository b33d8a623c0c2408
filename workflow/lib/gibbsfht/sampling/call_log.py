"""The answers that a potential gave to exploration.

Exploration is a function of its seed and of those answers. So it resumes by running again on the
recorded answers, without calling the potential.
"""

from collections.abc import Callable

import numpy as np

# The most numbers to record. A potential that has returned more is cheap enough to call again.
_MOST_RECORDED = 2**22


class CallLog:
    """For each batch of points, a checksum of the points and one array of the answers."""

    def __init__(self, on_record: Callable[[], None]) -> None:
        self.keys = list[int]()
        self.answers = list[np.ndarray]()
        self.lowest = list[np.ndarray]()  # each batch's point of least energy
        self._place, self._numbers, self._on_record = 0, 0, on_record

    def replay(
        self, key: int, shape: tuple[int, ...], with_gradient: bool
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the next recorded energies and gradients, if they belong to these very points."""
        if self._place >= len(self.keys) or self.keys[self._place] != key:
            return None
        answer, self._place = self.answers[self._place], self._place + 1
        self._numbers += answer.size
        energy, slope = np.split(answer, [shape[0]])
        return energy, slope.reshape(shape) if with_gradient else np.zeros(shape)

    def record(self, key: int, x: np.ndarray, energy: np.ndarray, slope: np.ndarray) -> None:
        if self._numbers < _MOST_RECORDED:
            del self.keys[self._place :], self.answers[self._place :]
            self.keys.append(key)
            self.answers.append(np.append(energy, slope))
            self._place, self._numbers = self._place + 1, self._numbers + self.answers[-1].size
            if np.isfinite(energy).any():
                self.lowest.append(x[np.nanargmin(energy)].copy())
            self._on_record()
