"""Compare a user's gradient with finite differences of the energy."""

from collections.abc import Callable

import numpy as np

from gibbsfht.errors import InputError

_POINTS = 4
_COORDINATES = 256
# The potential's length scales are unknown, so agreement at any one of these steps will do.
_STEPS = (1e-5, 1e-3, 1e-2, 1e-7, 1e-9)


def check_gradient(
    energy: Callable[[np.ndarray], float],
    gradient: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
) -> None:
    rng = np.random.default_rng(0)
    for _ in range(_POINTS):
        offset = rng.normal(size=start.size)
        nearby = (start + offset / 4**k for k in range(16))
        point = next((p for p in nearby if energy(p) < np.inf), start)
        claimed = gradient(point)
        floor = 1e-4 * np.abs(claimed).max() + 1e-7 * abs(energy(point)) + 1e-12
        for i in rng.permutation(start.size)[:_COORDINATES]:
            slopes = []
            for step in _STEPS:
                shift = np.zeros(start.size)
                shift[i] = step * max(1.0, abs(point[i]))
                slopes.append((energy(point + shift) - energy(point - shift)) / (2 * shift[i]))
                if abs(slopes[-1] - claimed[i]) <= 1e-3 * (abs(claimed[i]) + floor):
                    break
            else:
                if np.isfinite(slopes[0]):  # otherwise the point touches a wall
                    raise InputError(
                        f"the gradient does not match the energy: component {i} is "
                        f"{claimed[i]:.6g} where finite differences give {slopes[0]:.6g}. "
                        "It must return +∇V, without β."
                    )
