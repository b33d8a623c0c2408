"""Langevin and Hamiltonian steps on a periodic lattice, vectorised over the sites.

One particle stays in the work array, and so in the L1 cache, for all of its steps. The array
holds three slots, each a field, the lanes' sums of G², and x − G, where G = Δt·∇U is the
drift. Accepting a move renames a slot.

MALA is one leapfrog step of size √(2Δt), so one loop serves both. The log acceptance ratio of a
step from x to y is
    Σ (G(x)² − G(y)²)/(4Δt)  +  ½(y − x)·(∇U(x) + ∇U(y)) − (U(y) − U(x)),
and adds up along a trajectory. The second part is the error of the trapezoid rule: zero for the
bonds, which are quadratic, and a short polynomial on each site. So no energy is evaluated, and no
large sums cancel in float32.

The drift may feel only a share of the bonds. The energy of the rest then joins the sums of G²,
which keeps the step exact.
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
    ALL_LANES,
    add_products,
    empty_sum,
    inlined,
    item,
    kernel,
    load,
    polyval,
    rescaled,
    rotated,
    select,
    sign_bits,
    store,
    summing,
    total,
    widened,
    zeros,
)


@inlined
def wrap(layout: LatticeLayout, field: int) -> None:
    """Make the first axis periodic, by copying each end layer beyond the other end."""
    work, end = layout.work, field + layout.sites
    store(work, field - LANES, load(work, end - LANES))
    store(work, end, load(work, field))
    for i in range(LANES, layout.strides[0], LANES):
        store(work, field - LANES - i, load(work, end - LANES - i))
        store(work, end + i, load(work, field + i))


@inlined
def place(layout: LatticeLayout, x: np.ndarray, field: int) -> int:
    """Copy a particle into the work array at `field`, and return that."""
    slot = layout.work[field:]
    for i in range(layout.sites):
        slot[i] = x[i]
    wrap(layout, field)
    return field


@inlined
def mask(layout: LatticeLayout, site: int, row: int) -> int:
    return item(layout.masks, (site >> 4) * (2 * len(layout.strides) - 1) + row)


@inlined
def neighbour(layout: LatticeLayout, field: int, site: int, axis: int, sign: int) -> Any:
    """The values one step along an axis. On inner axes a mask picks the lanes that wrap."""
    at = field + site + sign * layout.strides[axis]
    if axis == 0:
        return load(layout.work, at)
    if axis == len(layout.strides) - 1 and len(layout.row_lanes) > 1:
        return rotated(load(layout.work, field + site), sign > 0)
    row = 2 * axis - 1 - (sign > 0)
    wraps = load(layout.edges, site * (2 * len(layout.strides) - 2) + row * LANES)
    around = load(layout.work, at - sign * layout.strides[axis - 1])
    return select(sign_bits(wraps), around, load(layout.work, at))


@inlined
def neighbours(layout: LatticeLayout, field: int, site: int) -> Any:
    """Their sum."""
    near = neighbour(layout, field, site, 0, 1) + neighbour(layout, field, site, 0, -1)
    for axis in range(1, len(layout.strides)):
        near = near + (
            neighbour(layout, field, site, axis, 1) + neighbour(layout, field, site, axis, -1)
        )
    return near


@inlined
def _add_terms(
    layout: LatticeLayout, old: int, new: int, i: int, live: int, springs: Any, sums: Any
) -> Any:
    """Store one vector's y − G, and add to the sums of G², the trapezoid's error and the bonds."""
    x, y, near = load(layout.work, old + i), load(layout.work, new + i), neighbours(layout, new, i)
    drift = polyval(springs[0], y) - springs[1] * near
    store(layout.work, new + layout.pitch + i, y - drift)
    jump = y - x
    square = jump * jump
    return (
        add_products(sums[0], drift, drift, live),
        add_products(sums[1], square * jump, polyval(layout.defect, square, x + y), live),
        add_products(sums[2], y, 2.0 * len(layout.strides) * y - near, live),
    )


@inlined
def arrive(layout: LatticeLayout, old: int, new: int, couplings: Any, step: float) -> float:
    """Store y − G at the new field, and return the log acceptance ratio of the step."""
    full = step * couplings[0] * layout.stiffness
    spring = full * layout.drift_shares[0]
    springs = rescaled(layout.slope, step * couplings[1], 2 * len(layout.strides) * spring), spring
    wrap(layout, new)
    sums, whole = (empty_sum(), empty_sum(), empty_sum()), layout.sites & -LANES
    for i in range(0, whole, LANES):
        sums = _add_terms(layout, old, new, i, ALL_LANES, springs, sums)
    if whole < layout.sites:
        sums = _add_terms(layout, old, new, whole, mask(layout, whole, 0), springs, sums)
    squares = widened(sums[0])
    if len(layout.drift_shares) > 1:  # known when compiling, so a true gradient pays nothing
        squares = squares + 2 * (full - spring) * widened(sums[2])
    store(layout.work, new + layout.pitch - LANES, squares)
    fall = load(layout.work, old + layout.pitch - LANES) - squares
    return total(fall * (0.25 / step) + widened(sums[1]) * couplings[1])


@inlined
def draw_thresholds(layout: LatticeLayout, seed: np.ndarray, move: int) -> None:
    """One vector of them serves sixteen moves."""
    if move % LANES == 0:
        state, thresholds = next_exponentials(open_stream(seed))
        close_stream(seed, state)
        store(layout.work, 0, thresholds)


@inlined
def is_accepted(layout: LatticeLayout, move: int, log_ratio: float) -> bool:
    return (-item(layout.work, move & (LANES - 1)) < log_ratio) & (log_ratio < np.inf)


@kernel
def advance(
    layout: LatticeLayout,
    x: np.ndarray,
    seed: np.ndarray,
    couplings: Any,
    step: float,
    moves: int,
    leaps: int,
    adjust: bool,
) -> int:
    """Move one particle by trajectories of `leaps` steps, and count those accepted."""
    work, to_centre = layout.work, layout.pitch
    current = place(layout, x, layout.origin)
    trial, spare = current + 2 * to_centre, current + 4 * to_centre
    arrive(layout, trial, current, couplings, step)
    noise = np.sqrt(2 * step)
    accepted = 0
    for move in range(moves):
        draw_thresholds(layout, seed, move)
        # In the spare slot, so that this need not wait for the last move's outcome.
        prepare_normals(seed, work, spare, layout.sites)
        for i in range(0, layout.sites, 2 * LANES):
            first, second = normals_at(work, spare + i, noise)
            store(work, trial + i, load(work, current + to_centre + i) + first)
            store(work, trial + i + LANES, load(work, current + to_centre + i + LANES) + second)
        log_ratio = arrive(layout, current, trial, couplings, step)
        behind = current
        for _ in range(leaps - 1):
            # Leapfrog without momenta: the next field is 2·(y − G(y)) minus the previous one.
            for i in range(0, layout.sites, LANES):
                centre = load(work, trial + to_centre + i)
                store(work, spare + i, 2.0 * centre - load(work, behind + i))
            log_ratio += arrive(layout, trial, spare, couplings, step)
            behind, trial, spare = trial, spare, trial
        # Arithmetic, not a branch: the outcome is a coin toss that no predictor can learn.
        accept = (not adjust) | is_accepted(layout, move, log_ratio)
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
    field = place(layout, x, layout.origin)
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
