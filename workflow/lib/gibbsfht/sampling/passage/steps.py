"""How small a time step must be, for the lifetime to be that of the continuous dynamics."""

from typing import NamedTuple

import numpy as np

from gibbsfht.sampling.passage.movers import Mover

# As a share of the error that is asked for. At twice this, error bars over a high barrier held the
# truth in only 80% of runs.
ALLOWED_BIAS = 0.2
# A step may be this long in units of the stiffest wave's relaxation time. At 2 it is unstable.
_STABLE = 0.7
_LANCZOS_STEPS, _NUDGE = 10, 1e-2  # the latter as a share of one step's kick
# A walk that is watched only at its steps has gone this much further than was seen, in units of one
# step's spread. For the ends of the steps it would be Siegmund's 0.5826; this is for their middles.
_OVERSHOOT = 0.88


class Rates(NamedTuple):
    """What decides the step's bias, which is the larger of a first-order and a second-order one."""

    first_order: float  # the relative bias for each unit of the step
    stiffest: float  # the largest curvature of βV on the way
    spread: float  # |∇q| at the goal, so that a step spreads the quantity by √(2Δt) times this

    def bias(self, step: float) -> float:
        return max(self.first_order * step, ALLOWED_BIAS * (self.stiffest * step / 2) ** 2)

    def step_for(self, error: float) -> float:
        second_order = min(2 * np.sqrt(error), _STABLE) / max(self.stiffest, 1e-300)
        return float(min(ALLOWED_BIAS * error / self.first_order, second_order))

    def overshoot(self, step: float) -> float:
        """The goal is brought this much nearer, for crossings that fall between two steps."""
        return _OVERSHOOT * np.sqrt(2 * step) * self.spread


def first_step(mover: Mover, rng: np.random.Generator) -> float:
    """A step that is stable at the start, and takes hundreds of its kind to diffuse to the goal."""
    swarm = mover.started(3)
    distance = mover.goal - swarm.value[0]
    step = min(1.0, (np.abs(swarm.x).max() + distance) ** 2) * 1e-6
    slope = quantity_slope(mover, swarm.x, step, rng)
    stiffest = np.abs(curvatures(mover, swarm.x, step, rng)).max()
    return float(1 / max(stiffest / _STABLE, 200 * (slope / distance) ** 2, 1e-6))


def quantity_slope(mover: Mover, x: np.ndarray, step: float, rng: np.random.Generator) -> float:
    """The root mean square of |∇q| at the fields x. That of a count is 0."""
    x = np.resize(x, (np.clip(2**19 // x.shape[1], 32, 4096), x.shape[1])).astype(float)
    nudge = _NUDGE**3 * np.sqrt(step)
    rises = mover.value(x + nudge * rng.standard_normal(x.shape)) - mover.value(x)
    return float(np.median(np.abs(rises)) / 0.6745 / nudge)  # a median ignores any jump


def curvatures(mover: Mover, x: np.ndarray, step: float, rng: np.random.Generator) -> np.ndarray:
    """The least and the greatest eigenvalue of βV's Hessian at each field, by Lanczos' method."""
    x, nudge = x.astype(float), _NUDGE * np.sqrt(step)
    is_free = ~np.isin(np.arange(x.shape[1]), list(mover.model.given))
    count, base = min(_LANCZOS_STEPS, is_free.sum()), mover.gradient(x)
    matrices, previous = np.zeros((len(x), count, count)), np.zeros_like(x)
    vector = is_free * rng.standard_normal(x.shape)
    for k in range(count):
        size = np.linalg.norm(vector, axis=1, keepdims=True) + 1e-300
        vector /= size
        image = (mover.gradient(mover.inside(x + nudge * vector)) - base) / nudge
        matrices[:, k, k] = np.vecdot(image, vector)
        matrices[:, k, :k][:, -1:] = size
        vector, previous = image - matrices[:, k, k, None] * vector - size * previous, vector
    return np.linalg.eigvalsh(np.nan_to_num(matrices))[:, [0, -1]]
