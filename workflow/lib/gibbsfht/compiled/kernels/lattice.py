"""Langevin and Hamiltonian steps on a lattice, vectorised over the sites.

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
which keeps the step exact. A pinned number has neither drift nor noise, and so stays.
"""

from typing import Any

import numpy as np

from gibbsfht.compiled.kernels.fields import (
    has_vectors,
    if_free,
    is_plain,
    mask,
    neighbours,
    place,
    take,
    term,
    wrap,
)
from gibbsfht.compiled.layouts import DIAGONAL, FIELD, LANES, LINEAR, LatticeLayout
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
    at_sites,
    empty_sum,
    inlined,
    item,
    kernel,
    load,
    polyval,
    rescaled,
    store,
    total,
    widened,
    zeros,
)


@inlined
def _pull(layout: LatticeLayout, field: int, i: int, k: int) -> Any:
    """Return ∇A for one vector of sites in component k.

    On a plain lattice it is divided by the stiffness.
    """
    at = field + layout.blocks[k]
    y, near = load(layout.work, at + i), neighbours(layout, at, i)
    if is_plain(layout):
        return 2.0 * len(layout.strides) * y - near
    return term(layout, i, DIAGONAL) * y - (near + term(layout, i, LINEAR) if k == 0 else near)


@inlined
def _add_scalars(
    layout: LatticeLayout, old: int, new: int, i: int, live: int, springs: Any, sums: Any
) -> Any:
    """Store one vector's y − G, and add to the sums of G², the trapezoid's error and the bonds."""
    x = load(layout.work, old + i)
    y = load(layout.work, new + i)
    near = neighbours(layout, new, i)
    if is_plain(layout):
        drift = polyval(springs[0], y) - springs[1] * near
    else:
        slope = polyval(at_sites(layout.slope, layout.slope_by_site, i, layout.kind), y)
        pull = term(layout, i, DIAGONAL) * y - (near + term(layout, i, LINEAR))
        drift = if_free(
            layout, i, 0, springs[2] * (slope - term(layout, i, FIELD)) + springs[1] * pull
        )
    store(layout.work, new + layout.pitch + i, y - drift)
    jump = y - x
    square = jump * jump
    defect = at_sites(layout.defect, layout.defect_by_site, i, layout.kind)
    return (
        add_products(sums[0], drift, drift, live),
        add_products(sums[1], square * jump, polyval(defect, square, x + y), live),
        add_products(sums[2], y, 2.0 * len(layout.strides) * y - near, live),
    )


@inlined
def _add_vectors(
    layout: LatticeLayout, old: int, new: int, i: int, live: int, springs: Any, sums: Any
) -> Any:
    """As `_add_scalars`, for a field with several components.

    The trapezoid's error is that of W from |x|² to |y|², plus ½|y − x|²·(W′(|y|²) − W′(|x|²)).
    """
    after, rise, distance, squares = zeros(), zeros(), zeros(), sums[0]
    for block in layout.blocks:
        x, y = load(layout.work, old + block + i), load(layout.work, new + block + i)
        after = after + y * y
        rise = rise + (y - x) * (y + x)
        distance = distance + (y - x) * (y - x)
    slopes = at_sites(layout.slope, layout.slope_by_site, i, layout.kind)
    before, slope = after - rise, polyval(slopes, after)
    for k in range(len(layout.blocks)):
        y = load(layout.work, new + layout.blocks[k] + i)
        drift = 2 * springs[2] * slope * y + springs[1] * _pull(layout, new, i, k)
        if k == 0 and not is_plain(layout):
            drift = drift - springs[2] * term(layout, i, FIELD)
        drift = if_free(layout, i, k, drift)
        store(layout.work, new + layout.blocks[k] + layout.pitch + i, y - drift)
        squares = add_products(squares, drift, drift, live)
    error = add_products(sums[1], 0.5 * distance, slope - polyval(slopes, before), live)
    if len(layout.slope) > 2:  # the rule is exact for a W that is quadratic in |x|²
        defects = at_sites(layout.defect, layout.defect_by_site, i, layout.kind)
        defect = polyval(defects, rise * rise, before + after)
        error = add_products(error, rise * rise * rise, defect, live)
    return squares, error, sums[2]


@inlined
def _add_terms(
    layout: LatticeLayout, old: int, new: int, i: int, live: int, springs: Any, sums: Any
) -> Any:
    if has_vectors(layout):
        return _add_vectors(layout, old, new, i, live, springs, sums)
    return _add_scalars(layout, old, new, i, live, springs, sums)


@inlined
def arrive(layout: LatticeLayout, old: int, new: int, couplings: Any, step: float) -> float:
    """Store y − G at the new field, and return the log acceptance ratio of the step."""
    full = step * couplings[0] * (layout.stiffness if is_plain(layout) else 1.0)
    spring, onsite = full * layout.drift_shares[0], step * couplings[1]
    own = 2 * len(layout.strides) * spring
    springs = rescaled(layout.slope, onsite, own), spring, onsite
    for block in layout.blocks:
        wrap(layout, new + block)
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
    """Draw the thresholds of the Metropolis test. One vector of them serves sixteen moves."""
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
        for block in layout.blocks:
            prepare_normals(seed, work, spare + block, layout.sites)
        for k, block in enumerate(layout.blocks):
            for i in range(block, block + layout.sites, 2 * LANES):
                first, second = normals_at(work, spare + i, noise)
                if not is_plain(layout):
                    first = if_free(layout, i - block, k, first)
                    second = if_free(layout, i - block + LANES, k, second)
                store(work, trial + i, load(work, current + to_centre + i) + first)
                store(work, trial + i + LANES, load(work, current + to_centre + i + LANES) + second)
        log_ratio = arrive(layout, current, trial, couplings, step)
        behind = current
        for _ in range(leaps - 1):
            # Leapfrog without momenta: the next field is 2·(y − G(y)) minus the previous one.
            for block in layout.blocks:
                for i in range(block, block + layout.sites, LANES):
                    centre = load(work, trial + to_centre + i)
                    store(work, spare + i, 2.0 * centre - load(work, behind + i))
            log_ratio += arrive(layout, trial, spare, couplings, step)
            behind, trial, spare = trial, spare, trial
        # Arithmetic, not a branch: the outcome is a coin toss that no predictor can learn.
        accept = (not adjust) | is_accepted(layout, move, log_ratio)
        shift = accept * (trial - current)
        current, trial = current + shift, trial - shift
        accepted += accept
    take(layout, current, x)
    return accepted
