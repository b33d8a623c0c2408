"""Symmetries that a fit may use, when asked, by looking at random images of each sample."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gibbsfht.errors import InputError

NAMES = ("translation", "flip")


@dataclass(frozen=True)
class Symmetries:
    shape: tuple[int, ...]
    translation: bool = False
    flip: bool = False

    @classmethod
    def named(cls, names: Iterable[str] | str, shape: tuple[int, ...]) -> "Symmetries":
        asked = [names] if isinstance(names, str) else names
        if not isinstance(asked, Iterable) or set(asked) - set(NAMES):
            raise InputError(f"symmetries is {names!r}: list any of {NAMES}")
        return cls(shape, *(name in asked for name in NAMES))

    def __bool__(self) -> bool:
        return self.translation or self.flip

    @property
    def order(self) -> int:
        return (math.prod(self.shape) if self.translation else 1) * (1 + self.flip)

    def scatter(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return each row after a random one of the symmetries."""
        if self.translation:
            source = np.zeros((len(x), 1), int)
            for side in self.shape:
                along = (np.arange(side) + rng.integers(side, size=(len(x), 1))) % side
                source = (side * source[:, :, None] + along[:, None]).reshape(len(x), -1)
            x = np.take_along_axis(x, source, axis=1)
        return x * rng.choice([-1.0, 1.0], (len(x), 1)) if self.flip else x

    def close(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The smallest box around [low, high] that the symmetries map to itself, as (d, 2)."""
        if self.translation:
            low, high = np.full_like(low, low.min()), np.full_like(high, high.max())
        if self.flip:
            low, high = np.minimum(low, -high), np.maximum(high, -low)
        return np.column_stack([low, high])
