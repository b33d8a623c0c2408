"""Embedded cluster flips (Brower and Tamayo).

Write u = x − c, with c midway between the two deepest wells. Given |u|, the signs form an Ising
model in a field. Each bond is frozen with probability 1 − exp(−2J·u_v·u_w) when that is positive,
and every cluster of frozen bonds then draws its sign from its own odd on-site energy, which keeps
a cubic term exact.
"""

from typing import Any

import numpy as np

from gibbsfht.compiled.functions import minus_two_log
from gibbsfht.compiled.kernels.lattice import mask, neighbour, place
from gibbsfht.compiled.layouts import LANES, LatticeLayout
from gibbsfht.compiled.random import (
    close_stream,
    next_exponentials,
    next_words,
    open_stream,
    unit_interval,
)
from gibbsfht.compiled.simd import (
    greater,
    inlined,
    item,
    kernel,
    load,
    lowest_lane,
    polyval,
    select,
    store,
    zeros,
)


@inlined
def _root(parent: np.ndarray, site: int) -> int:
    # Two steps without a test reach the root nearly always, so the loop's branch is predictable.
    top = item(parent, item(parent, site))
    while item(parent, top) != top:
        top = item(parent, top)
    parent[np.uint64(site)] = top
    return top


@inlined
def _link(layout: LatticeLayout, field: int, state: Any, coupling: float) -> Any:
    """Draw the bonds and join their ends. A site's parent never comes after it."""
    parent, last = layout.parent, len(layout.strides) - 1
    for axis in range(last, -1, -1):
        head = 0
        for i in range(0, layout.sites, LANES):
            u = load(layout.work, field + i) - layout.centre
            behind = neighbour(layout, field, i, axis, -1) - layout.centre
            state, threshold = next_exponentials(state)
            bonds = np.int64(greater(2 * coupling * u * behind, threshold) & mask(layout, i, 0))
            if axis == last:
                # Along a row clusters are runs, labelled without a search or a branch.
                wraps = np.int64(mask(layout, i, 2 * axis)) if axis else np.int64(i == 0)
                runs, bonds = bonds & ~wraps, bonds & wraps
                for lane in range(LANES):
                    head = head if (runs >> lane) & 1 else i + lane
                    parent[np.uint64(i + lane)] = head
            layout.bonds[i >> 4] = bonds
        for i in range(0, layout.sites, LANES):
            bonds = np.int64(item(layout.bonds, i >> 4))
            while bonds:
                site = i + lowest_lane(bonds)
                bonds &= bonds - 1
                a = _root(parent, site)
                b = _root(parent, item(layout.behind, axis * layout.sites + site))
                parent[np.uint64(max(a, b))] = min(a, b)
    return state


@kernel
def flip_clusters(layout: LatticeLayout, x: np.ndarray, seed: np.ndarray, couplings: Any) -> None:
    work, parent = layout.work, layout.parent
    field = place(layout, x, layout.origin)
    cost, sign = field + 2 * layout.pitch, field + 4 * layout.pitch
    state = _link(layout, field, open_stream(seed), couplings[0] * layout.stiffness)
    for i in range(0, layout.sites, LANES):
        u = load(work, field + i) - layout.centre
        store(work, cost + i, -2 * couplings[1] * u * polyval(layout.odd, u * u))
        store(work, sign + i, zeros())
    for i in range(layout.sites):
        top = item(parent, item(parent, i))
        parent[i] = top
        work[np.uint64(sign + top)] += item(work, cost + i)
    for i in range(0, layout.sites, LANES):
        # Heat bath: flip when a logistic variate exceeds the cluster's cost.
        state, bits = next_words(state)
        logistic = minus_two_log(unit_interval(bits))
        logistic = 0.5 * (logistic - minus_two_log(unit_interval(bits ^ 0xFFFFFFFF)))
        flips = greater(logistic, load(work, sign + i))
        store(work, sign + i, select(flips, zeros() - 1.0, zeros() + 1.0))
    close_stream(seed, state)
    centre = np.float32(layout.centre)
    for i in range(layout.sites):
        x[i] = centre + (x[i] - centre) * item(work, sign + item(parent, i))
