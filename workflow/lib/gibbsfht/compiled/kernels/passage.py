"""Langevin dynamics on a lattice, until a quantity leaves an interval.

Leimkuhler and Matthews' step takes the drift G half-way through the kick ξ:
    y = x + ξ/2,   x′ = y − G(y) + ξ/2.
It costs what Euler's does, but y has the right distribution to second order, and exactly so for
every harmonic wave. So the quantity is measured on y.
"""

from typing import Any

import numpy as np

from gibbsfht.compiled.kernels.fields import if_free, mask, place, take
from gibbsfht.compiled.kernels.lattice import arrive
from gibbsfht.compiled.kernels.measures import energies
from gibbsfht.compiled.layouts import ABS_MEAN, ENERGY, LANES, MEAN, LatticeLayout
from gibbsfht.compiled.random import normals_at, prepare_normals
from gibbsfht.compiled.simd import inlined, kernel, load, select, store, total, zeros


@inlined
def _sum(layout: LatticeLayout, at: int, of_squares: bool) -> float:
    running, whole = zeros(), layout.sites & -LANES
    for i in range(0, whole, LANES):
        y = load(layout.work, at + i)
        running = running + (y * y if of_squares else y)
    if whole < layout.sites:
        y = select(mask(layout, whole, 0), load(layout.work, at + whole), zeros())
        running = running + (y * y if of_squares else y)
    return total(running) / layout.sites


@inlined
def _quantity(layout: LatticeLayout, field: int, along: int) -> float:
    if along == ENERGY:
        bonds, onsite = energies(layout, field)
        return bonds + onsite
    square = 0.0
    for block in layout.blocks:
        mean = _sum(layout, field + block, False)
        if along == MEAN:
            return mean + layout.shift
        square += (mean + layout.shift) * (mean + layout.shift)
        if along != ABS_MEAN:
            square += _sum(layout, field + block, True) - mean * mean
    return np.sqrt(square) if along == ABS_MEAN else square / len(layout.blocks)


@kernel
def run_until(
    layout: LatticeLayout,
    x: np.ndarray,
    seed: np.ndarray,
    dynamics: Any,
    most: int,
    state: np.ndarray,
) -> int:
    """Advance each field by at most `most` steps, while its quantity lies between its two bounds.

    `state` has a column for each field, and the rows of `Swarm` in sampling/passage/movers.py.
    """
    (beta, step, along, sign), work, field = dynamics, layout.work, layout.origin
    drifted, kicks, spare = field + layout.pitch, field + 2 * layout.pitch, field + 4 * layout.pitch
    half_kick = np.sqrt(step / 2)
    for walker in range(len(x)):
        value, low, high, taken = state[0, walker], state[1, walker], state[2, walker], 0
        if not low < value < high:
            continue
        place(layout, x[walker], drifted)
        for i in range(kicks, kicks + layout.pitch - layout.halo, LANES):
            store(work, i, zeros())
        while low < value < high and taken < most:
            for k, block in enumerate(layout.blocks):
                prepare_normals(seed, work, spare + block, layout.sites)
                for i in range(block, block + layout.sites, 2 * LANES):
                    pair = normals_at(work, spare + i, half_kick)
                    for half in range(2):
                        at = i + half * LANES
                        kick = if_free(layout, at - block, k, pair[1] if half else pair[0])
                        before = load(work, drifted + at) + load(work, kicks + at)
                        store(work, field + at, before + kick)
                        store(work, kicks + at, kick)
            arrive(layout, field, field, (beta, beta), step)
            value, taken = sign * _quantity(layout, field, along), taken + 1
            state[4, walker] = min(state[4, walker], value)
            state[5, walker] = max(state[5, walker], value)
        for block in layout.blocks:
            for i in range(block, block + layout.sites, LANES):
                store(work, field + i, load(work, drifted + i) + load(work, kicks + i))
        take(layout, field, x[walker])
        state[0, walker], state[3, walker] = value, state[3, walker] + taken * step
        state[6, walker] = total(load(work, drifted - LANES))
    return 0
