"""Two ways to hold a chain's weights: as plain numbers, which is fast, or as their logarithms.

In the cold a phase can fall thousands of nats behind along part of a chain, and still win overall.
Only logarithms keep it. So plain numbers serve only where their floor is shown not to matter.
"""

from typing import Protocol

import numpy as np

# The square of this is still a normal number. Subnormal ones would be very slow.
FLOOR = 1e-140
# Within one block of targets, the log of a spring's weight changes by at most this. Terms that lie
# `_DEPTH` below a message's largest then stay 40 nats below it.
_RANGE, _DEPTH = 290.0, 330.0


class Arithmetic(Protocol):
    def weights(self, energy: np.ndarray) -> np.ndarray:
        """exp(−energy), in this arithmetic's form. An infinite energy gives no weight."""

    def times(self, first: np.ndarray, second: np.ndarray) -> np.ndarray: ...

    def through(self, message: np.ndarray, spring: np.ndarray) -> np.ndarray:
        """The product of two matrices."""

    def scaled(
        self, message: np.ndarray, log_scale: float | None = None
    ) -> tuple[np.ndarray, float]:
        """Divide by a factor, by default the largest entry. Also returns the factor's log."""

    def numbers(self, weights: np.ndarray) -> np.ndarray:
        """Weights that have been scaled, as plain numbers."""

    def numbers_by_row(self, weights: np.ndarray) -> np.ndarray:
        """Plain numbers that are in proportion to the weights within each row."""


class Plain:
    """Adds a floor to all weights. It shows in Z if anything that small matters."""

    def __init__(self, floor: float = FLOOR) -> None:
        self._floor = floor

    def weights(self, energy: np.ndarray) -> np.ndarray:
        return np.exp(-energy) + self._floor

    def times(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return first * second

    def through(self, message: np.ndarray, spring: np.ndarray) -> np.ndarray:
        return message @ spring

    def scaled(
        self, message: np.ndarray, log_scale: float | None = None
    ) -> tuple[np.ndarray, float]:
        factor = max(message.max(), -message.min()) if log_scale is None else np.exp(log_scale)
        if not factor > 0:
            raise FloatingPointError("a message has no weight left")
        return message / factor + self._floor, float(np.log(factor))

    def numbers(self, weights: np.ndarray) -> np.ndarray:
        return weights

    def numbers_by_row(self, weights: np.ndarray) -> np.ndarray:
        return weights


class Logarithmic:
    def weights(self, energy: np.ndarray) -> np.ndarray:
        return -energy

    def times(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return first + second

    def through(self, message: np.ndarray, spring: np.ndarray) -> np.ndarray:
        """Nearby targets feel nearly the same spring, so a block of them shares one scale."""
        steepest = np.abs(np.diff(spring, axis=1)).max(initial=0)
        width, blocks = max(1, int(_RANGE / max(steepest, 1e-3))), []
        for start in range(0, spring.shape[1], width):
            own = spring[:, start : start + width]
            middle = own[:, own.shape[1] // 2]
            terms = message + middle
            top = terms.max(axis=1, keepdims=True)
            terms = np.exp(np.maximum(terms - np.nan_to_num(top), -_DEPTH))
            blocks.append(top + np.log(terms @ np.exp(own - middle[:, None])))
        return np.hstack(blocks)

    def scaled(
        self, message: np.ndarray, log_scale: float | None = None
    ) -> tuple[np.ndarray, float]:
        log_scale = float(message.max()) if log_scale is None else log_scale
        return message - log_scale, log_scale

    def numbers(self, weights: np.ndarray) -> np.ndarray:
        return np.exp(weights)

    def numbers_by_row(self, weights: np.ndarray) -> np.ndarray:
        return np.exp(weights - weights.max(axis=1, keepdims=True))
