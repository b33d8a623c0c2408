"""Single-site Metropolis jumps, for on-site wells that no reflection maps onto each other."""

from typing import Any

import numpy as np

from gibbsfht.compiled.kernels.measures import site_energy
from gibbsfht.compiled.layouts import LatticeLayout
from gibbsfht.compiled.random import uniform
from gibbsfht.compiled.simd import inlined, kernel


@inlined
def _bond_rise(layout: LatticeLayout, x: np.ndarray, site: int, k: int, new: float) -> float:
    """In A, if component k of this site took the new value."""
    n, old = len(layout.blocks), x[site * len(layout.blocks) + k]
    springs, pull = layout.pinning[site], layout.linear[site] if k == 0 else 0.0
    for axis in range(len(layout.strides)):
        at = axis * layout.sites
        ahead = np.int64(layout.ahead[at + site])
        behind = np.int64(layout.behind[at + site])
        for other, owner in ((ahead, site), (behind, behind)):
            link = layout.links[at + owner]
            springs += abs(link) - (link if other == site else 0.0)
            pull += 0.0 if other == site else link * x[other * n + k]
    return (new - old) * (0.5 * springs * (new + old) - pull)


@kernel
def jump_sites(layout: LatticeLayout, x: np.ndarray, seed: np.ndarray, couplings: Any) -> None:
    """Propose to each number in turn a shift of up to `layout.reach` either way."""
    n = len(layout.blocks)
    for index in range(x.size):
        site, old = index // n, np.float64(x[index])
        new = np.float64(np.float32(old + layout.reach * (2 * uniform(seed) - 1)))
        before, after = old, new
        if n > 1:
            before = np.float64(0)
            for k in range(n):
                before += x[site * n + k] ** 2
            after = before + new * new - old * old
        rise = couplings[1] * (site_energy(layout, after) - site_energy(layout, before))
        rise += couplings[0] * _bond_rise(layout, x, site, index % n, new)
        if uniform(seed) < np.exp(-rise):
            x[index] = new
