"""Stacking arrays whose shapes may differ."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def pad_to_common_shape(arrays: Sequence[Any]) -> np.ndarray:
    """Stack arrays, filling out the short ones with NaN."""
    shapes = [np.shape(array) for array in arrays]
    if len(set(shapes)) == 1:
        return np.array(arrays)
    padded = np.full((len(arrays), *np.max(shapes, axis=0)), np.nan)
    for row, array, shape in zip(padded, arrays, shapes, strict=True):
        row[tuple(map(slice, shape))] = array
    return padded


def stack(rows: Sequence[Mapping[str, Any]]) -> dict[str, np.ndarray]:
    """Named arrays that have a new first axis, for the rows."""
    return {name: pad_to_common_shape([row[name] for row in rows]) for name in rows[0]}
