"""A monotone map of one variable onto the whole line."""

from dataclasses import dataclass

import numpy as np

# The knots go this near to a bound, in units of the variable's scale.
SLIVER = 1e-11


@dataclass(frozen=True, eq=False)
class Map:
    """z(u), with u = (x − centre)/scale: a rational quadratic spline, and linear beyond its ends.

    Such splines are smooth, monotone for any positive slopes, and invertible in closed form
    (Gregory and Delbourgo). An angle is cut open at its centre.
    """

    centre: float
    scale: float
    knots: np.ndarray  # three rows: u, z and dz/du
    low: float
    high: float
    periodic: bool

    def standard(self, x: np.ndarray) -> np.ndarray:
        shift = x - self.centre
        return (shift % (self.high - self.low) if self.periodic else shift) / self.scale

    def forward(self, x: np.ndarray, inset: float = 2e-3) -> tuple[np.ndarray, np.ndarray]:
        """z, and log dz/dx, which is −inf outside the bounds."""
        ends = self.knots[0, [0, -1]]
        u = self.standard(x).clip(-1e100, 1e100)
        # A bound itself is infinitely far away in z, so it takes a value from a little inside.
        if np.isfinite(self.low):
            u[u < ends[0] + 2 * SLIVER] = ends[0] + inset
        if np.isfinite(self.high):
            u[u > ends[1] - 2 * SLIVER] = ends[1] - inset
        inside = u.clip(*ends)
        (start, base, first), (width, rise), second = self._piece(0, inside)
        t, secant = (inside - start) / width, rise / width
        both = t * (1 - t)
        divisor = secant * (1 - 2 * both) + (first + second) * both
        slope = (secant / divisor) ** 2 * (
            second * t * t + 2 * secant * both + first * (1 - t) ** 2
        )
        z = base + rise * (secant * t * t + first * both) / divisor + slope * (u - inside)
        outside = ((x < self.low) | (x > self.high)) & (not self.periodic) | np.isinf(x)
        return z, np.where(outside, -np.inf, np.log(slope / self.scale))

    def inverse(self, z: np.ndarray) -> np.ndarray:
        return (self.centre + self.offset(z)).clip(self.low, self.high)

    def offset(self, z: np.ndarray) -> np.ndarray:
        """x − centre, which keeps its digits far from zero."""
        inside = z.clip(*self.knots[1, [0, -1]])
        (start, base, first), (width, rise), second = self._piece(1, inside)
        share, secant = (inside - base) / rise, rise / width
        b = first * (1 - share) - second * share
        root = np.sqrt(b * b + 4 * secant**2 * share * (1 - share))
        # Two forms of one root, each free of cancellation where it is used.
        odds = np.where(b > 0, 2 * secant * share, root - b)
        t = odds / (odds + np.where(b > 0, root + b, 2 * secant * (1 - share)))
        shift = self.scale * (
            start + width * t + (z - inside) / np.where(z < inside, first, second)
        )
        if self.periodic:
            return np.where(shift > self.high - self.centre, shift - (self.high - self.low), shift)
        return shift

    def _piece(self, row: int, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        index = np.searchsorted(self.knots[row, 1:-1], values, side="right")
        left, right = self.knots[:, index], self.knots[:, index + 1]
        return left, right[:2] - left[:2], right[2]


def walled(knots: np.ndarray, low: float, high: float) -> np.ndarray:
    """Add a knot at each finite bound of u, so far off in z that no mass lies beyond it."""
    parts = [knots]
    for (u, z, slope), bound, place in ((knots[:, 0], low, 0), (knots[:, -1], high, 2)):
        if np.isfinite(bound):
            rise = 1e3 * (1 + abs(z) + slope * abs(bound - u)) * np.sign(bound - u)
            # This slope makes the piece a Möbius map, which leaves the last knot smoothly.
            parts.insert(
                place, np.array([[bound], [z + rise], [(rise / (bound - u)) ** 2 / slope]])
            )
    return np.hstack(parts)
