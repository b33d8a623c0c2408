"""Embedded cluster flips (Brower and Tamayo).

Write u = x − c, with c midway between the two deepest wells. Given |u|, the signs form an Ising
model in a field. Each bond is frozen with probability 1 − exp(−2J·u_v·u_w) when that is positive,
and every cluster of frozen bonds then draws its sign from its own odd on-site energy, which keeps
a cubic term exact.
"""

from typing import Any

import numpy as np

from gibbsfht.sampling.kernels.lattice import mask, neighbour, place
from gibbsfht.sampling.kernels.random import (
    close_stream,
    minus_two_log,
    next_exponentials,
    next_words,
    open_stream,
    unit_interval,
)
from gibbsfht.sampling.kernels.simd import (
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
from gibbsfht.sampling.targets import LANES, LatticeTarget


@inlined
def _root(parent: np.ndarray, site: int) -> int:
    # Two steps without a test reach the root nearly always, so the loop's branch is predictable.
    top = item(parent, item(parent, site))
    while item(parent, top) != top:
        top = item(parent, top)
    parent[np.uint64(site)] = top
    return top


@inlined
def _link(target: LatticeTarget, field: int, state: Any, coupling: float) -> Any:
    """Draw the bonds and join their ends. A site's parent never comes after it."""
    parent, last = target.parent, len(target.strides) - 1
    for axis in range(last, -1, -1):
        head = 0
        for i in range(0, target.sites, LANES):
            u = load(target.work, field + i) - target.centre
            behind = neighbour(target, field, i, axis, -1) - target.centre
            state, threshold = next_exponentials(state)
            bonds = np.int64(greater(2 * coupling * u * behind, threshold) & mask(target, i, 0))
            if axis == last:
                # Along a row clusters are runs, labelled without a search or a branch.
                wraps = np.int64(mask(target, i, 2 * axis)) if axis else np.int64(i == 0)
                runs, bonds = bonds & ~wraps, bonds & wraps
                for lane in range(LANES):
                    head = head if (runs >> lane) & 1 else i + lane
                    parent[np.uint64(i + lane)] = head
            target.bonds[i >> 4] = bonds
        for i in range(0, target.sites, LANES):
            bonds = np.int64(item(target.bonds, i >> 4))
            while bonds:
                site = i + lowest_lane(bonds)
                bonds &= bonds - 1
                a = _root(parent, site)
                b = _root(parent, item(target.behind, axis * target.sites + site))
                parent[np.uint64(max(a, b))] = min(a, b)
    return state


@kernel
def flip_clusters(target: LatticeTarget, x: np.ndarray, seed: np.ndarray, weights: Any) -> None:
    work, parent = target.work, target.parent
    field = place(target, x)
    cost, sign = field + 2 * target.pitch, field + 4 * target.pitch
    state = _link(target, field, open_stream(seed), weights[0] * target.stiffness)
    for i in range(0, target.sites, LANES):
        u = load(work, field + i) - target.centre
        store(work, cost + i, -2 * weights[1] * u * polyval(target.odd, u * u))
        store(work, sign + i, zeros())
    for i in range(target.sites):
        top = item(parent, item(parent, i))
        parent[i] = top
        work[np.uint64(sign + top)] += item(work, cost + i)
    for i in range(0, target.sites, LANES):
        # Heat bath: flip when a logistic variate exceeds the cluster's cost.
        state, bits = next_words(state)
        logistic = minus_two_log(unit_interval(bits))
        logistic = 0.5 * (logistic - minus_two_log(unit_interval(bits ^ 0xFFFFFFFF)))
        flips = greater(logistic, load(work, sign + i))
        store(work, sign + i, select(flips, zeros() - 1.0, zeros() + 1.0))
    close_stream(seed, state)
    centre = np.float32(target.centre)
    for i in range(target.sites):
        x[i] = centre + (x[i] - centre) * item(work, sign + item(parent, i))
