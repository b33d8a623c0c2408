"""Embedded cluster flips (Brower and Tamayo; Wolff).

Write u = x − c, with c midway between the two deepest wells; for vectors, u = r·x along a random
direction r. Given all else, the signs of u form an Ising model in a field. Each bond is frozen with
probability 1 − exp(−2·link·u_v·u_w) when that is positive. Every cluster of frozen bonds then draws
its sign from its own odd energy, which keeps a cubic term, a field and walls exact. A link of
either sign is frozen only where it is satisfied, so frustration is exact too. A pinned site joins
no cluster, and acts on its neighbours as a field.
"""

from typing import Any

import numpy as np

from gibbsfht.compiled.functions import minus_two_log
from gibbsfht.compiled.kernels.fields import (
    has_vectors,
    if_free,
    is_plain,
    is_varied,
    links_of,
    mask,
    neighbour,
    neighbours,
    place,
    term,
    wrap,
)
from gibbsfht.compiled.layouts import FIELD, LANES, TILT, LatticeLayout
from gibbsfht.compiled.random import (
    close_stream,
    next_exponentials,
    next_normals,
    next_words,
    open_stream,
    unit_interval,
)
from gibbsfht.compiled.simd import (
    at_sites,
    greater,
    inlined,
    item,
    kernel,
    load,
    lowest_lane,
    polyval,
    select,
    store,
    total,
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
def _redundant(layout: LatticeLayout, i: int, axis: int, bonds: Any) -> Any:
    """Mark the bonds that join two runs of sites which the previous bond has joined already."""
    back = i - layout.strides[axis]
    both = (
        np.int64(item(layout.runs, back >> 4))
        | np.int64(item(layout.runs, (back >> 4) + 1)) << LANES
    )
    found = (bonds << 1) & np.int64(item(layout.runs, i >> 4)) & (both >> (back & (LANES - 1)))
    return found & ~np.int64(mask(layout, i, 2 * axis)) if axis else found


@inlined
def _join(parent: np.ndarray, site: int, other: int) -> None:
    """Merge the clusters of two sites (union-find). A site's parent never comes after it."""
    a, b = _root(parent, site), _root(parent, other)
    parent[np.uint64(max(a, b))] = min(a, b)


@inlined
def _label_runs(parent: np.ndarray, i: int, runs: int, head: int) -> int:
    """Along a row clusters are runs, which are labelled without a search or a branch."""
    for lane in range(LANES):
        head = head if (runs >> lane) & 1 else i + lane
        parent[np.uint64(i + lane)] = head
    return head


@inlined
def _link_by_distance(layout: LatticeLayout, field: int, state: Any, scale: float) -> Any:
    """Draw the bonds of any lattice, and join their ends."""
    head = 0
    for diagonal in range(len(layout.distances)):
        distance = item(layout.distances, diagonal)
        for i in range(0, layout.sites, LANES):
            u, behind = load(layout.work, field + i), load(layout.work, field + i - distance)
            links = load(layout.links, links_of(layout, i, diagonal) + LANES)
            state, threshold = next_exponentials(state)
            bonds = np.int64(
                greater(2 * scale * links * u * behind, threshold) & mask(layout, i, 0)
            )
            if diagonal == 0:
                wraps = np.int64(i == 0)
                head, bonds = _label_runs(layout.parent, i, bonds & ~wraps, head), bonds & wraps
            layout.bonds[i >> 4] = bonds
        for i in range(0, layout.sites, LANES):
            bonds = np.int64(item(layout.bonds, i >> 4))
            while bonds:
                site = i + lowest_lane(bonds)
                bonds &= bonds - 1
                _join(layout.parent, site, site - distance + layout.sites * (site < distance))
    return state


@inlined
def _link_by_axis(layout: LatticeLayout, field: int, state: Any, scale: float) -> Any:
    """Draw and join the bonds of a plain lattice, skipping those that are redundant."""
    parent, last = layout.parent, len(layout.strides) - 1
    for axis in range(last, -1, -1):
        head, coupling = 0, 2 * scale * layout.stiffness
        for i in range(0, layout.sites, LANES):
            u = load(layout.work, field + i)
            behind = neighbour(layout, field, i, axis, -1)
            state, threshold = next_exponentials(state)
            bonds = np.int64(greater(coupling * u * behind, threshold) & mask(layout, i, 0))
            if axis == last:
                wraps = np.int64(mask(layout, i, 2 * axis)) if axis else np.int64(i == 0)
                runs, bonds = bonds & ~wraps, bonds & wraps
                head = _label_runs(parent, i, runs, head)
                layout.runs[i >> 4] = runs
            elif i >= layout.strides[axis]:
                bonds &= ~_redundant(layout, i, axis, bonds)
            layout.bonds[i >> 4] = bonds
        for i in range(0, layout.sites, LANES):
            bonds = np.int64(item(layout.bonds, i >> 4))
            while bonds:
                site = i + lowest_lane(bonds)
                bonds &= bonds - 1
                _join(parent, site, item(layout.behind, axis * layout.sites + site))
    return state


@inlined
def _draw_direction(layout: LatticeLayout, state: Any) -> Any:
    """Draw a random unit vector into the first lanes of the work array."""
    store(layout.work, 0, zeros() + 1.0)
    if has_vectors(layout):
        state, normals, _ = next_normals(state)
        normals = select(np.uint16((1 << len(layout.blocks)) - 1), normals, zeros())
        store(layout.work, 0, normals / np.sqrt(total(normals * normals) + 1e-30))
    return state


@kernel
def flip_clusters(layout: LatticeLayout, x: np.ndarray, seed: np.ndarray, couplings: Any) -> None:
    work, parent = layout.work, layout.parent
    field = place(layout, x, layout.origin)
    state = _draw_direction(layout, open_stream(seed))
    along, cost, sign = field + layout.pitch, field + 2 * layout.pitch, field + 4 * layout.pitch
    pinned = field + 3 * layout.pitch
    for i in range(0, layout.sites, LANES):
        u = zeros() - layout.centre
        for k in range(len(layout.blocks)):
            u = u + item(work, k) * load(work, field + layout.blocks[k] + i)
        free = if_free(layout, i, len(layout.blocks), u)
        store(work, along + i, free)
        if is_varied(layout):
            store(work, pinned + i, u - free)
    wrap(layout, along)
    if is_varied(layout):
        wrap(layout, pinned)
    for i in range(0, layout.sites, LANES):
        u = load(work, along + i)
        slope = couplings[1] * polyval(
            at_sites(layout.odd, layout.odd_by_site, i, layout.kind), u * u
        )
        if not is_plain(layout):
            tilt = couplings[0] * term(layout, i, TILT) - couplings[1] * term(layout, i, FIELD)
            slope = slope + item(work, 0) * tilt
        if is_varied(layout):
            slope = slope - couplings[0] * neighbours(layout, pinned, i)
        store(work, cost + i, -2 * u * slope)
        store(work, sign + i, zeros())
    if is_plain(layout):
        state = _link_by_axis(layout, along, state, couplings[0])
    else:
        state = _link_by_distance(layout, along, state, couplings[0])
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
        store(work, sign + i, select(flips, zeros() - 2.0, zeros()))
    close_stream(seed, state)
    n = len(layout.blocks)
    for i in range(layout.sites):
        shift = item(work, along + i) * item(work, sign + item(parent, i))
        for k in range(n):
            x[np.uint64(i * n + k)] += shift * item(work, k)
