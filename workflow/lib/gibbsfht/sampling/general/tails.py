"""Refuse a potential whose Z is infinite, and find the variables that have heavy tails.

By Fubini's theorem Z is infinite if exp(−βV) has an infinite integral along typical lines of some
direction, or if rᵈ⁻¹·exp(−βV) has along typical rays. So walk along a few in growing strides, and
stop as soon as the mass in each stride is clearly dying away.
"""

from collections.abc import Callable

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.sampling.general.target import Target
from gibbsfht.support.variables import listing

_STRIDE = np.log(3)
_FIRST = 0.1
# Strides before a ray counts as endless: to 10³⁰, and where digits run out sooner, to 10⁹.
_FAR, _NEAR = 65, 21
_STEEP = 60.0  # nats that a fall must cover, lest it be the side of one pocket or ripple
_STEADY = 12  # strides of gentle fall that show a power law
_LEVEL = 0.05  # a fall that is mere rounding
_UNDERFLOW = 300  # a plateau this high is a guard such as log(p + 1e-300), and holds no mass
_RAYS = 8
_SINGULAR = 1e-7  # above the noise of finite differences
_INVOLVED = 0.01  # of a direction's largest part, for a variable to be named
_MEND = "Give `bounds`, with `periodic` for angles, or add a term that confines."
# For the rays still going, and a distance: their points, and the log of the volume there.
_Rays = Callable[[np.ndarray, float], tuple[np.ndarray, np.ndarray | float]]


def heavy_tails(target: Target, start: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A mask of the free variables whose tails fall as a power. Raises if Z is infinite."""
    variables, dim = target.variables, target.dim
    # A start that the user chose may lie on a special line, such as the axis of a funnel.
    offsets = rng.normal(size=dim) / 4.0 ** np.arange(1, 20)[:, None]
    nearby = (u for u in target.coordinates(start) + offsets if target.energy(u[None])[0] < np.inf)
    if (u := next(nearby, None)) is None:
        return np.zeros(dim, bool)
    origin = target.mapped(u[None])[0][0]
    ends = np.column_stack([variables.low, variables.high])
    free, unbounded = np.isinf(ends).all(axis=1), np.isinf(ends).any(axis=1)

    def along(directions: np.ndarray, power: int = 1, strides: int = _FAR) -> np.ndarray:
        def rays(rows: np.ndarray, distance: float) -> tuple[np.ndarray, float]:
            return origin + distance * directions[rows], power * np.log(distance)

        return _walk(target, rays, len(directions), strides, rng)

    index, side = np.nonzero(np.isinf(ends))
    endless, heavy = along(np.eye(dim)[index] * (2 * side - 1)[:, None])
    if endless.any():
        refuse(target, f"V does not rise fast enough along {_named(target, index[endless])}")
    _walk_to_bounds(target, origin, rng)
    if unbounded.sum() > 1:
        rays = rng.normal(size=(_RAYS, dim))
        rays = np.where(free, rays, np.abs(rays) * (np.isinf(ends) @ [-1, 1]))
        if along(rays, int(unbounded.sum()))[0].any():
            refuse(target, "V does not rise fast enough as the variables grow together")
    if free.sum() > 1 and (flat := _flattest(target, u, free, rng)) is not None:  # noqa: SIM102
        if along(np.array([flat, -flat]), strides=_NEAR)[0].any():
            involved = _named(target, np.flatnonzero(np.abs(flat) > _INVOLVED))
            refuse(target, f"V does not rise along a combination of {involved}")
    return free & np.isin(np.arange(dim), index[heavy])


def refuse(target: Target, where: str, mend: str = _MEND) -> None:
    raise InputError(f"exp(−βV) has no finite integral at β = {target.beta:g}: {where}. {mend}")


def _named(target: Target, indices: np.ndarray) -> str:
    return listing([target.variables.label(index) for index in np.unique(indices).tolist()])


def _walk_to_bounds(target: Target, origin: np.ndarray, rng: np.random.Generator) -> None:
    ends = np.column_stack([target.variables.low, target.variables.high])
    index, side = np.nonzero(np.isfinite(ends) & ~target.angles[:, None])
    bounds = ends[index, side]

    def rays(rows: np.ndarray, distance: float) -> tuple[np.ndarray, np.ndarray]:
        points = np.tile(origin, (len(rows), 1))
        gaps = (origin[index] - bounds)[rows] / (1 + distance)
        points[np.arange(len(rows)), index[rows]] = bounds[rows] + gaps
        return points, np.log(np.abs(gaps))

    for ray in np.flatnonzero(_walk(target, rays, len(index), _NEAR, rng)[0]):
        where = f"it grows too fast as {target.variables.label(index[ray])} nears {bounds[ray]:g}"
        refuse(target, where, "Move that bound.")


def _walk(
    target: Target, rays: _Rays, count: int, strides: int, rng: np.random.Generator
) -> np.ndarray:
    """Two masks: the rays whose mass never dies away, and those where it dies as a power."""
    energy, mass = np.full((2, strides, count), np.nan)
    rows, heavy = np.arange(count), np.zeros(count, bool)
    for k in range(strides):
        # The jitter rides over the ripples of a periodic potential.
        points, log_volume = rays(rows, _FIRST * np.exp(_STRIDE * (k + rng.random() / 10)))
        energy[k, rows] = target.beta * target.calls(points, False)[0]
        mass[k, rows] = log_volume - energy[k, rows]
        falls = -np.diff(mass[: k + 1, rows], axis=0)
        over = ~(energy[k, rows] < np.fmin.reduce(energy[:, rows]) + _UNDERFLOW)
        if k >= 2:
            steep = (falls[-1] >= falls[-2]) & (falls[-2] > 0) & (falls[-1] > _STEEP)
            steady = (k >= _STEADY) & np.all(falls[-_STEADY:] > _LEVEL, axis=0)
            heavy[rows] = steady & ~steep & (falls[-1] < 2 * falls[-2])
            over |= steep | steady
        if not len(rows := rows[~over]):
            break
    # Upper quartiles of the last two quarters, for the sake of ripples again.
    nearer, farther = (np.quantile(q, 0.75, axis=0) for q in np.array_split(mass, 4)[2:])
    return np.array([farther > nearer - _LEVEL, heavy])


def _flattest(
    target: Target, origin: np.ndarray, free: np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    """A direction in which the gradient all but vanishes at every point nearby, if any."""
    points = origin + free * rng.normal(size=(free.sum() + 4, target.dim))
    energy, slopes = target.with_gradient(points, None)
    slopes = slopes[np.isfinite(energy) & np.isfinite(slopes).all(axis=1)][:, free]
    slopes = slopes / np.abs(slopes).max(axis=1, keepdims=True, initial=1e-300)
    sizes = np.linalg.norm(slopes, axis=0)
    if len(slopes) <= free.sum() or not sizes.all():
        return None
    _, strengths, axes = np.linalg.svd(slopes / sizes, full_matrices=False)
    direction = np.zeros(target.dim)
    direction[free] = axes[-1] / sizes
    return direction / np.abs(direction).max() if strengths[-1] < _SINGULAR * strengths[0] else None
