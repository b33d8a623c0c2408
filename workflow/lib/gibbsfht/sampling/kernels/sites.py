"""Single-site Metropolis jumps, for on-site wells that no reflection maps onto each other."""

from typing import Any

import numpy as np

from gibbsfht.sampling.kernels.random import uniform
from gibbsfht.sampling.kernels.simd import kernel
from gibbsfht.sampling.targets import LatticeTarget


@kernel
def jump_sites(target: LatticeTarget, x: np.ndarray, seed: np.ndarray, weights: Any) -> None:
    """Propose to each site in turn a shift of up to `target.reach` either way."""
    sites = target.sites
    for site in range(sites):
        old = x[site]
        new = np.float32(old + target.reach * (2 * uniform(seed) - 1))
        bonds = 0.0
        for axis in range(len(target.strides)):
            for other in (target.behind[axis * sites + site], target.ahead[axis * sites + site]):
                if other != site:
                    bonds += (new - x[other]) ** 2 - (old - x[other]) ** 2
        before = after = np.float64(0)
        for k in range(len(target.onsite) - 1, -1, -1):
            before, after = before * old + target.onsite[k], after * new + target.onsite[k]
        rise = weights[0] * 0.5 * target.stiffness * bonds + weights[1] * (after - before)
        if uniform(seed) < np.exp(-rise):
            x[site] = new
