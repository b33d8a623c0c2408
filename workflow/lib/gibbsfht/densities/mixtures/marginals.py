"""One variable's density, and the map that makes it a standard normal.

Its logarithm is a cubic spline, fitted to a fine histogram, with as many knots as pay for
themselves. The spline ends just beyond the outermost samples. Past that an exponential tail holds
the one sample's worth of mass that is to be expected there, and joins the spline without a jump. So
a sharp edge needs no detecting: where the density is high at the end, the tail is steep.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import exprel, ndtr, ndtri_exp

from gibbsfht.densities.mixtures.maps import SLIVER, Map, walled
from gibbsfht.support.weights import weighted_quantiles

_CELLS = 256
_PIECES = (1, 2, 4, 8, 16, 32)
_PENALTY = 2.0  # nats that a parameter must gain
_BROAD_TAIL = 0.01  # the share of a tail that falls no faster than the variable's own scale


class Marginal:
    """One variable's own density, as maps to a standard normal.

    `linear` only standardises, and `normalising` is the same object if a Gaussian fits as well.

    `scores` are the knots that make it a standard normal, and `ends` enclose the samples in u.
    """

    def __init__(
        self,
        x: np.ndarray,
        weights: np.ndarray,
        count: float,
        bounds: tuple[float, float],
        periodic: bool,
    ) -> None:
        """Fit the values x. `weights` sum to 1, and are worth `count` independent samples."""
        low, middle, high = weighted_quantiles(x, weights, np.array([0.16, 0.5, 0.84]))
        scale = max((high - low) / 2, 1e-6 * np.sqrt(weights @ (x - middle) ** 2))
        centre = _emptiest_angle(x, weights, *bounds) if periodic else middle
        frame = Map(float(centre), float(scale), np.empty(0), *bounds, periodic)
        walls = np.array([0, bounds[1] - bounds[0]] if periodic else np.subtract(bounds, centre))
        self._walls, self._count = walls / scale, count
        # Never on a wall, and far enough from it for the knots that will lie between.
        inner = self._walls + np.array([8, -8]) * SLIVER
        u = frame.standard(x).clip(*inner)
        order = np.argsort(u)
        u, weights = u[order], weights[order]
        reach = min(9, len(u) - 1)
        room = np.array([u[0] - u[reach], u[-1] - u[-1 - reach]]) * 6 / reach + [-1e-9, 1e-9]
        ends = (u[[0, -1]] + room).clip(*inner)
        self.linear = replace(frame, knots=walled(np.array([ends, ends, [1, 1]]), *self._walls))
        nodes, heights, score = self._spline(u, weights, ends)
        mean = weights @ u
        spread = np.sqrt(weights @ (u - mean) ** 2)
        gaussian = -count * (np.log(spread) + np.log(2 * np.pi * np.e) / 2) - 2 * _PENALTY
        lost = ndtr((self._walls - mean) / spread * [1, -1]).sum() * count
        self.normalising, self.ends = self.linear, ends
        scores = np.linspace(-8, 8, 161)
        knots = np.array([mean + spread * scores, scores, np.full(len(scores), 1 / spread)])
        self.scores = knots[:, (inner[0] < knots[0]) & (knots[0] < inner[1])]
        if score > gaussian or lost > 0.2:
            self.scores = _normal_scores(*self._with_tails(nodes, heights), self._walls)
            self.normalising = self.through(self.scores)

    def through(self, knots: np.ndarray) -> Map:
        return replace(self.linear, knots=walled(knots, *self._walls))

    def _spline(
        self, u: np.ndarray, weights: np.ndarray, ends: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The cells' edges, the log density there, and its penalised log likelihood."""
        middle = weighted_quantiles(u, weights, np.array(0.5))
        # Edges follow the quantiles, the tails and the bare range, a third each.
        scores = np.linspace(-1, 1, 200) * -ndtri_exp(-np.log(self._count + 2))
        marks = np.arcsinh(
            np.r_[ends[0], weighted_quantiles(u, weights, ndtr(scores)), ends[1]] - middle
        )
        scores = np.r_[scores[0], scores, scores[-1]]
        level = ndtr(scores) + scores / np.ptp(scores) + marks / np.ptp(marks)
        edges = np.interp(np.linspace(level[0], level[-1], _CELLS + 1), level, marks)
        # Repeated values would give cells of no width.
        edges += 1e-6 * (np.linspace(edges[0], edges[-1], _CELLS + 1) - edges)
        nodes = np.r_[ends[0], middle + np.sinh(edges[1:-1]), ends[1]]
        widths = np.diff(nodes)
        counts = self._count * np.histogram(u, nodes, weights=weights)[0]
        found, heights = [], np.log((counts + 0.5) / widths)
        # Polynomials first, which are exact for a uniform, an exponential and a cut Gaussian.
        places = np.interp(np.arange(2 * _CELLS + 1) / 2, np.arange(_CELLS + 1), nodes)
        bases = [np.vander(places / np.ptp(nodes), count) for count in (1, 2, 3)]
        for pieces in (p for p in _PIECES if p <= max(1, self._count / 10)):
            knots = np.pad(edges[:: _CELLS // pieces], 3, mode="edge")
            bases.append(BSpline(knots, np.eye(pieces + 3), 3)(np.arcsinh(places - middle)))
        for basis in bases:
            design = basis[1::2]
            # A fifth of a sample, spread over the cells, keeps empty stretches above zero.
            theta = _poisson_fit(design, counts + 0.2 / _CELLS, widths, heights)
            logs = basis @ theta - np.log(widths @ np.exp(design @ theta))
            found.append((counts @ logs[1::2] - _PENALTY * (len(theta) - 1), logs[::2]))
        score, heights = max(found, key=lambda pair: pair[0])
        return nodes, heights, score

    def _with_tails(self, nodes: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sides = []
        for end, sign in ((0, -1), (-1, 1)):
            longest = max(1, abs(nodes[end] - nodes[_CELLS // 2]) / 2)
            length = np.clip(0.5 * np.exp(-heights[end]) / self._count, 1e-9, longest)
            room, broad = abs(self._walls[end] - nodes[end]) - SLIVER, max(length, 0.5)
            away = np.geomspace(0.2 * length, 600 * broad, 24 + int(3 * np.log(broad / length)))
            away = np.append(away[away < 0.99 * room], [room] if room < away[-1] else [])
            drop = np.logaddexp(-away / length, np.log(_BROAD_TAIL * length / broad) - away / broad)
            sides.append(np.array([nodes[end] + sign * away, heights[end] + drop]))
        u, heights = np.hstack([sides[0][:, ::-1], [nodes, heights], sides[1]])
        return u, heights


def _poisson_fit(
    design: np.ndarray, counts: np.ndarray, widths: np.ndarray, guess: np.ndarray
) -> np.ndarray:
    """Newton's method, halving any step that does not improve the likelihood."""
    ridge = 1e-9 * np.eye(design.shape[1])

    def likelihood(theta: np.ndarray) -> float:
        return counts @ design @ theta - widths @ np.exp(np.minimum(design @ theta, 200))

    theta = np.linalg.solve(design.T @ design + ridge, design.T @ guess)
    value = likelihood(theta)
    for _ in range(60):
        expected = widths * np.exp(design @ theta)
        step = np.linalg.solve((design.T * expected) @ design + ridge, (counts - expected) @ design)
        while (better := likelihood(theta + step)) < value - 1e-9 * abs(value):
            step /= 2
        theta, value, gain = theta + step, better, better - value
        if gain < 0.01:
            break
    return theta


def _normal_scores(u: np.ndarray, heights: np.ndarray, walls: np.ndarray) -> np.ndarray:
    """Knots of Φ⁻¹(F(u)), for a log density that is linear between these nodes."""
    for _ in range(60):
        tops = np.maximum(heights[1:], heights[:-1])
        cells = tops + np.log(np.diff(u) * exprel(-np.abs(np.diff(heights))))
        beyond = heights[[0, -1]] + np.log(np.abs(walls - u[[0, -1]]).clip(SLIVER, 1))
        below = np.logaddexp.accumulate(np.r_[beyond[0], cells])
        above = np.logaddexp.accumulate(np.r_[beyond[1], cells[::-1]])[::-1]
        total = np.logaddexp(below[0], above[0])
        z = ndtri_exp(np.minimum(below, above) - total) * np.where(below < above, 1, -1)
        allowed = 0.15 * (1 + (np.minimum(np.abs(z[1:]), np.abs(z[:-1])) / 5) ** 2)
        coarse = np.flatnonzero(
            (np.diff(z) > allowed) & (np.diff(u) > SLIVER * (1 + abs(u[1:]) / 1e3))
        )
        slopes = np.exp(heights - total + z * z / 2) * np.sqrt(2 * np.pi)
        knots = np.array([u, z, slopes])
        if not len(coarse):
            break
        u, heights = (
            np.insert(v, coarse + 1, (v[coarse] + v[coarse + 1]) / 2) for v in (u, heights)
        )
    # Across an empty stretch z may not rise by a single digit.
    rising = np.diff(np.maximum.accumulate(np.round(z, 11)), prepend=-np.inf) > 0
    knots = knots[:, rising]
    knots[2] = knots[2].clip(1e-14)
    return knots


def _emptiest_angle(x: np.ndarray, weights: np.ndarray, low: float, high: float) -> float:
    """Where to cut the circle: the bounds themselves, unless they are clearly more crowded."""
    cuts = np.arange(32) / 32
    crowding = np.exp(8 * np.cos(2 * np.pi * (cuts[:, None] - (np.arange(64) + 0.5) / 64)))
    crowding = crowding @ np.histogram(x, 64, (low, high), weights=weights)[0]
    return low + (high - low) * cuts[np.argmin(crowding * np.where(cuts, 1, 0.8))]
