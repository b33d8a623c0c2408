"""Functions of one site. Every basis is zero outside its interval [low, high]."""

from functools import cached_property
from typing import Any

import numpy as np

from gibbsfht.support.weights import choose

_CUBIC = 3


class Fourier:
    """1, then the cosines, then the sines of degree 1…q, all divided by the interval's length.

    They are orthogonal, and only the first has a non-zero integral, which is 1.
    """

    def __init__(self, low: float, high: float, degree: int) -> None:
        self.low, self.high, self.degree = low, high, degree
        self.size = 2 * degree + 1

    def waves(self, x: np.ndarray, dtype: type[np.floating] = np.float64) -> np.ndarray:
        """1, cos kθ and sin kθ as rows, by powers of exp(iθ): far cheaper than 2q calls."""
        angle = (2 * np.pi * (x - self.low) / (self.high - self.low) - np.pi).astype(dtype)
        powers = np.empty((self.degree, x.size), np.result_type(dtype, 1j))
        powers[0].real, powers[0].imag = np.cos(angle), np.sin(angle)
        for k in range(1, self.degree):
            np.multiply(powers[k - 1], powers[0], out=powers[k])
        return np.concatenate([np.ones((1, x.size), dtype), powers.real, powers.imag])

    def __call__(self, x: np.ndarray) -> np.ndarray:
        inside = (x >= self.low) & (x <= self.high)
        return (
            self.waves(x.clip(self.low, self.high)).T * (inside / (self.high - self.low))[:, None]
        )

    def moments(self, power: int, about: float) -> np.ndarray:
        """The integrals of each function times (x − about) or its square."""
        length, shift = self.high - self.low, (self.low + self.high) / 2 - about
        k = np.arange(1, self.degree + 1)
        first = np.concatenate([[0], 0 * k, -length * (-1.0) ** k / (2 * np.pi * k)])
        second = length**2 * np.concatenate([[1 / 12], (-1.0) ** k / (2 * (np.pi * k) ** 2), 0 * k])
        if power == 1:
            return first + shift * self.integrals()
        return second + 2 * shift * first + shift**2 * self.integrals()

    def integrals_to(self, x: np.ndarray) -> np.ndarray:
        share, k = (x[:, None] - self.low) / (self.high - self.low), np.arange(1, self.degree + 1)
        angles, turns = k * np.pi * (2 * share - 1), 2 * np.pi * k
        return np.hstack([share, np.sin(angles) / turns, ((-1.0) ** k - np.cos(angles)) / turns])

    def integrals(self) -> np.ndarray:
        return np.eye(self.size)[0]

    def draw(self, series: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """A point from the positive part of each row's series, and the share of |mass| dropped."""
        cells = 16 * self.size
        width = (self.high - self.low) / cells
        centres = self.low + width * (np.arange(cells) + 0.5)
        heights = series.astype(np.float32) @ self.waves(centres, np.float32)
        kept = heights.clip(0)
        positive = kept.sum(axis=1)
        negative = (positive - heights.sum(axis=1)).clip(0)
        x = centres[choose(kept, rng)] + width * (rng.random(len(series)) - 0.5)
        return x, negative / (positive + negative)


class Splines:
    """Cubic B-splines between `breaks`, each scaled to be a probability density."""

    def __init__(self, breaks: np.ndarray) -> None:
        self.breaks, self.low, self.high = breaks, float(breaks[0]), float(breaks[-1])
        self._knots = np.pad(breaks, _CUBIC, mode="edge")
        self.size = len(breaks) + _CUBIC - 1
        self._supports = np.lib.stride_tricks.sliding_window_view(self._knots, _CUBIC + 2)

    @cached_property
    def _splines(self) -> Any:
        from scipy.interpolate import BSpline

        heights = (_CUBIC + 1) / (self._supports[:, -1] - self._supports[:, 0])
        return BSpline(self._knots, np.diag(heights), _CUBIC)

    @cached_property
    def _pieces(self) -> np.ndarray:
        """Taylor coefficients of the four splines alive on an interval: (power, interval, 4)."""
        taylor = [self._splines(self.breaks[:-1], k) / (1, 1, 2, 6)[k] for k in range(_CUBIC + 1)]
        rows = np.arange(len(self.breaks) - 1)[:, None]
        return np.array(taylor)[:, rows, rows + np.arange(_CUBIC + 1)]

    def __call__(self, x: np.ndarray, dtype: type[np.floating] = np.float64) -> np.ndarray:
        interval = np.searchsorted(self.breaks[1:-1], x, side="right")
        t = (x.clip(self.low, self.high) - self.breaks[interval])[:, None]
        c = self._pieces.take(interval, axis=1)
        # Rounding can go below zero where a spline ends.
        values = (((c[3] * t + c[2]) * t + c[1]) * t + c[0]).clip(0)
        values[(x < self.low) | (x > self.high)] = 0
        out = np.zeros((x.size, self.size), dtype)
        first = np.arange(x.size) * self.size + interval
        out.ravel()[first[:, None] + np.arange(_CUBIC + 1)] = values
        return out

    def moments(self, power: int, about: float) -> np.ndarray:
        """The integrals of each function times (x − about) or its square; see `draw`."""
        knots = self._supports - about
        mean = knots.mean(axis=1)
        return mean if power == 1 else mean**2 + knots.var(axis=1) / (_CUBIC + 3)

    def integrals_to(self, x: np.ndarray) -> np.ndarray:
        return self._splines.antiderivative()(x)

    def integrals(self) -> np.ndarray:
        return np.ones(self.size)

    def draw(self, series: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """An exact draw from each row's mixture, so nothing is dropped.

        A B-spline is the density of a uniformly random convex combination of its knots
        (Curry and Schoenberg).
        """
        knots = self._supports[choose(series, rng)]
        x = np.sum(knots * rng.dirichlet(np.ones(_CUBIC + 2), len(series)), axis=1)
        return x.clip(self.low, self.high), np.zeros(len(series))


Basis = Fourier | Splines
