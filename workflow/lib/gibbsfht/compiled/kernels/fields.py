"""A field in the work array, and each site's neighbours there.

Each component has a block of its own, with copies of its two ends beyond the opposite ones. So the
sites at one distance in the flat numbering are a plain load away, and any bonds are a sum of such
loads, each times a vector of links. A plain lattice needs no links, and follows its axes instead.
"""

from typing import Any

import numpy as np

from gibbsfht.compiled.compiler import KnownWhenCompiling
from gibbsfht.compiled.layouts import LANES, PLAIN, TERMS, VARIED, LatticeLayout
from gibbsfht.compiled.simd import inlined, item, load, rotated, select, sign_bits, store


@KnownWhenCompiling
def is_plain(layout: LatticeLayout) -> bool:
    return len(layout.kind) == PLAIN


@KnownWhenCompiling
def is_varied(layout: LatticeLayout) -> bool:
    return len(layout.kind) == VARIED


@KnownWhenCompiling
def has_vectors(layout: LatticeLayout) -> bool:
    return len(layout.blocks) > 1


@inlined
def if_free(layout: LatticeLayout, site: int, row: int, values: Any) -> Any:
    """Return the values, with zero where a component is pinned.

    The row after those of the components marks the sites at which all are free.
    """
    if not is_varied(layout):
        return values
    return values * load(layout.free, site * (len(layout.blocks) + 1) + row * LANES)


@inlined
def wrap(layout: LatticeLayout, field: int) -> None:
    """Copy each end of one component beyond the other end."""
    work, end = layout.work, field + layout.sites
    store(work, field - LANES, load(work, end - LANES))
    store(work, end, load(work, field))
    for i in range(LANES, layout.halo, LANES):
        store(work, field - LANES - i, load(work, end - LANES - i))
        store(work, end + i, load(work, field + i))


@inlined
def place(layout: LatticeLayout, x: np.ndarray, field: int) -> int:
    """Copy a particle into the work array at the offset `field`, and return that offset."""
    for k in range(len(layout.blocks)):
        slot = layout.work[field + layout.blocks[k] :]
        for i in range(layout.sites):
            value = item(x, i * len(layout.blocks) + k)
            slot[i] = value - layout.shift if x.itemsize == 8 else value
        wrap(layout, field + layout.blocks[k])
    return field


@inlined
def take(layout: LatticeLayout, field: int, x: np.ndarray) -> None:
    """Copy the field at this offset of the work array back into the particle x."""
    for k in range(len(layout.blocks)):
        for i in range(layout.sites):
            value = item(layout.work, field + layout.blocks[k] + i)
            at = np.uint64(i * len(layout.blocks) + k)
            x[at] = value + layout.shift if x.itemsize == 8 else value


@inlined
def mask(layout: LatticeLayout, site: int, row: int) -> int:
    return item(layout.masks, (site >> 4) * (2 * len(layout.strides) - 1) + row)


@inlined
def term(layout: LatticeLayout, site: int, row: int) -> Any:
    return load(layout.terms, TERMS * site + row * LANES)


@inlined
def links_of(layout: LatticeLayout, site: int, diagonal: int) -> int:
    """Return where the table holds the forward links of a vector of sites.

    The backward links come next.
    """
    return 2 * (site * len(layout.distances) + diagonal * LANES)


@inlined
def neighbour(layout: LatticeLayout, field: int, site: int, axis: int, sign: int) -> Any:
    """Return the values one step along an axis of a plain lattice.

    A mask picks the lanes that wrap round.
    """
    at = field + site + sign * layout.strides[axis]
    if axis == 0:
        return load(layout.work, at)
    if axis == len(layout.strides) - 1 and len(layout.row_lanes) > 1:
        return rotated(load(layout.work, field + site), sign > 0)
    around = load(layout.work, at - sign * layout.strides[axis - 1])
    row = 2 * axis - 1 - (sign > 0)
    wraps = load(layout.edges, site * (2 * len(layout.strides) - 2) + row * LANES)
    return select(sign_bits(wraps), around, load(layout.work, at))


@inlined
def neighbours(layout: LatticeLayout, field: int, site: int) -> Any:
    """Return the sum of the neighbours' values, each times its link unless the lattice is plain."""
    if is_plain(layout):
        near = neighbour(layout, field, site, 0, 1) + neighbour(layout, field, site, 0, -1)
        for axis in range(1, len(layout.strides)):
            pair = neighbour(layout, field, site, axis, 1) + neighbour(
                layout, field, site, axis, -1
            )
            near = near + pair
        return near
    work, links, at, row = layout.work, layout.links, field + site, links_of(layout, site, 0)
    ahead = load(links, row) * load(work, at + 1)
    behind = load(links, row + LANES) * load(work, at - 1)
    for diagonal in range(1, len(layout.distances)):
        distance, row = item(layout.distances, diagonal), row + 2 * LANES
        ahead = ahead + load(links, row) * load(work, at + distance)
        behind = behind + load(links, row + LANES) * load(work, at - distance)
    return ahead + behind
