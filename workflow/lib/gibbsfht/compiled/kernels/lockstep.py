"""MALA on a lattice at several β values at once, with one set of random numbers.

Drawing normals is half of a step. Walks that share them are each still exact, and none depends on
which others there are. The work array has a slot for each walk, three for trials, so that no
proposal waits for the outcome of the last, and one for the normals.
"""

import numpy as np

from gibbsfht.compiled.kernels.fields import if_free, place, take
from gibbsfht.compiled.kernels.lattice import arrive, draw_thresholds, is_accepted
from gibbsfht.compiled.layouts import LANES, LatticeLayout
from gibbsfht.compiled.random import normals_at, prepare_normals
from gibbsfht.compiled.simd import inlined, item, kernel, load, store


@inlined
def _propose(layout: LatticeLayout, current: int, trial: int, normals: int, step: float) -> None:
    work, noise = layout.work, np.sqrt(np.float32(2 * step))
    for k in range(len(layout.blocks)):
        for site in range(0, layout.sites, LANES):
            i = layout.blocks[k] + site
            centre = load(work, current + layout.pitch + i)
            store(
                work, trial + i, centre + noise * if_free(layout, site, k, load(work, normals + i))
            )


@kernel
def advance_in_lockstep(
    layout: LatticeLayout,
    x: np.ndarray,
    seed: np.ndarray,
    betas: np.ndarray,
    steps: np.ndarray,
    moves: int,
    slots: np.ndarray,
    accepted: np.ndarray,
) -> int:
    """Take MALA steps on several walks that share their random numbers.

    `x` has the axes (walk, particle, site), and `slots` says where each walk's field lies in the
    work array.
    """
    work, walks = layout.work, len(x)
    trial, coming, spare, normals = slots[walks], slots[walks + 1], slots[-2], slots[-1]
    for particle in range(x.shape[1]):
        for walk in range(walks):
            place(layout, x[walk, particle], slots[walk])
            arrive(layout, slots[walk], slots[walk], (betas[walk], betas[walk]), steps[walk])
        for move in range(moves):
            draw_thresholds(layout, seed, move)
            for block in layout.blocks:
                prepare_normals(seed, work, normals + block, layout.sites)
                for i in range(normals + block, normals + block + layout.sites, 2 * LANES):
                    first, second = normals_at(work, i, 1.0)
                    store(work, i, first)
                    store(work, i + LANES, second)
            _propose(layout, item(slots, 0), trial, normals, item(steps, 0))
            for walk in range(walks):
                # The next proposal comes first, so that this one's stores have time to land.
                if walk + 1 < walks:
                    _propose(layout, item(slots, walk + 1), coming, normals, item(steps, walk + 1))
                current, beta = item(slots, walk), item(betas, walk)
                log_ratio = arrive(layout, current, trial, (beta, beta), item(steps, walk))
                accept = is_accepted(layout, move, log_ratio)
                shift = accept * (trial - current)
                slots[np.uint64(walk)] = current + shift
                trial, coming, spare = coming, spare, trial - shift
                accepted[np.uint64(walk)] += accept
        for walk in range(walks):
            take(layout, slots[walk], x[walk, particle])
    return 0
