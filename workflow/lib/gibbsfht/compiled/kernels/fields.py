"""A field in the work array, and each site's neighbours there.

Each component has a block of its own, with room for one more layer at either end. A neighbour that
is reached round the end of an axis is multiplied by that axis's closure.
"""

from typing import Any

import numpy as np

from gibbsfht.compiled.layouts import LANES, TERMS, LatticeLayout
from gibbsfht.compiled.simd import inlined, item, load, rotated, select, sign_bits, store


@inlined
def is_general(layout: LatticeLayout) -> bool:
    return len(layout.general) > 1


@inlined
def _closed(layout: LatticeLayout, axis: int, values: Any) -> Any:
    return values * layout.closures[axis] if is_general(layout) else values


@inlined
def wrap(layout: LatticeLayout, field: int) -> None:
    """Close one component's first axis, by copying each end layer beyond the other end."""
    work, end = layout.work, field + layout.sites
    store(work, field - LANES, _closed(layout, 0, load(work, end - LANES)))
    store(work, end, _closed(layout, 0, load(work, field)))
    for i in range(LANES, layout.strides[0], LANES):
        store(work, field - LANES - i, _closed(layout, 0, load(work, end - LANES - i)))
        store(work, end + i, _closed(layout, 0, load(work, field + i)))


@inlined
def place(layout: LatticeLayout, x: np.ndarray, field: int) -> int:
    """Copy a particle into the work array at `field`, and return that."""
    for k in range(len(layout.blocks)):
        slot = layout.work[field + layout.blocks[k] :]
        for i in range(layout.sites):
            slot[i] = item(x, i * len(layout.blocks) + k)
        wrap(layout, field + layout.blocks[k])
    return field


@inlined
def take(layout: LatticeLayout, field: int, x: np.ndarray) -> None:
    """The reverse of `place`."""
    for k in range(len(layout.blocks)):
        for i in range(layout.sites):
            x[np.uint64(i * len(layout.blocks) + k)] = item(
                layout.work, field + layout.blocks[k] + i
            )


@inlined
def mask(layout: LatticeLayout, site: int, row: int) -> int:
    return item(layout.masks, (site >> 4) * (2 * len(layout.strides) - 1) + row)


@inlined
def term(layout: LatticeLayout, site: int, row: int) -> Any:
    return load(layout.terms, TERMS * site + row * LANES)


@inlined
def neighbour(layout: LatticeLayout, field: int, site: int, axis: int, sign: int) -> Any:
    """The values one step along an axis. On inner axes a mask picks the lanes that wrap."""
    at = field + site + sign * layout.strides[axis]
    if axis == 0:
        return load(layout.work, at)
    if axis == len(layout.strides) - 1 and len(layout.row_lanes) > 1:
        beside = around = rotated(load(layout.work, field + site), sign > 0)
        if not is_general(layout):
            return beside
    else:
        beside = load(layout.work, at)
        around = load(layout.work, at - sign * layout.strides[axis - 1])
    row = 2 * axis - 1 - (sign > 0)
    wraps = load(layout.edges, site * (2 * len(layout.strides) - 2) + row * LANES)
    return select(sign_bits(wraps), _closed(layout, axis, around), beside)


@inlined
def _both_ways(layout: LatticeLayout, field: int, site: int, axis: int) -> Any:
    pair = neighbour(layout, field, site, axis, 1) + neighbour(layout, field, site, axis, -1)
    return pair * layout.stiffness[axis] if is_general(layout) else pair


@inlined
def neighbours(layout: LatticeLayout, field: int, site: int) -> Any:
    """Their sum; in a general layout, each times its link."""
    near = _both_ways(layout, field, site, 0)
    for axis in range(1, len(layout.strides)):
        near = near + _both_ways(layout, field, site, axis)
    return near
