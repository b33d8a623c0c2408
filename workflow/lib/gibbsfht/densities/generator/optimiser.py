"""Adam, taken along the principal axes of the gradients' rows and columns.

Neighbouring sites are strongly correlated, and plain Adam would crawl along their differences. The
idea is that of SOAP (Vyas et al., 2024).
"""

import numpy as np

_MOMENTUM, _MEMORY = 0.9, 0.99
# The preconditioner's axes are found again after this many steps.
_REFRESH = 25


class Ascent:
    """Preconditioned gradient ascent on a stack of matrices (..., rows, columns), which share their
    axes.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._steps = 0
        self._spreads = [np.zeros((side, side)) for side in shape[-2:]]
        self._axes = [np.eye(side, dtype=np.float32) for side in shape[-2:]]
        self._mean = np.zeros(shape, np.float32)
        self._square = np.zeros(shape, np.float32)

    def direction(self, gradient: np.ndarray) -> np.ndarray:
        """A step whose entries, along the axes, are at most about 1."""
        if self._steps % 5 == 0:
            for spread, sided in zip(self._spreads, (gradient.mT, gradient), strict=True):
                flat = sided.reshape(-1, len(spread))
                spread += 0.05 * (flat.T @ flat - spread)
        if self._steps % _REFRESH == 0:
            self._turn()
        self._steps += 1
        left, right = self._axes
        along = _between(left.T, gradient, right)
        self._mean += (1 - _MOMENTUM) * (along - self._mean)
        self._square += max(1 - _MEMORY, 1 / self._steps) * (along * along - self._square)
        size = np.sqrt(self._square)
        # The floor stops directions that the samples hardly reach from drifting.
        size += 0.01 * size.mean() + 1e-15
        return _between(left, self._mean / size, right.T)

    def _turn(self) -> None:
        fresh = [np.linalg.eigh(spread)[1].astype(np.float32) for spread in self._spreads]
        left, right = (new.T @ old for new, old in zip(fresh, self._axes, strict=True))
        self._mean = _between(left, self._mean, right.T)
        self._square = _between(left**2, self._square, right.T**2)
        self._axes = fresh


def _between(left: np.ndarray, stack: np.ndarray, right: np.ndarray) -> np.ndarray:
    turned = (stack.reshape(-1, len(right)) @ right).reshape(stack.shape)
    return left @ turned if len(left) > 1 else turned
