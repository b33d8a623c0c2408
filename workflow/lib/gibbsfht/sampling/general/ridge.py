"""A chain of components along a funnel or a curved valley, which no single ellipse can cover.

Such a shape is nearly Gaussian once one variable, its spine, is held. So hold the least quadratic
variable at a row of values, and find the well of the others at each by Newton's method. That
reaches into a neck where no sample has been.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from gibbsfht.sampling.general.reference import Reference
from gibbsfht.sampling.general.target import Target

_DEPTH = 11.0  # nats below the top at which the chain may end
_MISMATCH = 1.5  # nats between the shapes of neighbours
_MOST_SLICES, _MOST_NUMBERS, _NEWTON_STEPS = 250, 2**22, 8


class _Slices(NamedTuple):
    centres: np.ndarray
    frames: np.ndarray  # (slice, variable, direction), with a row of zeros for the spine
    log_heights: np.ndarray  # Laplace's estimate of the spine's marginal density

    def take(self, rows: np.ndarray) -> "_Slices":
        return _Slices(*(part[rows] for part in self))


def ridge(target: Target, samples: np.ndarray) -> Reference | None:
    """None if the other variables have no single well at each value of the spine."""
    most = min(_MOST_SLICES, _MOST_NUMBERS // target.dim**2)
    if target.dim < 2 or target.angles.any() or most < 20:
        return None
    spine = _least_quadratic(target, samples[:: max(1, len(samples) // 32)])
    starts = samples[samples[:, spine].argsort()[np.linspace(0, len(samples) - 1, 5).astype(int)]]
    frame = np.delete(np.diag(samples.std(axis=0)), spine, axis=1)
    values = np.linspace(*starts[[0, -1], spine], 5)  # type: ignore[call-overload]
    if not (frame.any(axis=0).all() and values[0] < values[-1]):
        return None
    chain = _solved(target, spine, values, starts, np.tile(frame, (5, 1, 1)))
    for _ in range(16):
        if chain is None:
            return None
        values, parents = _next_values(chain, spine)
        if not len(values) or len(chain.centres) + len(values) > most:
            break
        new = _solved(target, spine, values, chain.centres[parents], chain.frames[parents])
        if new is None:
            return None
        chain = _Slices(*map(np.concatenate, zip(chain, new, strict=True)))
        chain = chain.take(chain.centres[:, spine].argsort())
    assert chain
    values = chain.centres[:, spine]
    spacing, tangents = np.gradient(values), np.gradient(chain.centres, values, axis=0)
    factors = np.dstack([chain.frames, 0.6 * spacing[:, None] * tangents])
    # Flattened a little, so that the tails get some particles.
    shares = softmax(0.85 * chain.log_heights + np.log(spacing))
    kept = shares > 1e-7
    return Reference(target, shares[kept], chain.centres[kept], factors[kept], 20 + target.dim)


def _least_quadratic(target: Target, samples: np.ndarray) -> int:
    """By the third difference of the energy along each axis."""
    shifts = np.diag(samples.std(axis=0))
    third = sum(
        weight * target.energy((samples[:, None] + part * shifts).reshape(-1, target.dim))
        for weight, part in ((-1, -0.75), (3, -0.25), (-3, 0.25), (1, 0.75))
    )
    sizes = np.nan_to_num(np.abs(third), nan=np.inf).reshape(len(samples), -1)
    return int(np.median(sizes, axis=0).argmax())


def _next_values(chain: _Slices, spine: int) -> tuple[np.ndarray, np.ndarray]:
    """Between neighbours that differ too much, and past an end that still has mass."""
    values, depth = chain.centres[:, spine], chain.log_heights.max() - chain.log_heights
    gaps, others = np.diff(values), np.arange(chain.centres.shape[1]) != spine
    inverses = np.linalg.inv(chain.frames[:-1, others])
    bend = np.diff(chain.centres, axis=0)
    bend -= gaps[:, None] * np.gradient(chain.centres, values, axis=0, edge_order=2)[:-1]
    sizes = np.linalg.svd(inverses @ chain.frames[1:, others], compute_uv=False)
    mismatch = np.sum((inverses @ bend[:, others, None]) ** 2, axis=(1, 2)) / 2
    mismatch += np.sum(np.log(sizes) ** 2, axis=1) + np.diff(depth) ** 2
    shallower = np.minimum(depth[1:], depth[:-1])
    parents = np.flatnonzero((mismatch > _MISMATCH * (1 + shallower / 3)) & (shallower < _DEPTH))
    ends = np.array([0, -1])[depth[[0, -1]] < _DEPTH]
    beyond = values[ends] + np.where(ends, 1, -1) * np.ptp(values) / 4
    return np.append(values[parents] + gaps[parents] / 2, beyond), np.append(parents, ends)


def _solved(
    target: Target, spine: int, values: np.ndarray, centres: np.ndarray, frames: np.ndarray
) -> _Slices | None:
    """Newton's method, with the curvature taken along the axes of the last frame."""
    centres, (count, dim) = centres.copy(), centres.shape
    centres[:, spine] = values
    for _ in range(_NEWTON_STEPS):
        ahead, behind = (
            target.with_gradient((centres[:, None] + part * frames.mT).reshape(-1, dim))[1]
            for part in (0.1, -0.1)
        )
        curvature = (ahead - behind).reshape(count, -1, dim) @ frames / 0.2
        if not np.isfinite(curvature).all():
            return None
        strengths, axes = np.linalg.eigh((curvature + curvature.mT) / 2)
        frames = frames @ axes / np.sqrt(np.abs(strengths).clip(1e-6))[:, None]
        pull = frames.mT @ target.with_gradient(centres)[1][:, :, None]
        trials = centres[:, None] - np.array([1, 0.3, 0.03, 0])[:, None] * (frames @ pull).mT
        energy = np.nan_to_num(target.energy(trials.reshape(-1, dim)), nan=np.inf).reshape(count, 4)
        centres = trials[np.arange(count), energy.argmin(axis=1)]
        if np.all(np.abs(pull) < 0.2) and np.all(np.abs(np.log(strengths)) < 0.2):
            log_volume = np.linalg.slogdet(np.delete(frames, spine, axis=1))[1]
            return _Slices(centres, frames, log_volume - energy.min(axis=1))
    return None
