"""A generator's weights, and passes through them in both directions.

With u = (x − centre)/scale, a site's density is a mixture of narrow Gaussians on an even grid μ,

    q(u) ∝ exp(h·u)·Σ_k exp(offset_k + Σ_j θ_j·shape_kj)·N(u; μ_k, width²),

plus a trace of a Laplace density, which bounds the importance weights. The factor exp(h·u) only
reweights the components and shifts them all alike, so q is normalised in closed form. The field h
and the θ_j come from the frontier's pools, linearly and through one hidden layer.

The exponential that gives the components' weights is the kernel's `rough_exp`. Draws and densities
use the same weights, so q is exact; but stored generators depend on that function's values.
"""

import math
from typing import NamedTuple

import numpy as np

from gibbsfht.compiled.cache import run
from gibbsfht.compiled.layouts import BATCH, LANES, GeneratorLayout, work_space
from gibbsfht.densities.generator.frontier import Frontier

OUTPUTS = 4
# Components count within a window of this many widths. Each holds 2e-9 of its mass outside it.
_WINDOW = 11.99
Weights = dict[str, np.ndarray]


class Grid(NamedTuple):
    centre: float
    scale: float
    reach: float
    width: float


class Network:
    """The first output is h, and so the first column of `shapes` is μ."""

    def __init__(
        self, frontier: Frontier, grid: Grid, weights: Weights, taped: bool = False
    ) -> None:
        self.frontier, self.grid, self.weights = frontier, grid, weights
        (_, units, inputs), components = weights["inner"].shape, len(weights["shapes"])
        steps = len(frontier.order)
        expected = {
            "inner": (steps, units, len(frontier.ends) + 1),
            "outer": (steps, OUTPUTS, inputs + units),
            "shapes": (components, OUTPUTS),
            "offsets": (steps, components),
        }
        # The kernel checks no index.
        if any(weights[name].shape != shape for name, shape in expected.items()) or units % 4:
            raise ValueError("the weights do not fit the lattice")
        needed = math.ceil(_WINDOW * grid.width * (components - 1) / (2 * grid.reach))
        self._window = min(max(needed, 1), components)
        self._parts = np.cumsum([inputs + units, units, OUTPUTS])
        self._rows = int(self._parts[-1]) + components + 1
        self._tape = work_space(steps + 1, self._rows, BATCH) if taped else None

    def draw(self, x: np.ndarray, seed: np.ndarray) -> np.ndarray:
        """Fill the rows of x, and return their log densities. The kernel's `seed` moves on."""
        return self._pass(x, seed, True)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return self._pass(
            np.require(points, float, ["C", "A", "W"]), np.zeros(64, np.uint32), False
        )

    def gradients(self, shares: np.ndarray) -> Weights:
        """Return the gradients of Σ share·log q, for the batch that a taped network has just
        evaluated.
        """
        assert self._tape is not None
        inputs, slopes, outputs, scores = np.split(self._tape[:-1], self._parts, axis=1)
        shapes, pools = self.weights["shapes"], self.weights["inner"].shape[2]
        shift = np.eye(1, shapes.shape[1], dtype=np.float32) * self.grid.width**2
        at_outputs = np.vstack([shapes, shift]).T @ scores
        at_outputs *= shares
        at_units = self.weights["outer"][:, :, pools:].mT @ at_outputs
        at_units *= slopes
        learned = (scores[:, :-1] @ (outputs * shares).mT).sum(axis=0)
        learned[:, 0] = 0
        return {
            "inner": at_units @ inputs[:, :pools].mT,
            "outer": at_outputs @ inputs.mT,
            "shapes": learned,
            "offsets": scores[:, :-1] @ shares,
        }

    def _pass(self, x: np.ndarray, seed: np.ndarray, draw: bool) -> np.ndarray:
        frontier = self.frontier
        layout = GeneratorLayout(
            order=frontier.order,
            members=frontier.members,
            ends=frontier.ends,
            window=self._window,
            mixture=work_space(4 * len(self.weights["shapes"]), LANES),
            field=work_space(x.shape[1] + 1, BATCH),
            frontier=work_space(frontier.members.shape[1], BATCH),
            tape=work_space(1, self._rows, BATCH) if self._tape is None else self._tape,
            **self.grid._asdict(),
            **self.weights,  # type: ignore[arg-type]
        )
        log_q = np.full(len(x), -x.shape[1] * np.log(self.grid.scale))
        run("gibbsfht.compiled.kernels.generator.pass_over", layout, x, log_q, seed, draw)
        return log_q
