"""Advance umbrella windows, sixteen side by side, which exchange their biases.

Each lane is a whole lattice with a running value q of the quantity. So every single-site move feels
the bias ½·stiffness·(q − centre)² exactly, for any bonds, and no lane ever waits for another.
"""

from typing import Any

import numpy as np

from gibbsfht.compiled.kernels.window_energy import (
    component_mean,
    onsite_energy,
    place,
    pull_on,
    site_square,
    store_energy,
    store_quantity,
)
from gibbsfht.compiled.kernels.window_hmc import hmc_move
from gibbsfht.compiled.layouts import (
    ABS_MEAN,
    ENERGY,
    LANES,
    MEAN,
    MEAN_SQUARE,
    REFLECTION,
    TRAJECTORY,
    WindowLayout,
)
from gibbsfht.compiled.random import (
    close_stream,
    next_exponentials,
    next_words,
    open_stream,
    uniform,
    unit_interval,
)
from gibbsfht.compiled.simd import (
    greater,
    inlined,
    item,
    kernel,
    load,
    select,
    sqrt,
    store,
    total,
    zeros,
)


@kernel
def _sweep(
    layout: WindowLayout, x: np.ndarray, values: np.ndarray, bias: Any, move: Any, seed: np.ndarray
) -> float:
    """Update every site once, and return the sum of the squared changes.

    `move` holds whether to reflect, and the size of the step.
    """
    (centres, stiffness), (reflects, step), n = bias, move, len(layout.components)
    state, q, centre, moved = open_stream(seed), load(values, 0), load(centres, 0), zeros()
    for k in range(n):
        mean, others = zeros(), zeros()  # this component's, and the square of all the others'
        for other in range(n if layout.along == ABS_MEAN else 0):
            own = component_mean(layout, x, other)
            mean, others = (own, others) if other == k else (mean, others + own * own)
        for site in range(layout.sites):
            if not item(layout.free, site * n + k):
                continue
            old, square = load(x, place(layout, site, k)), site_square(layout, x, site)
            state, bits = next_words(state)
            state, threshold = next_exponentials(state)
            change = step * (2.0 * unit_interval(bits) - 1.0)
            change = change + 2.0 * (layout.centre - old) if reflects else change
            growth, shift = change * (2.0 * old + change), change * (1 / layout.sites)
            before, after = (square, square + growth) if n > 1 else (old, old + change)
            force = pull_on(layout, x, site, k) + (item(layout.linear, site) if k == 0 else 0.0)
            rise = onsite_energy(layout, site, after) - onsite_energy(layout, site, before)
            rise = rise + 0.5 * item(layout.diagonal, site) * growth - change * force
            if layout.along == MEAN:
                gain = shift if k == 0 else zeros()
            elif layout.along == MEAN_SQUARE:
                gain = growth * (1 / (layout.sites * n))
            elif layout.along == ENERGY:
                gain = rise
            else:
                gain = sqrt((mean + shift) * (mean + shift) + others) - q
            accepted = greater(threshold - rise, stiffness * gain * (q - centre + 0.5 * gain))
            store(x, place(layout, site, k), select(accepted, old + change, old))
            q, mean = select(accepted, q + gain, q), select(accepted, mean + shift, mean)
            moved = select(accepted, moved + change * change, moved)
    close_stream(seed, state)
    store(values, 0, q)
    return total(moved)


@inlined
def _reflect(layout: WindowLayout, x: np.ndarray, lanes: Any) -> None:
    for site in range(layout.sites):
        if item(layout.free, site * len(layout.components)):
            old = load(x, place(layout, site, 0))
            store(x, place(layout, site, 0), select(lanes, 2.0 * layout.centre - old, old))


@kernel
def _flip_whole(
    layout: WindowLayout, x: np.ndarray, values: np.ndarray, bias: Any, seed: np.ndarray
) -> None:
    """Propose x → −x for the whole field.

    A bias that ignores the sign would never carry a field from one sign to the other.
    """
    cost = zeros()
    for sign in (-1.0, 1.0):
        store_energy(layout, x, values)
        cost = cost + sign * load(values, 0)
        store_quantity(layout, x, values)
        gap = load(values, 0) - load(bias[0], 0)
        cost = cost + sign * 0.5 * bias[1] * gap * gap
        if sign < 0:
            _reflect(layout, x, np.uint16(0xFFFF))
    state, threshold = next_exponentials(open_stream(seed))
    close_stream(seed, state)
    _reflect(layout, x, greater(cost, threshold))


@kernel
def advance_windows(
    layout: WindowLayout,
    x: np.ndarray,
    seed: np.ndarray,
    bias: Any,
    moves: np.ndarray,
    lane_of: np.ndarray,
    values: np.ndarray,
    history: np.ndarray,
    moved: np.ndarray,
    work: np.ndarray,
) -> int:
    """Advance all umbrella windows.

    Each step makes every move, and then exchanges between neighbours. A row of `moves` is a kind
    and a step size. `history` has the axes (step, window).

    `x` has a row for each sixteen lanes. `bias` is each lane's centre, and the stiffness.
    """
    centres, stiffness = bias
    for step in range(len(history)):
        for group in range(len(x)):
            field, own = x[group], values[group * LANES :]
            own_bias = centres[group * LANES :], stiffness
            if layout.along != MEAN and step % 4 == 0:
                _flip_whole(layout, field, own, own_bias, seed)
            store_quantity(layout, field, own)  # afresh, so that no rounding builds up
            for number in range(len(moves)):
                kind, size = moves[number, 0], moves[number, 1]
                if kind == TRAJECTORY:
                    moved[number] += hmc_move(layout, field, own, own_bias, size, work, seed)
                else:
                    move = kind == REFLECTION, size
                    moved[number] += _sweep(layout, field, own, own_bias, move, seed)
        for window in range(len(lane_of)):
            history[step, window] = values[lane_of[window]]
        for window in range(step % 2, len(lane_of) - 1, 2):
            a, b = lane_of[window], lane_of[window + 1]
            rise = stiffness * (centres[b] - centres[a]) * (values[b] - values[a])
            if rise < 0 or uniform(seed) < np.exp(-rise):
                lane_of[window], lane_of[window + 1] = b, a
                centres[a], centres[b] = centres[b], centres[a]
    return 0
