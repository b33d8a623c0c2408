"""Single-site Metropolis jumps, for on-site wells that no reflection maps onto each other."""

from typing import Any

import numpy as np

from gibbsfht.compiled.layouts import LatticeLayout
from gibbsfht.compiled.random import uniform
from gibbsfht.compiled.simd import kernel


@kernel
def jump_sites(layout: LatticeLayout, x: np.ndarray, seed: np.ndarray, couplings: Any) -> None:
    """Propose to each site in turn a shift of up to `layout.reach` either way."""
    sites = layout.sites
    for site in range(sites):
        old = x[site]
        new = np.float32(old + layout.reach * (2 * uniform(seed) - 1))
        bonds = 0.0
        for axis in range(len(layout.strides)):
            for other in (layout.behind[axis * sites + site], layout.ahead[axis * sites + site]):
                if other != site:
                    bonds += (new - x[other]) ** 2 - (old - x[other]) ** 2
        before = after = np.float64(0)
        for k in range(len(layout.onsite) - 1, -1, -1):
            before, after = before * old + layout.onsite[k], after * new + layout.onsite[k]
        rise = couplings[0] * 0.5 * layout.stiffness * bonds + couplings[1] * (after - before)
        if uniform(seed) < np.exp(-rise):
            x[site] = new
