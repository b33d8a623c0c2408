"""exp(−βV) in coordinates u that have no bounds, and no heavy tails once those are known.

A variable's x comes from v = u, or from v = centre + scale·sinh(u) if it is stretched. It is v
itself when free or periodic, a bound ± exp(v) with one bound, and a logistic function with two.
"""

import numpy as np
from scipy.special import expit

from gibbsfht.models.protocol import Landscape
from gibbsfht.support.variables import Variables

_HELD_NUMBERS = 2**20
_OUT_OF_REACH = 40.0  # a rise of energy past which no mass is to be found


class Target:
    def __init__(self, landscape: Landscape, variables: Variables, beta: float) -> None:
        self.landscape, self.variables, self.beta = landscape, variables, beta
        low, high, self.angles = variables.low, variables.high, variables.periodic
        self.dim, self.period = len(low), np.where(self.angles, high - low, np.inf)
        self.boxed = np.flatnonzero(np.isfinite(high - low) & ~self.angles)
        self.sided = np.flatnonzero(np.isfinite(low) != np.isfinite(high))
        self._end = np.where(np.isfinite(low), low, high)[self.sided]
        self._inward = np.where(np.isfinite(low), 1.0, -1.0)[self.sided]
        self._low, self._width = low[self.boxed], (high - low)[self.boxed]
        self.stretch(np.empty(0, int), np.empty(0), np.empty(0))
        self.widths: np.ndarray | None = None  # of the narrowest features, for finite differences
        self.evaluations = 0

    def stretch(self, which: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> None:
        self.stretched, self._centre, self._scale = which, centre, scale

    def unstretched(self, u: np.ndarray) -> np.ndarray:
        v = u.copy()
        v[..., self.stretched] = self._centre + self._scale * np.sinh(u[..., self.stretched])
        return v

    def from_unstretched(self, v: np.ndarray) -> np.ndarray:
        u = v.copy()
        u[..., self.stretched] = np.arcsinh((v[..., self.stretched] - self._centre) / self._scale)
        return u

    def coordinates(self, x: np.ndarray) -> np.ndarray:
        v, share = x.copy(), ((x[..., self.boxed] - self._low) / self._width).clip(1e-9, 1 - 1e-9)
        v[..., self.boxed] = np.log(share / (1 - share))
        v[..., self.sided] = np.log(np.abs(x[..., self.sided] - self._end).clip(1e-9))
        return self.from_unstretched(v)

    def points(self, u: np.ndarray) -> np.ndarray:
        return self._mapped(u, False)[0]

    def energy(self, u: np.ndarray) -> np.ndarray:
        """βV − log|dx/du|, and NaN where V fails."""
        x, log_volume, _, _ = self._mapped(u, False)
        return self._values(x, False)[0] - log_volume

    def with_gradient(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.landscape.has_gradient:
            return self._differences(u)
        x, log_volume, stretch, pull = self._mapped(u, True)
        energy, slope = self._values(x, True)
        return energy - log_volume, slope * (self.beta * stretch) - pull

    def refuse_holes(self, good: np.ndarray, energy: np.ndarray, bad: np.ndarray) -> None:
        """Raise if V fails right beside some mass. Overflow far from any does no harm."""
        finite = np.isfinite(bad).all(axis=1)
        good, bad, ceiling = good[finite], bad[finite], energy[finite] + _OUT_OF_REACH
        for _ in range(30):
            if not len(good):
                return
            middle = (good + bad) / 2
            found, slope = self.with_gradient(middle)
            broken = (~(found > -np.inf) | (np.isnan(slope).any(axis=1) & (found < np.inf)))[
                :, None
            ]
            near = broken[:, 0] | (found < ceiling)
            good, bad = np.where(broken, good, middle)[near], np.where(broken, middle, bad)[near]
            ceiling = ceiling[near]
        # Rounding onto a bound is the sampler's doing, not the potential's.
        for x in self.points(bad):
            if np.all(((x > self.variables.low) & (x < self.variables.high)) | self.angles):
                self.landscape.explain(x)

    def _values(self, x: np.ndarray, with_gradient: bool) -> tuple[np.ndarray, np.ndarray]:
        self.evaluations += len(x)
        energy, slope = self.landscape.evaluate(x, with_gradient)
        return self.beta * energy, slope

    def _mapped(self, u: np.ndarray, slopes: bool) -> tuple[np.ndarray, ...]:
        """x and log|dx/du|; with `slopes`, also dx/du and the gradient of that logarithm."""
        zero, one = np.zeros(()), np.ones(())
        if not (self.boxed.size or self.sided.size or self.stretched.size):
            return self.variables.wrapped(u), zero, one, zero
        x, log_volume = self.variables.wrapped(self.unstretched(u)), np.zeros(len(u))
        stretch, pull = (np.ones_like(u), np.zeros_like(u)) if slopes else (one, zero)
        if self.boxed.size:
            v = x[:, self.boxed]
            share, size = expit(v), np.abs(v)
            log_rate = np.log(self._width) - size - 2 * np.log1p(np.exp(-size))
            x[:, self.boxed] = np.minimum(
                self._low + self._width * share, self.variables.high[self.boxed]
            )
            log_volume += log_rate.sum(axis=1)
            if slopes:
                stretch[:, self.boxed], pull[:, self.boxed] = np.exp(log_rate), 1 - 2 * share
        if self.sided.size:
            log_volume += x[:, self.sided].sum(axis=1)
            offset = self._inward * np.exp(x[:, self.sided])
            x[:, self.sided] = self._end + offset
            if slopes:
                stretch[:, self.sided], pull[:, self.sided] = offset, 1
        if self.stretched.size:
            own = u[:, self.stretched]
            rate = self._scale * np.cosh(own)
            log_volume += np.log(rate).sum(axis=1)
            if slopes:
                stretch[:, self.stretched] *= rate
                pull[:, self.stretched] = pull[:, self.stretched] * rate + np.tanh(own)
        return x, log_volume, stretch, pull

    def _differences(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Forward differences once the scales are known. The Metropolis test mends their errors."""
        rows = max(1, _HELD_NUMBERS // self.dim**2)
        if len(u) > rows:
            parts = [self._differences(u[i : i + rows]) for i in range(0, len(u), rows)]
            return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])

        def shifted(step: np.ndarray) -> np.ndarray:
            points = u[:, None] + step[..., None] * np.eye(self.dim)
            return self.energy(points.reshape(-1, self.dim)).reshape(u.shape)

        energy = self.energy(u)
        if self.widths is None:
            step = 1e-5 * np.maximum(np.abs(u), 1)
            slope = (shifted(step) - shifted(-step)) / (2 * step)
        else:
            step = (u + np.maximum(1e-3 * self.widths, 1e-15 * np.abs(u))) - u
            slope = (shifted(step) - energy[:, None]) / step
        return energy, np.where(np.isfinite(slope), slope, 0)
