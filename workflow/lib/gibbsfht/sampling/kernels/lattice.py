"""Langevin and Hamiltonian steps on a periodic lattice, vectorised over the sites.

One particle stays in the work array, and so in the L1 cache, for all of its steps. The array
holds three slots, each a field followed by its drift G = Δt·∇U; accepting a move renames a slot.

MALA is one leapfrog step of size √(2Δt), so one loop serves both. The log acceptance ratio of a
step from x to y is
    Σ (G(x)² − G(y)²)/(4Δt)  +  ½(y − x)·(∇U(x) + ∇U(y)) − (U(y) − U(x)),
and adds up along a trajectory. The second part is the error of the trapezoid rule: zero for the
bonds, which are quadratic, and a short polynomial on each site. So no energy is evaluated, and no
large sums cancel in float32.
"""

from typing import Any

import numpy as np

from gibbsfht.sampling.kernels.random import (
    close_stream,
    next_exponentials,
    next_normals,
    open_stream,
)
from gibbsfht.sampling.kernels.simd import (
    inlined,
    item,
    kernel,
    load,
    polyval,
    select,
    store,
    total,
    zeros,
)
from gibbsfht.sampling.targets import LANES, LatticeTarget


@inlined
def wrap(target: LatticeTarget, field: int) -> None:
    """Make the first axis periodic, by copying each end layer beyond the other end."""
    work, end = target.work, field + target.sites
    for i in range(0, target.strides[0], LANES):
        store(work, field - LANES - i, load(work, end - LANES - i))
        store(work, end + i, load(work, field + i))


@inlined
def place(target: LatticeTarget, x: np.ndarray) -> int:
    """Copy a particle into the first slot, and return where that is."""
    slot = target.work[target.origin :]
    for i in range(target.sites):
        slot[i] = x[i]
    wrap(target, target.origin)
    return target.origin


@inlined
def mask(target: LatticeTarget, site: int, row: int) -> int:
    return item(target.masks, (site >> 4) * (2 * len(target.strides) - 1) + row)


@inlined
def neighbour(target: LatticeTarget, field: int, site: int, axis: int, sign: int) -> Any:
    """The values one step along an axis. On inner axes a mask picks the lanes that wrap."""
    at = field + site + sign * target.strides[axis]
    if axis == 0:
        return load(target.work, at)
    wraps = mask(target, site, 2 * axis - (sign > 0))
    around = load(target.work, at - sign * target.strides[axis - 1])
    return select(wraps, around, load(target.work, at))


@inlined
def _drift(target: LatticeTarget, field: int, site: int, spring: float, local: float) -> Any:
    y = load(target.work, field + site)
    near = neighbour(target, field, site, 0, 1) + neighbour(target, field, site, 0, -1)
    for axis in range(1, len(target.strides)):
        near = near + (
            neighbour(target, field, site, axis, 1) + neighbour(target, field, site, axis, -1)
        )
    return y, spring * (2 * len(target.strides) * y - near) + local * polyval(target.slope, y)


@inlined
def _arrive(target: LatticeTarget, old: int, new: int, weights: Any, step: float) -> float:
    """Store the drift at the new field, and return the log acceptance ratio of the step."""
    work, to_drift = target.work, target.pitch
    spring, local = step * weights[0] * target.stiffness, step * weights[1]
    wrap(target, new)
    kinetic, defect = zeros(), zeros()
    for i in range(0, target.sites, LANES):
        y, after = _drift(target, new, i, spring, local)
        x, before = load(work, old + i), load(work, old + to_drift + i)
        store(work, new + to_drift + i, after)
        live, jump = mask(target, i, 0), y - x
        square = jump * jump
        error = polyval(target.defect, square, x + y)
        kinetic = select(live, kinetic + (before - after) * (before + after), kinetic)
        defect = select(live, defect + square * jump * error, defect)
    return total(kinetic * (0.25 / step) + defect * weights[1])


@kernel
def advance(
    target: LatticeTarget,
    x: np.ndarray,
    seed: np.ndarray,
    weights: Any,
    step: float,
    moves: int,
    leaps: int,
    adjust: bool,
) -> int:
    """Move one particle by trajectories of `leaps` steps, and count those accepted."""
    work, to_drift = target.work, target.pitch
    current = place(target, x)
    trial, spare = current + 2 * to_drift, current + 4 * to_drift
    _arrive(target, trial, current, weights, step)
    state = open_stream(seed)
    noise = np.sqrt(2 * step)
    accepted = 0
    for move in range(moves):
        if move % LANES == 0:
            state, thresholds = next_exponentials(state)
            store(work, 0, thresholds)
        for i in range(0, target.sites, 2 * LANES):
            state, first, second = next_normals(state)
            at = current + i
            store(work, trial + i, load(work, at) - load(work, at + to_drift) + noise * first)
            at += LANES
            centre = load(work, at) - load(work, at + to_drift)
            store(work, trial + i + LANES, centre + noise * second)
        log_ratio = _arrive(target, current, trial, weights, step)
        behind = current
        for _ in range(leaps - 1):
            # Leapfrog without momenta: the next field is 2·(y − G(y)) minus the previous one.
            for i in range(0, target.sites, LANES):
                centre = load(work, trial + i) - load(work, trial + to_drift + i)
                store(work, spare + i, 2.0 * centre - load(work, behind + i))
            log_ratio += _arrive(target, trial, spare, weights, step)
            behind, trial, spare = trial, spare, trial
        # Arithmetic, not a branch: the outcome is a coin toss that no predictor can learn.
        accept = (not adjust) | (
            (-item(work, move & (LANES - 1)) < log_ratio) & (log_ratio < np.inf)
        )
        shift = accept * (trial - current)
        current, trial = current + shift, trial - shift
        accepted += accept
    close_stream(seed, state)
    slot = work[current:]
    for i in range(target.sites):
        x[i] = slot[i]
    return accepted


@kernel
def measure(target: LatticeTarget, x: np.ndarray) -> tuple[float, float, float, float]:
    """Bond energy, on-site energy, and the means of x and x²."""
    field = place(target, x)
    bonds, onsite, first, second = zeros(), zeros(), zeros(), zeros()
    for i in range(0, target.sites, LANES):
        y, live = load(target.work, field + i), mask(target, i, 0)
        for axis in range(len(target.strides)):
            gap = neighbour(target, field, i, axis, 1) - y
            bonds = select(live, bonds + gap * gap, bonds)
        onsite = select(live, onsite + polyval(target.onsite, y), onsite)
        first = select(live, first + y, first)
        second = select(live, second + y * y, second)
    return (
        0.5 * target.stiffness * total(bonds),
        np.float64(total(onsite)),
        total(first) / target.sites,
        total(second) / target.sites,
    )
