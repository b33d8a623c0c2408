"""Refuse a potential whose Z is infinite.

By Fubini's theorem Z is infinite if exp(−βV) has an infinite integral along typical lines of some
direction, or if rᵈ⁻¹·exp(−βV) has along typical rays. So follow a few out to enormous distances,
and see whether the mass in each decade ever falls.
"""

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.sampling.general.target import Target
from gibbsfht.support.variables import listing

# In decades. The nearer pair alone would refuse a very wide well, and the farther alone would trust
# a formula where it has no digits left.
_RANGES = ((3, 6), (6, 9), (20, 30), (30, 40))
_STOPS = 12
_UNDERFLOW = 300  # a level this high is a guard such as log(p + 1e-300), and holds no mass


def require_finite_mass(target: Target, start: np.ndarray, rng: np.random.Generator) -> None:
    variables, dim = target.variables, target.dim

    def energy(x: np.ndarray) -> np.ndarray:
        return target.beta * target.landscape.evaluate(x.reshape(-1, dim), False)[0]

    # A start that the user chose may lie on a special line, such as the axis of a funnel.
    nearby = target.points(
        target.coordinates(start) + rng.normal(size=dim) / 4.0 ** np.arange(1, 20)[:, None]
    )
    if not np.any(usable := np.isfinite(energy(nearby))):
        return
    origin = nearby[usable.argmax()]
    ceiling = energy(origin)[0] + _UNDERFLOW
    decades = np.array([rng.uniform(*ends, _STOPS) for ends in _RANGES])

    def endless(points: np.ndarray, log_measure: np.ndarray) -> bool:
        found = energy(points).reshape(log_measure.shape)
        mass = np.where(found < ceiling, log_measure - found, -np.inf)
        # Comparing upper quartiles rides over the ripples of a periodic potential.
        near, far = np.sort(mass)[:, -_STOPS // 4].reshape(-1, 2).T
        return bool(np.all(np.isfinite(near) & (far > near - 0.05)))

    def along(direction: np.ndarray, power: int = 1, ranges: int = 4) -> bool:
        distance = 10 ** decades[:ranges]
        return endless(origin + distance[..., None] * direction, power * np.log(distance))

    def towards(index: int, bound: float) -> bool:
        points, gap = np.tile(origin, (2, _STOPS, 1)), (origin[index] - bound) / 10 ** decades[:2]
        points[..., index] = bound + gap
        return endless(points, np.log(np.abs(gap)))

    def refuse(where: str, mend: str) -> None:
        raise InputError(f"exp(−βV) has no finite integral at β = {target.beta:g}: {where}. {mend}")

    mend = "Give `bounds`, with `periodic` for angles, or add a term that confines."
    ends = np.column_stack([variables.low, variables.high])
    loose = []
    for index, side in np.argwhere(~np.repeat(target.angles[:, None], 2, axis=1)):
        if np.isinf(ends[index, side]):
            loose += [variables.label(index)] * along(np.eye(1, dim, index)[0] * (2 * side - 1))
        elif towards(index, ends[index, side]):
            refuse(
                f"it grows too fast as {variables.label(index)} nears {ends[index, side]:g}",
                "Move that bound.",
            )
    if loose:
        refuse(f"V does not rise fast enough along {listing(list(dict.fromkeys(loose)))}", mend)
    open_ends = np.isinf(ends)
    unbounded, free = open_ends.any(axis=1), open_ends.all(axis=1)
    if unbounded.sum() < 2:
        return
    for direction in rng.normal(size=(8, dim)):
        direction = np.where(free, direction, np.abs(direction) * (open_ends @ [-1, 1]))
        if along(direction, int(unbounded.sum())):
            refuse("V does not rise fast enough as the variables grow together", mend)
    for reach in (1, 1e12) * int(free.sum() > 1):
        direction = _flattest(target, origin, free, reach, rng)
        if direction is not None and (along(direction, ranges=2) or along(-direction, ranges=2)):
            involved = np.flatnonzero(np.abs(direction) > 0.01 * np.abs(direction).max())
            named = listing([*map(variables.label, involved.tolist())])
            refuse(f"V does not rise along a combination of {named}", mend)


def _flattest(
    target: Target, origin: np.ndarray, free: np.ndarray, reach: float, rng: np.random.Generator
) -> np.ndarray | None:
    """A direction in which the gradient all but vanishes at points this far out, if any."""
    points = target.coordinates(origin) + reach * free * rng.normal(
        size=(2 * free.sum() + 4, target.dim)
    )
    energy, slopes = target.with_gradient(points)
    slopes = slopes[np.isfinite(energy) & np.isfinite(slopes).all(axis=1)][:, free]
    slopes = slopes / np.abs(slopes).max(axis=1, keepdims=True, initial=1e-300)
    sizes = np.linalg.norm(slopes, axis=0)
    if len(slopes) <= free.sum() or not sizes.all():
        return None
    _, strengths, axes = np.linalg.svd(slopes / sizes, full_matrices=False)
    direction = np.zeros(target.dim)
    direction[free] = axes[-1] / sizes
    return direction / np.abs(direction).max() if strengths[-1] < 1e-7 * strengths[0] else None
