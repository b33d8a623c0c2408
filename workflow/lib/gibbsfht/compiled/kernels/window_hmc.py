"""Hamiltonian Monte Carlo under an umbrella bias, for sixteen lattices side by side.

On a stiff lattice a wall or a droplet is a smooth shape of many sites. Single-site moves build it
only by diffusion, while a trajectory carries all those sites along together.
"""

from typing import Any

import numpy as np

from gibbsfht.compiled.kernels.window_energy import (
    component_mean,
    energy_slope,
    place,
    site_energy,
    site_square,
    store_quantity,
)
from gibbsfht.compiled.layouts import (
    ABS_MEAN,
    ENERGY,
    LANES,
    LEAPS,
    MEAN,
    MEAN_SQUARE,
    WindowLayout,
)
from gibbsfht.compiled.random import (
    close_stream,
    next_exponentials,
    next_normals,
    next_words,
    open_stream,
    unit_interval,
)
from gibbsfht.compiled.simd import greater, inlined, item, kernel, load, select, store, total, zeros


@inlined
def _kick(
    layout: WindowLayout, x: np.ndarray, momenta: np.ndarray, q: Any, tension: Any, time: Any
) -> None:
    """Let the force act on the momenta for this time. `tension` is the bias's derivative by q."""
    n = len(layout.components)
    for k in range(n):
        # The force of the bias is uniform + by_value·x + by_slope·∂(βV)/∂x.
        uniform, by_value, by_slope = zeros(), zeros(), zeros()
        if layout.along == MEAN and k == 0:
            uniform = tension * (1 / layout.sites)
        elif layout.along == ABS_MEAN:
            uniform = tension * component_mean(layout, x, k) / (q * layout.sites + 1e-30)
        elif layout.along == MEAN_SQUARE:
            by_value = tension * (2 / (layout.sites * n))
        elif layout.along == ENERGY:
            by_slope = tension
        for site in range(layout.sites):
            if item(layout.free, site * n + k):
                i = place(layout, site, k)
                slope = (1.0 + by_slope) * energy_slope(layout, x, site, k)
                slope = slope + by_value * load(x, i) + uniform
                store(momenta, i, load(momenta, i) - time * slope)


@inlined
def _site_hamiltonian(layout: WindowLayout, x: np.ndarray, momenta: np.ndarray, site: int) -> Any:
    return site_energy(layout, x, site) + 0.5 * site_square(layout, momenta, site)


@kernel
def hmc_move(
    layout: WindowLayout,
    x: np.ndarray,
    values: np.ndarray,
    bias: Any,
    longest_step: float,
    work: np.ndarray,
    seed: np.ndarray,
) -> float:
    """Follow one leapfrog trajectory in each lane, and return the sum of the squared changes.

    `work` has three rows, each as long as `x`.
    """
    centres, stiffness = bias
    start, momenta, at_start = work[0], work[1], work[2]
    state, centre, first_q = open_stream(seed), load(centres, 0), load(values, 0)
    for i in range(0, len(x), LANES):
        state, normal, _ = next_normals(state)
        store(momenta, i, normal if item(layout.free, i // LANES) else zeros())
        store(start, i, load(x, i))
    # Steps vary by half, so that no trajectory resonates, and some suit the stiffest window.
    state, bits = next_words(state)
    step = 0.5 * longest_step * (1.0 + unit_interval(bits))
    state, threshold = next_exponentials(state)
    close_stream(seed, state)
    for site in range(layout.sites):
        store(at_start, site * LANES, _site_hamiltonian(layout, x, momenta, site))

    q = first_q
    for leap in range(LEAPS + 1):
        is_at_an_end = leap in (0, LEAPS)
        _kick(layout, x, momenta, q, stiffness * (q - centre), 0.5 * step if is_at_an_end else step)
        if leap < LEAPS:
            for i in range(0, len(x), LANES):
                store(x, i, load(x, i) + step * load(momenta, i))
            store_quantity(layout, x, values)
            q = load(values, 0)

    # The change is summed site by site, since float32 would lose it between two large totals.
    rise = stiffness * (q - first_q) * (0.5 * (q + first_q) - centre)
    for site in range(layout.sites):
        rise = rise + (_site_hamiltonian(layout, x, momenta, site) - load(at_start, site * LANES))
    accepted, moved = greater(threshold, rise), zeros()
    for i in range(0, len(x), LANES):
        store(x, i, select(accepted, load(x, i), load(start, i)))
        change = load(x, i) - load(start, i)
        moved = moved + change * change
    store(values, 0, select(accepted, q, first_q))
    return total(moved)
