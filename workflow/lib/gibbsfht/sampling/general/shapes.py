"""The Gaussian shape of a mode, from its curvature and from how far the energy stays low."""

from typing import NamedTuple

import numpy as np

from gibbsfht.sampling.general.descent import Frame
from gibbsfht.sampling.general.target import Target
from gibbsfht.sampling.general.thresholds import HALVINGS

_NUDGE = 0.02  # the curvature is a difference of gradients this many widths from the mode
_FLAT = 0.15  # a mode is a valley if some axis has under this share of a normal's curvature
_PRECISION = 0.1  # a width is found to this share of itself
_WIDEST_LOG = 3.0  # the width of a bounded variable's u, a logarithm, is cut off here


class Shapes(NamedTuple):
    factors: np.ndarray  # covariance = factor·factorᵀ
    widths: np.ndarray  # of each variable, with the others held
    log_mass: np.ndarray  # Laplace's estimate
    isolated: np.ndarray  # not one point of a valley or shell, as a continuous symmetry makes

    def frame(self) -> Frame:
        """Return the first mode's scales, to precondition a descent."""
        return Frame(self.factors[0] @ self.factors[0].T, self.widths[0])


def shapes_at(
    target: Target, centres: np.ndarray, energy: np.ndarray, guess: np.ndarray | float = 1.0
) -> Shapes:
    count, dim = centres.shape
    axes = np.broadcast_to(np.eye(dim) * guess, (count, dim, dim))
    widths = _reach(target, centres, energy, axes) * guess
    shifts, each = _NUDGE * widths[:, :, None] * np.eye(dim), widths.repeat(dim, axis=0)
    ahead, behind = (
        target.with_gradient((centres[:, None] + shift).reshape(-1, dim), each)[1]
        for shift in (shifts, -shifts)
    )
    curvature = (ahead - behind).reshape(count, dim, dim) * widths[:, None] / (2 * _NUDGE)
    curvature = np.nan_to_num(curvature + curvature.mT, nan=0, posinf=0, neginf=0) / 2
    # The diagonal keeps the axes where walls or cusps leave no curvature to go by.
    values, vectors = np.linalg.eigh(curvature + 1e-9 * np.diag(1 + np.arange(dim) / dim))
    directions = vectors.mT * widths[:, None] / np.sqrt(np.abs(values).clip(1e-8))[:, :, None]
    reach = _reach(target, centres, energy, directions)
    factors = (directions * reach[:, :, None]).mT
    log_volume = np.linalg.slogdet(factors)[1] + dim / 2 * np.log(2 * np.pi)
    isolated = np.all(np.sign(values) * reach**2 > _FLAT, axis=1)
    return Shapes(factors, widths, log_volume - energy, isolated)


def _reach(
    target: Target, centres: np.ndarray, energy: np.ndarray, directions: np.ndarray
) -> np.ndarray:
    """The multiple of each direction at which the energy has risen by ½, on its easier side."""
    flat = directions.reshape(-1, target.dim)
    owner = np.arange(len(centres)).repeat(target.dim)
    widest = np.where(target.sided | target.boxed, _WIDEST_LOG, target.period / 4)
    longest = np.minimum(1 / (np.abs(flat) / widest).max(axis=1), 1e30)
    reach = np.minimum(1.0, longest)
    short = np.zeros(len(flat))
    long = np.full(len(flat), np.inf)
    rows = np.arange(len(flat))
    for _ in range(HALVINGS):
        here, shift = reach[rows], reach[rows, None] * flat[rows]
        sides = (target.energy(centres[owner[rows]] + s) for s in (shift, -shift))
        rise = np.nan_to_num(np.fmin(*sides), nan=1e300) - energy[owner[rows]]
        short[rows], long[rows] = np.where(rise < 0.5, [here, long[rows]], [short[rows], here])
        # As for a parabola until it is bracketed, and then by bisection.
        aim = here * np.sqrt(0.5 / rise.clip(1e-2, 1e4))
        halved = np.sqrt(short[rows] * long[rows])
        settled = np.abs(np.log(aim / here)) < _PRECISION
        bracketed = np.isfinite(halved) & (halved > 0) & ~settled
        reach[rows] = np.minimum(np.where(bracketed, halved, aim), longest[rows])
        loose = long[rows] > (1 + 2 * _PRECISION) * short[rows]
        rows = rows[~settled & loose & (short[rows] < longest[rows])]
        if not len(rows):
            break
    return reach.reshape(centres.shape)
