"""Metropolis moves of single sites, for what cluster flips cannot do.

A jump crosses between on-site wells that no reflection maps onto each other. A reflection flips one
site where frustration would freeze the whole lattice into one cluster.
"""

from typing import Any

import numpy as np

from gibbsfht.compiled.kernels.fields import has_vectors, if_free, links_of, place, take, term
from gibbsfht.compiled.layouts import DIAGONAL, FIELD, LANES, LINEAR, LatticeLayout
from gibbsfht.compiled.random import (
    close_stream,
    next_exponentials,
    next_words,
    open_stream,
    uniform,
    unit_interval,
)
from gibbsfht.compiled.simd import at_sites, inlined, item, kernel, load, polyval, store, zeros


@inlined
def _propose(
    layout: LatticeLayout, field: int, k: int, seed: np.ndarray, couplings: Any, reflect: bool
) -> None:
    """Propose a change to component k of every site, and store how much its links may raise U."""
    work, state = layout.work, open_stream(seed)
    for i in range(0, layout.sites, LANES):
        old, square = load(work, field + layout.blocks[k] + i), zeros()
        for block in layout.blocks:
            square = square + load(work, field + block + i) * load(work, field + block + i)
        state, bits = next_words(state)
        jump = layout.reach * (2.0 * unit_interval(bits) - 1.0)
        change = if_free(layout, i, k, 2.0 * (layout.centre - old) if reflect else jump)
        growth = change * (2.0 * old + change)
        before, after = (square, square + growth) if has_vectors(layout) else (old, old + change)
        coefficients = at_sites(layout.onsite, layout.onsite_by_site, i, layout.kind)
        rise = couplings[1] * (polyval(coefficients, after) - polyval(coefficients, before))
        rise = rise + 0.5 * couplings[0] * term(layout, i, DIAGONAL) * growth
        if k == 0:
            force = couplings[0] * term(layout, i, LINEAR) + couplings[1] * term(layout, i, FIELD)
            rise = rise - change * force
        state, threshold = next_exponentials(state)
        store(work, field + layout.pitch + i, change)
        store(work, field + 2 * layout.pitch + i, threshold - rise)
    close_stream(seed, state)


@inlined
def _pull(layout: LatticeLayout, field: int, site: int) -> np.float32:
    """The sum of a site's neighbours, each times its link."""
    pull, sites = np.float32(0), layout.sites
    for diagonal in range(len(layout.distances)):
        distance = item(layout.distances, diagonal)
        row = links_of(layout, site & -LANES, diagonal) + (site & (LANES - 1))
        ahead = site + distance - sites * (site + distance >= sites)
        behind = site - distance + sites * (site < distance)
        pull += item(layout.links, row) * item(layout.work, field + ahead)
        pull += item(layout.links, row + LANES) * item(layout.work, field + behind)
    return pull


@kernel
def move_sites(layout: LatticeLayout, x: np.ndarray, seed: np.ndarray, couplings: Any) -> None:
    """Visit every number once, forwards or backwards at random, so that the sweep is reversible."""
    work, field, n = layout.work, place(layout, x, layout.origin), len(layout.blocks)
    reflect = layout.reflects and (layout.reach == 0 or uniform(seed) < 0.5)
    forwards = uniform(seed) < 0.5
    for turn in range(n):
        k = turn if forwards else n - 1 - turn
        _propose(layout, field, k, seed, couplings, reflect)
        own = field + layout.blocks[k]
        for visit in range(layout.sites):
            site = visit if forwards else layout.sites - 1 - visit
            change = item(work, field + layout.pitch + site)
            allowed = item(work, field + 2 * layout.pitch + site)
            if -couplings[0] * change * _pull(layout, own, site) < allowed:
                work[np.uint64(own + site)] += change
    take(layout, field, x)
