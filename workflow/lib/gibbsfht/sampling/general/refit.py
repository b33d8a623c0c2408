"""A better reference, and better coordinates, from the pilots' samples of the target."""

import numpy as np
from scipy.linalg import solve_triangular

from gibbsfht.sampling.general.reference import Reference, log_student
from gibbsfht.sampling.general.target import Target

_DEGREES = np.array([3.0, 5, 10, 20])
_SIZES = np.geomspace(0.02, 2, 25)
_HEAVY = 2.3  # the ratio of the central 99% to the central 90%; a Gaussian's is 1.57
_BROAD = 4.0  # and of the central 95% to the central 50%; a Gaussian's is 2.9
_MOST_ROWS = 1500


def restretch(target: Target, history: np.ndarray) -> np.ndarray | None:
    """Stretch free variables that show heavy tails. Returns the history anew, if any are new."""
    v = target.unstretched(history)
    ends = np.array([0.005, 0.025, 0.05, 0.25])
    low, high = (np.quantile(v.reshape(-1, target.dim), q, axis=0) for q in (ends, 1 - ends))
    span = high - low
    # The second ratio is beyond the reach of one or two stuck pilots.
    heavy = (span[0] > _HEAVY * span[2]) & (span[1] > _BROAD * span[3]) & (span[3] > 0)
    heavy &= np.isinf(target.variables.low) & np.isinf(target.variables.high)
    heavy[target.stretched] = False
    if not heavy.any():
        return None
    which = np.union1d(target.stretched, np.flatnonzero(heavy))
    target.stretch(which, (low + high)[3, which] / 2, span[3, which] / 2)
    return target.from_unstretched(v)


def refit(old: Reference, history: np.ndarray, labels: np.ndarray, shares: np.ndarray) -> Reference:
    """`history` is (sweep, particle, variable). Components without a share are dropped."""
    kept, free = np.flatnonzero(shares), old.free
    centres, factors, squares = old.centres[kept], old.factors[kept], []
    for row, label in enumerate(kept):
        own = history[:, labels == label]
        own = own[:: max(1, own[..., 0].size // _MOST_ROWS)]
        if own.shape[1] >= 4 and own.std(axis=(0, 1)).all():
            factors[row][~free, ~free] = _angle_widths(old.target, own)
            if free.any():
                block = np.ix_(free, free)
                centres[row, free], factors[row][block], square = _fit(
                    own[..., free], centres[row, free], factors[row][block]
                )
                squares.append(square)
    if not squares:
        return Reference(old.target, shares[kept], centres, factors, old.degrees)
    _, degrees, size = _best_tail(np.concatenate(squares), free.sum())
    factors[:, free] *= size**0.5
    return Reference(old.target, shares[kept], centres, factors, degrees)


def _angle_widths(target: Target, history: np.ndarray) -> np.ndarray:
    radian = target.period[target.angles] / (2 * np.pi)
    length = np.abs(np.exp(1j * history[..., target.angles] / radian).mean(axis=(0, 1)))
    return radian * np.sqrt(-2 * np.log(length.clip(1e-9, 1 - 1e-15)))


def _fit(history: np.ndarray, centre: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray, ...]:
    """Blend the samples' scatter with its own diagonal or with the old shape.

    Half of the particles choose the blend for the other half, since few samples in many dimensions
    give a worse shape than a well's curvature does. Also returns that half's squared radii.
    """
    dim, best = history.shape[-1], (-np.inf, 0, np.empty(0))
    first, second = (history[:, half::2].reshape(-1, dim) for half in (0, 1))
    for index, (middle, frame) in enumerate(_blends(first, centre, factor)):
        z = solve_triangular(frame, (second - middle).T, lower=True, check_finite=False)
        square = np.sum(z * z, axis=0)
        score = (
            _best_tail(square[:: 1 + len(square) // 200], dim)[0]
            - np.log(np.abs(np.diag(frame))).sum()
        )
        best = (score, index, square) if score > best[0] else best
    middle, frame = _blends(history.reshape(-1, dim), centre, factor)[best[1]]
    size = best[2].mean() / dim if len(best[2]) else 1.0
    return middle, frame * size**0.5, best[2] / size


def _blends(
    u: np.ndarray, centre: np.ndarray, factor: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    mean, dim, blends = u.mean(axis=0), u.shape[1], [(centre, factor)]
    for frame in (factor, np.diag(u.std(axis=0) + 1e-300)):
        z = solve_triangular(frame, (u - mean).T, lower=True, check_finite=False)
        z /= np.sqrt(
            1 + np.sum(z * z, axis=0) / (4 * np.sum(z * z) / len(u))
        )  # far points count less
        scatter = z @ z.T / len(u)
        plain = np.eye(dim) * (np.trace(scatter) / dim + 1e-300)
        if np.isfinite(scatter).all():
            blends += [
                (mean, frame @ np.linalg.cholesky(g * scatter + (1 - g) * plain))
                for g in (0, 0.3, 0.8, 0.9999)
            ]
    return blends


def _best_tail(square: np.ndarray, dim: int) -> tuple[float, float, float]:
    """The mean log density, degrees of freedom and squared size that suit these squared radii."""
    sizes = _SIZES * square.mean() / dim
    scores = log_student(square / sizes[:, None], _DEGREES[:, None, None], dim).mean(
        axis=2
    ) - dim / 2 * np.log(sizes)
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    return float(scores.max()), float(_DEGREES[row]), float(sizes[column])
