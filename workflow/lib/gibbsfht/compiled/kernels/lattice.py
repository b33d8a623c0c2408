"""Langevin and Hamiltonian steps on a periodic lattice, vectorised over the sites.

One particle stays in the work array, and so in the L1 cache, for all of its steps. The array
holds three slots, each a field, the lanes' sums of G², and the drift G = Δt·∇U. Accepting a move
renames a slot.

MALA is one leapfrog step of size √(2Δt), so one loop serves both. The log acceptance ratio of a
step from x to y is
    Σ (G(x)² − G(y)²)/(4Δt)  +  ½(y − x)·(∇U(x) + ∇U(y)) − (U(y) − U(x)),
and adds up along a trajectory. The second part is the error of the trapezoid rule: zero for the
bonds, which are quadratic, and a short polynomial on each site. So no energy is evaluated, and no
large sums cancel in float32.
"""

from typing import Any

import numpy as np

from gibbsfht.compiled.layouts import LANES, LatticeLayout
from gibbsfht.compiled.random import (
    close_stream,
    next_exponentials,
    normals_at,
    open_stream,
    prepare_normals,
)
from gibbsfht.compiled.simd import (
    inlined,
    item,
    kernel,
    load,
    polyval,
    rescaled,
    select,
    store,
    summing,
    total,
    zeros,
)


@inlined
def wrap(layout: LatticeLayout, field: int) -> None:
    """Make the first axis periodic, by copying each end layer beyond the other end."""
    work, end = layout.work, field + layout.sites
    for i in range(0, layout.strides[0], LANES):
        store(work, field - LANES - i, load(work, end - LANES - i))
        store(work, end + i, load(work, field + i))


@inlined
def place(layout: LatticeLayout, x: np.ndarray) -> int:
    """Copy a particle into the first slot, and return where that is."""
    slot = layout.work[layout.origin :]
    for i in range(layout.sites):
        slot[i] = x[i]
    wrap(layout, layout.origin)
    return layout.origin


@inlined
def mask(layout: LatticeLayout, site: int, row: int) -> int:
    return item(layout.masks, (site >> 4) * (2 * len(layout.strides) - 1) + row)


@inlined
def neighbour(layout: LatticeLayout, field: int, site: int, axis: int, sign: int) -> Any:
    """The values one step along an axis. On inner axes a mask picks the lanes that wrap."""
    at = field + site + sign * layout.strides[axis]
    if axis == 0:
        return load(layout.work, at)
    wraps = mask(layout, site, 2 * axis - (sign > 0))
    around = load(layout.work, at - sign * layout.strides[axis - 1])
    return select(wraps, around, load(layout.work, at))


@inlined
def _drift(layout: LatticeLayout, field: int, site: int, spring: float, local: Any) -> Any:
    y = load(layout.work, field + site)
    near = neighbour(layout, field, site, 0, 1) + neighbour(layout, field, site, 0, -1)
    for axis in range(1, len(layout.strides)):
        near = near + (
            neighbour(layout, field, site, axis, 1) + neighbour(layout, field, site, axis, -1)
        )
    return y, polyval(local, y) - spring * near


@inlined
def _terms(layout: LatticeLayout, old: int, new: int, i: int, spring: float, local: Any) -> Any:
    """Store one vector's new drift, and return it with the factors of the trapezoid's error."""
    y, drift = _drift(layout, new, i, spring, local)
    x = load(layout.work, old + i)
    store(layout.work, new + layout.pitch + i, drift)
    jump = y - x
    square = jump * jump
    return drift, square * jump, polyval(layout.defect, square, x + y)


@inlined
def _arrive(layout: LatticeLayout, old: int, new: int, weights: Any, step: float) -> float:
    """Store the drift at the new field, and return the log acceptance ratio of the step."""
    spring = step * weights[0] * layout.stiffness
    local = rescaled(layout.slope, step * weights[1], 2 * len(layout.strides) * spring)
    wrap(layout, new)
    squares, defect, whole = zeros(), zeros(), layout.sites & -LANES
    for i in range(0, whole, LANES):
        drift, a, b = _terms(layout, old, new, i, spring, local)
        squares, defect = squares + drift * drift, defect + a * b
    if whole < layout.sites:
        drift, a, b = _terms(layout, old, new, whole, spring, local)
        live = mask(layout, whole, 0)
        squares = select(live, squares + drift * drift, squares)
        defect = select(live, defect + a * b, defect)
    store(layout.work, new + layout.pitch - LANES, squares)
    fall = load(layout.work, old + layout.pitch - LANES) - squares
    return total(fall * (0.25 / step) + defect * weights[1])


@kernel
def advance(
    layout: LatticeLayout,
    x: np.ndarray,
    seed: np.ndarray,
    weights: Any,
    step: float,
    moves: int,
    leaps: int,
    adjust: bool,
) -> int:
    """Move one particle by trajectories of `leaps` steps, and count those accepted."""
    work, to_drift = layout.work, layout.pitch
    current = place(layout, x)
    trial, spare = current + 2 * to_drift, current + 4 * to_drift
    _arrive(layout, trial, current, weights, step)
    noise = np.sqrt(2 * step)
    accepted = 0
    for move in range(moves):
        if move % LANES == 0:
            state, thresholds = next_exponentials(open_stream(seed))
            close_stream(seed, state)
            store(work, 0, thresholds)
        # In the spare slot, so that this need not wait for the last move's outcome.
        prepare_normals(seed, work, spare, layout.sites)
        for i in range(0, layout.sites, 2 * LANES):
            first, second = normals_at(work, spare + i, noise)
            at = current + i
            store(work, trial + i, load(work, at) - load(work, at + to_drift) + first)
            at += LANES
            centre = load(work, at) - load(work, at + to_drift)
            store(work, trial + i + LANES, centre + second)
        log_ratio = _arrive(layout, current, trial, weights, step)
        behind = current
        for _ in range(leaps - 1):
            # Leapfrog without momenta: the next field is 2·(y − G(y)) minus the previous one.
            for i in range(0, layout.sites, LANES):
                centre = load(work, trial + i) - load(work, trial + to_drift + i)
                store(work, spare + i, 2.0 * centre - load(work, behind + i))
            log_ratio += _arrive(layout, trial, spare, weights, step)
            behind, trial, spare = trial, spare, trial
        # Arithmetic, not a branch: the outcome is a coin toss that no predictor can learn.
        accept = (not adjust) | (
            (-item(work, move & (LANES - 1)) < log_ratio) & (log_ratio < np.inf)
        )
        shift = accept * (trial - current)
        current, trial = current + shift, trial - shift
        accepted += accept
    slot = work[current:]
    for i in range(layout.sites):
        x[i] = slot[i]
    return accepted


@summing
def _measure_in_float64(layout: LatticeLayout, x: np.ndarray) -> tuple[float, float, float, float]:
    bonds, onsite, first, second = 0.0, 0.0, 0.0, 0.0
    for site in range(layout.sites):
        y, value = np.float64(item(x, site)), 0.0
        for k in range(len(layout.onsite) - 1, -1, -1):
            value = value * y + layout.onsite[k]
        onsite, first, second = onsite + value, first + y, second + y * y
    for axis in range(len(layout.strides)):
        for site in range(layout.sites):
            bonds += (item(x, item(layout.ahead, axis * layout.sites + site)) - item(x, site)) ** 2
    return 0.5 * layout.stiffness * bonds, onsite, first / layout.sites, second / layout.sites


@kernel
def measure(layout: LatticeLayout, x: np.ndarray) -> tuple[float, float, float, float]:
    """Bond energy, on-site energy, and the means of x and x², in the precision of x."""
    if x.itemsize == 8:
        return _measure_in_float64(layout, x)
    field = place(layout, x)
    bonds, onsite, first, second = zeros(), zeros(), zeros(), zeros()
    for i in range(0, layout.sites, LANES):
        y, live = load(layout.work, field + i), mask(layout, i, 0)
        for axis in range(len(layout.strides)):
            gap = neighbour(layout, field, i, axis, 1) - y
            bonds = select(live, bonds + gap * gap, bonds)
        onsite = select(live, onsite + polyval(layout.onsite, y), onsite)
        first = select(live, first + y, first)
        second = select(live, second + y * y, second)
    return (
        0.5 * layout.stiffness * total(bonds),
        np.float64(total(onsite)),
        total(first) / layout.sites,
        total(second) / layout.sites,
    )
