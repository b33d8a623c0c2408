"""The shape that every function of points accepts, and their rows in batches."""

import numpy as np
from numpy.typing import ArrayLike

from gibbsfht.errors import InputError


def as_points(x: ArrayLike, dim: int, name: str = "x") -> np.ndarray:
    try:
        points = np.asarray(x, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers ({error})") from None
    if points.shape[-1:] != (dim,):
        raise InputError(f"{name} has shape {points.shape}: its last axis must hold {dim} sites")
    return points


def batches_of(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
