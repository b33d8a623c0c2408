"""One field, as a curve or a picture."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def first_plane(values: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """The first component on the first two axes, or on the only one."""
    field = values.reshape(*shape, -1)[..., 0].squeeze()
    while field.ndim > 2:
        field = field[..., 0]
    return np.atleast_1d(field)


def show_field(axes: Any, field: np.ndarray, low: float, high: float) -> Any:
    """Draw a chain as a curve, or a plane as an image. Returns the image, if there is one."""
    axes.set(xticks=[], box_aspect=1)
    if field.ndim == 1:
        axes.plot(field, color="0.2", linewidth=0.6)
        axes.set_ylim(low, high)
        axes.label_outer()
        return None
    axes.set_yticks([])
    axes.spines[:].set_visible(True)
    return axes.imshow(
        field, cmap="RdBu_r", vmin=low, vmax=high, aspect="auto", interpolation="nearest"
    )
