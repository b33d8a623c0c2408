"""exp(−βV) in coordinates u that have no bounds and no heavy tails.

x is u itself when free or periodic, a bound ± exp(u) with one bound, a logistic function with two,
and centre + scale·sinh(u) if its tails fall only as a power.
"""

import numpy as np
from scipy.special import expit, logit

from gibbsfht.sampling.general.calls import Calls
from gibbsfht.sampling.general.thresholds import BATCH_NUMBERS, HALVINGS, NO_MASS
from gibbsfht.support.variables import Variables

# The steps of finite differences. A forward one is in units of a mode's width, and the Metropolis
# test mends its error. A central one is relative, and serves while no width is known.
_FORWARD_STEP, _CENTRAL_STEP = 1e-3, 1e-5
_OFF_THE_BOUND = 1e-9  # a start on a bound is moved inside by this much, so that its u is finite


class Target:
    def __init__(
        self, calls: Calls, variables: Variables, beta: float, stretch: np.ndarray | None = None
    ) -> None:
        """`stretch` has a row of centres and one of scales, which are 0 where tails are light."""
        self.calls, self.variables, self.beta = calls, variables, beta
        low, high, self.angles = variables.low, variables.high, variables.periodic
        self.dim, self.period = len(low), np.where(self.angles, high - low, np.inf)
        self.stretch = np.zeros((2, self.dim)) if stretch is None else stretch
        self.boxed = np.isfinite(high - low) & ~self.angles
        self.sided, self._stretched = np.isfinite(low) != np.isfinite(high), self.stretch[1] > 0
        self._end = np.where(np.isfinite(low), low, high)[self.sided]
        self._inward = np.where(np.isfinite(low), 1.0, -1.0)[self.sided]
        self._low, self._width = low[self.boxed], (high - low)[self.boxed]
        self._centre, self._scale = self.stretch[:, self._stretched]
        # The standard deviation of u where x is uniform in its box or circle, and otherwise ∞.
        self.uniform_spread = np.where(self.boxed, np.pi / np.sqrt(3), self.period / np.sqrt(12))
        self.has_angles = bool(self.angles.any())
        self.has_gradient = calls.landscape.has_gradient

    def coordinates(self, x: np.ndarray) -> np.ndarray:
        u, share = x.copy(), (x[..., self.boxed] - self._low) / self._width
        u[..., self.boxed] = logit(share.clip(_OFF_THE_BOUND, 1 - _OFF_THE_BOUND))
        u[..., self.sided] = np.log(np.abs(x[..., self.sided] - self._end).clip(_OFF_THE_BOUND))
        u[..., self._stretched] = np.arcsinh((x[..., self._stretched] - self._centre) / self._scale)
        return u

    def mapped(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return x, log|dx/du|, each dx/du, and the gradient of that logarithm."""
        x, log_volume = self.variables.wrapped(u), np.zeros(len(u))
        if not (self._low.size or self._end.size or self._scale.size):
            return x, log_volume, np.ones(()), np.zeros(())
        x, rate, pull = x.copy(), np.ones_like(u), np.zeros_like(u)
        if self._low.size:
            share, size = expit(u[:, self.boxed]), np.abs(u[:, self.boxed])
            log_rate = np.log(self._width) - size - 2 * np.log1p(np.exp(-size))
            inside = self._low + self._width * share
            x[:, self.boxed] = np.minimum(inside, self.variables.high[self.boxed])
            rate[:, self.boxed], pull[:, self.boxed] = np.exp(log_rate), 1 - 2 * share
            log_volume += log_rate.sum(axis=1)
        if self._end.size:
            offset = self._inward * np.exp(u[:, self.sided])
            x[:, self.sided] = self._end + offset
            rate[:, self.sided], pull[:, self.sided] = offset, 1
            log_volume += u[:, self.sided].sum(axis=1)
        if self._scale.size:
            own = u[:, self._stretched]
            x[:, self._stretched] = self._centre + self._scale * np.sinh(own)
            rate[:, self._stretched] = self._scale * np.cosh(own)
            pull[:, self._stretched] = np.tanh(own)
            log_volume += np.log(rate[:, self._stretched]).sum(axis=1)
        return x, log_volume, rate, pull

    def gaps(self, u: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """u − centres, the short way round for angles."""
        gaps = u - centres
        if self.has_angles:
            turns = np.round(gaps[..., self.angles] / self.period[self.angles])
            gaps[..., self.angles] -= turns * self.period[self.angles]
        return gaps

    def energy(self, u: np.ndarray, jacobian: bool = True) -> np.ndarray:
        """βV − log|dx/du|, and NaN where V fails."""
        x, log_volume, _, _ = self.mapped(u)
        return self.beta * self.calls(x, False)[0] - (log_volume if jacobian else 0)

    def with_gradient(
        self, u: np.ndarray, widths: np.ndarray | None, jacobian: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """`widths` of the narrowest features, if known, halve the cost of finite differences."""
        x, log_volume, rate, pull = self.mapped(u)
        if self.has_gradient:
            energy, slope = self.calls(x, True)
            slope = slope * (self.beta * rate)
        else:
            energy = self.calls(x, False)[0]
            slope = self.beta * self._differences(u, x, energy, widths)
        if jacobian and rate.ndim:
            return self.beta * energy - log_volume, slope - pull
        return self.beta * energy, slope

    def refuse_hole(self, good: np.ndarray, energy: float, bad: np.ndarray) -> None:
        """Raise the user's error if V fails right beside some mass. Elsewhere it does no harm."""
        for _ in range(HALVINGS):
            middle = (good + bad) / 2
            x, log_volume, _, _ = self.mapped(middle[None])
            values, slope = self.calls(x, self.has_gradient)
            found = self.beta * values[0] - log_volume[0]
            if not found > -np.inf or (found < np.inf and np.isnan(slope).any()):
                bad = middle
            elif found > energy + NO_MASS:
                return
            else:
                good = middle
        point = self.mapped(bad[None])[0][0]
        # Rounding onto a bound is the sampler's doing, not the potential's.
        if np.all(((point > self.variables.low) & (point < self.variables.high)) | self.angles):
            self.calls.landscape.explain(point)

    def _differences(
        self, u: np.ndarray, x: np.ndarray, energy: np.ndarray, widths: np.ndarray | None
    ) -> np.ndarray:
        """The gradient of V over u, and 0 where it cannot be had."""
        step = _CENTRAL_STEP * np.abs(u).clip(1) if widths is None else _FORWARD_STEP * widths
        step = (u + np.maximum(step, 4 * np.spacing(np.abs(u)))) - u  # as it will be rounded
        usable, axes = np.flatnonzero(np.isfinite(energy)), np.arange(self.dim)
        pieces = 1 + len(usable) // (1 + BATCH_NUMBERS // self.dim**2)

        def shifted(shift: np.ndarray) -> np.ndarray:
            # Each variable is mapped on its own, so one map serves all the shifts of a point.
            moved, found = self.mapped(u + shift)[0], np.full(u.shape, np.nan)
            for rows in np.array_split(usable, pieces):
                points = x[rows, None].repeat(self.dim, axis=1)
                points[:, axes, axes] = moved[rows]
                values = self.calls(points.reshape(-1, self.dim), False)[0]
                found[rows] = values.reshape(-1, self.dim)
            return found

        if widths is None:
            slope = (shifted(step) - shifted(-step)) / (2 * step)
        else:
            slope = (shifted(step) - energy[:, None]) / step
        return np.where(np.isfinite(slope), slope, 0)
