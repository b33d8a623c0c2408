"""The Gaussian shape of a well, from its curvature and from how far the energy stays low."""

from typing import NamedTuple

import numpy as np

from gibbsfht.sampling.general.target import Target

_DRAWS = 32


class Shapes(NamedTuple):
    factors: np.ndarray  # covariance = factor·factorᵀ
    axis_widths: np.ndarray  # with the other variables held
    log_mass: np.ndarray  # Laplace's estimate
    log_bound: np.ndarray  # by Jensen's inequality, less its noise: log Z is at least this
    regular: np.ndarray  # whether the Gaussian is a fair picture
    stalled: np.ndarray  # whether the descent stopped short of any minimum


def shapes_at(
    target: Target,
    centres: np.ndarray,
    energy: np.ndarray,
    rng: np.random.Generator,
    guess: np.ndarray | float = 1.0,
) -> Shapes:
    count, dim = centres.shape
    axes = np.broadcast_to(np.eye(dim) * guess, (count, dim, dim))
    widths = _reach(target, centres, energy, axes) * guess
    shifts = 0.02 * widths[:, :, None] * np.eye(dim)
    ahead, behind = (
        target.with_gradient((centres[:, None] + s).reshape(-1, dim))[1] for s in (shifts, -shifts)
    )
    curvature = (ahead - behind).reshape(count, dim, dim) * widths[:, None] / 0.04
    curvature = np.nan_to_num(curvature + curvature.mT, nan=0, posinf=0, neginf=0) / 2
    # The identity keeps the axes where walls or cusps leave no curvature to go by.
    values, vectors = np.linalg.eigh(curvature + 1e-9 * np.diag(1 + np.arange(dim) / dim))
    directions = vectors.mT * widths[:, None] / np.sqrt(np.abs(values).clip(1e-8))[:, :, None]
    factors = (directions * _reach(target, centres, energy, directions)[:, :, None]).mT
    log_volume = np.linalg.slogdet(factors)[1] + dim / 2 * np.log(2 * np.pi)
    draws = centres[:, None] + rng.normal(size=(count, _DRAWS, dim)) @ factors.mT
    rise = target.energy(draws.reshape(-1, dim)).reshape(count, -1) - energy[:, None]
    bound = log_volume + dim / 2 - energy - rise.mean(axis=1) - 5 * rise.std(axis=1) / _DRAWS**0.5
    regular = (rise.mean(axis=1) < dim + 2) & (rise.min(axis=1) > -1)
    newton = factors @ (factors.mT @ target.with_gradient(centres)[1][:, :, None])
    steps = centres[:, None] - np.array([1, 0.2, 0.02])[:, None] * newton.mT
    lower = target.energy(steps.reshape(-1, dim)).reshape(count, -1) < energy[:, None] - 0.01
    return Shapes(
        factors,
        widths,
        log_volume - energy,
        np.nan_to_num(bound, nan=-np.inf, neginf=-np.inf),
        regular,
        lower.any(axis=1),
    )


def _reach(
    target: Target, centres: np.ndarray, energy: np.ndarray, directions: np.ndarray
) -> np.ndarray:
    """The multiple of each direction at which the energy has risen by ½, on its easier side."""
    flat, owner = directions.reshape(-1, target.dim), np.arange(len(centres)).repeat(target.dim)
    # An angle's Gaussian must fit into one period.
    longest = np.minimum(1 / (8 * np.abs(flat) / target.period).max(axis=1), 1e30)
    reach, short, long = np.minimum(1.0, longest), np.zeros(len(flat)), np.full(len(flat), np.inf)
    rows = np.arange(len(flat))
    for _ in range(30):
        here, shift = reach[rows], reach[rows, None] * flat[rows]
        sides = (target.energy(centres[owner[rows]] + s) for s in (shift, -shift))
        rise = np.nan_to_num(np.fmin(*sides), nan=1e300) - energy[owner[rows]]
        short[rows], long[rows] = np.where(rise < 0.5, [here, long[rows]], [short[rows], here])
        aim = here * np.sqrt(0.5 / rise.clip(1e-4, 1e4))
        halved = np.sqrt(short[rows] * long[rows])
        settled = np.abs(np.log(aim / here)) < 0.1
        reach[rows] = np.minimum(
            np.where(np.isfinite(halved) & (halved > 0) & ~settled, halved, aim), longest[rows]
        )
        rows = rows[~settled & (long[rows] > 1.3 * short[rows]) & (short[rows] < longest[rows])]
        if not len(rows):
            break
    return reach.reshape(centres.shape)
