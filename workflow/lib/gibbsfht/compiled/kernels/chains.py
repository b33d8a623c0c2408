"""Redraw a whole chain at once, which creates, moves and removes the walls between its domains.

Each site may take any value on a coarse grid that passes through its own. Given one site, the rest
are drawn exactly from these grids, by summing forwards and sampling backwards (Neal, 2003, "Markov
chain sampling for non-linear state space models using embedded hidden Markov models").

Weights below 2⁻⁶⁰ count as zero. A field that has such a weight is left alone, and no other field
can move to it, so the move stays exact.
"""

from typing import Any

import numpy as np

from gibbsfht.compiled.functions import two_to_the
from gibbsfht.compiled.kernels.fields import is_varied, links_of, place, take
from gibbsfht.compiled.layouts import DIAGONAL, FIELD, GRID, LANES, LINEAR, TERMS, LatticeLayout
from gibbsfht.compiled.random import uniform
from gibbsfht.compiled.simd import greater, inlined, item, kernel, load, select, store, total, zeros

_BITS = 1 / np.log(2)
_TINY = 2.0**-60
# In `layout.grid`: the multiples of the spacing from −GRID up, two rows of scratch as long, and
# then a message for each site.
_STEPS, _SPRING, _OWN, _MESSAGES = 0, 2 * GRID, 4 * GRID, 6 * GRID


@inlined
def _entry(table: np.ndarray, rows: int, site: int, row: int) -> float:
    return item(table, rows * (site & -LANES) + row * LANES + (site & (LANES - 1)))


@inlined
def _link(layout: LatticeLayout, site: int, behind: int) -> float:
    return item(layout.links, links_of(layout, site & -LANES, 0) + behind * LANES + site % LANES)


@inlined
def _place_on_grid(layout: LatticeLayout, value: float) -> tuple[int, float, bool]:
    """Return a value's index on the grid, the value at index 0, and whether it is in range."""
    cells = (value - layout.grid_start) / layout.grid_spacing
    index = int(min(max(cells, 0.0), GRID - 1.0))
    return index, value - index * layout.grid_spacing, 0 <= cells < GRID


@inlined
def _own_weights(layout: LatticeLayout, site: int, first: float, couplings: Any) -> None:
    """Compute the Boltzmann weights on the grid of a site's energy, without its two springs."""
    grid, terms, powers = layout.grid, layout.terms, len(layout.onsite)
    curvature = (
        _entry(terms, TERMS, site, DIAGONAL) - _link(layout, site, 0) - _link(layout, site, 1)
    )
    force = couplings[0] * _entry(terms, TERMS, site, LINEAR)
    force += couplings[1] * _entry(terms, TERMS, site, FIELD)
    for j in range(0, GRID, LANES):
        y, onsite = first + load(grid, _STEPS + GRID + j), zeros()
        for k in range(powers - 1, -1, -1):
            varied = is_varied(layout)
            onsite = onsite * y + (
                _entry(layout.onsite_by_site, powers, site, k) if varied else layout.onsite[k]
            )
        store(
            grid, _OWN + j, couplings[1] * onsite + y * (0.5 * couplings[0] * curvature * y - force)
        )
    least = item(grid, _OWN)
    for j in range(1, GRID):
        least = min(least, item(grid, _OWN + j))
    for j in range(0, GRID, LANES):
        store(grid, _OWN + j, two_to_the(_BITS * (least - load(grid, _OWN + j))))


@inlined
def _sum_forwards(layout: LatticeLayout, field: int, start: int, couplings: Any) -> bool:
    """Store the forward message at each site.

    Returns whether the current field has a positive weight.
    """
    grid, sites = layout.grid, layout.sites
    index, first, _ = _place_on_grid(layout, item(layout.work, field + start))
    for j in range(GRID):
        grid[_MESSAGES + j] = j == index
    for position in range(1, sites + 1):
        site, earlier, earlier_first = (start + position) % sites, index, first
        index, first, inside = _place_on_grid(layout, item(layout.work, field + site))
        scale, message = (
            -0.5 * _BITS * couplings[0] * _link(layout, site, 1),
            _MESSAGES + position * GRID,
        )
        for j in range(0, 2 * GRID, LANES):
            gap = (first - earlier_first) + load(grid, _STEPS + j)
            store(grid, _SPRING + j, two_to_the(scale * gap * gap))
        _own_weights(layout, site, first, couplings)
        is_pinned = is_varied(layout) and _entry(layout.free, 2, site, 0) == 0
        if is_pinned or not inside or position == sites:
            for j in range(GRID):
                grid[_OWN + j] = j == index
        mass = 0.0
        for j in range(0, GRID, LANES):
            even, odd = zeros(), zeros()  # two sums, so that neither waits for the other
            for k in range(0, GRID, 2):
                at = _SPRING + GRID + j - k
                even = even + item(grid, message - GRID + k) * load(grid, at)
                odd = odd + item(grid, message - GRID + k + 1) * load(grid, at - 1)
            passed = even + odd
            passed = select(greater(passed, zeros() + _TINY), passed, zeros()) * load(
                grid, _OWN + j
            )
            store(grid, message + j, passed)
            mass += total(passed)
        for j in range(0, GRID, LANES):
            share = load(grid, message + j) * (1 / (mass + 1e-37))
            store(grid, message + j, select(greater(share, zeros() + _TINY), share, zeros()))
        if not item(grid, message + index) * item(grid, _SPRING + GRID + index - earlier) > 0:
            return False
    return True


@kernel
def redraw_chain(layout: LatticeLayout, x: np.ndarray, seed: np.ndarray, couplings: Any) -> None:
    """Redraw a whole chain at once.

    It needs one component, and non-negative links between successive sites only.
    """
    work, grid, sites = layout.work, layout.grid, layout.sites
    field, start = place(layout, x, layout.origin), int(uniform(seed) * sites)
    if not _sum_forwards(layout, field, start, couplings):
        return
    for position in range(sites - 1, 0, -1):
        site = (start + position) % sites
        index, first, _ = _place_on_grid(layout, item(work, field + site))
        later, mass = item(work, field + (site + 1) % sites), 0.0
        scale = -0.5 * _BITS * couplings[0] * _link(layout, site, 0)
        for j in range(0, GRID, LANES):
            gap = (first - later) + load(grid, _STEPS + GRID + j)
            weights = load(grid, _MESSAGES + position * GRID + j) * two_to_the(scale * gap * gap)
            store(grid, _OWN + j, weights)
            mass += total(weights)
        mark = uniform(seed) * mass
        for j in range(GRID):
            mark -= item(grid, _OWN + j)
            if mark < 0:
                work[field + site] += (j - index) * layout.grid_spacing
                break
    take(layout, field, x)
