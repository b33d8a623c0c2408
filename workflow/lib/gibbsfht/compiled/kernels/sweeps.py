"""Sweeps of a lattice: a Hamiltonian trajectory, cluster flips, and any moves between wells."""

from typing import Any

import numpy as np

from gibbsfht.compiled.compiler import KnownWhenCompiling
from gibbsfht.compiled.kernels.chains import redraw_chain
from gibbsfht.compiled.kernels.clusters import flip_clusters
from gibbsfht.compiled.kernels.lattice import advance
from gibbsfht.compiled.kernels.measures import measure, moments, wave_power
from gibbsfht.compiled.kernels.sites import move_sites
from gibbsfht.compiled.layouts import LatticeLayout, Region
from gibbsfht.compiled.random import uniform
from gibbsfht.compiled.simd import inlined, item, kernel, summing

# The share of the sweeps that redraw the whole chain, which costs as much as ten sweeps.
_CHAIN_RATE = 0.25


@KnownWhenCompiling
def _moves_sites(layout: LatticeLayout) -> bool:
    return len(layout.site_moves) > 1


@KnownWhenCompiling
def _redraws_chain(layout: LatticeLayout) -> bool:
    return len(layout.chain_moves) > 1


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(source.size):
        target[i] = source[i]


@summing
def _overlap(layout: LatticeLayout, x: np.ndarray, pattern: np.ndarray, is_even: bool) -> float:
    n, along, square = len(layout.blocks), 0.0, 0.0
    for k in range(n - 1, -1, -1):
        along = 0.0
        for site in range(layout.sites):
            along += item(pattern, site) * item(x, site * n + k)
        square += along * along
    return (np.sqrt(square) if is_even else along) / layout.sites


@kernel
def _keep_inside(
    layout: LatticeLayout, x: np.ndarray, region: Region, saved: np.ndarray, place: np.ndarray
) -> None:
    """Undo the last move if it left the region. Each move is reversible, so that is exact."""
    mean, square, _ = moments(layout, x)
    place[0], place[1] = 0.0 if region.is_even else mean, np.sqrt(len(layout.blocks) * square)
    for k in range(len(region.patterns)):
        place[2 + k] = _overlap(layout, x, region.patterns[k], region.is_even)
    nearest, least = 0, np.inf
    for k in range(len(region.allowed)):
        distance = 0.0
        for axis in range(len(place)):
            gap = place[axis] - region.centres[k, axis]
            distance += gap * gap
        if distance < least:
            nearest, least = k, distance
    if region.allowed[nearest]:
        _copy(x, saved)
    else:
        _copy(saved, x)


@kernel
def sweep(
    layout: LatticeLayout,
    x: np.ndarray,
    seed: np.ndarray,
    couplings: Any,
    tuning: Any,
    chained: bool,
    history: np.ndarray,
    region: Region,
    saved: np.ndarray,
    place: np.ndarray,
) -> int:
    """Sweep every particle, and count the accepted trajectories.

    `tuning` holds the step, the number of leapfrog steps, and the share of sweeps that flip
    clusters.

    `history` is (quantity, sweep, particle). With no quantities, it only gives the sweeps' number.
    When `chained`, each row of x starts from the one before, so the rows record a single chain.
    `saved` and `place` are work space, for one field and for its coordinates in the region.
    """
    (step, leaps, cluster_rate), accepted = tuning, 0
    confined = len(region.allowed) > 0
    for i in range(len(x)):
        own = x[i]
        if chained:
            _copy(x[i - 1], own)
        if confined:
            _copy(own, saved)
        for number in range(history.shape[1]):
            # Random lengths and steps avoid resonance, and free a particle stuck in a stiff tail.
            length = 1 + int(leaps * (0.5 + uniform(seed)))
            jittered = step * (0.6 + 0.8 * uniform(seed))
            for move in range(3):
                if move == 0:
                    accepted += advance(
                        layout, own, seed, couplings, jittered, 1, length, np.bool_(1)
                    )
                elif move == 1 and (cluster_rate == 1 or uniform(seed) < cluster_rate):
                    flip_clusters(layout, own, seed, couplings)
                elif _redraws_chain(layout) and move == 2 and uniform(seed) < _CHAIN_RATE:
                    redraw_chain(layout, own, seed, couplings)
                elif _moves_sites(layout) and move == 2:
                    move_sites(layout, own, seed, couplings)
                else:
                    continue
                if confined:
                    _keep_inside(layout, own, region, saved, place)
            if len(history):
                measured = measure(layout, own)
                history[0, number, i] = measured[0] + measured[1]
                history[1, number, i], history[2, number, i], history[3, number, i] = measured[2:]
                history[4, number, i] = wave_power(layout)
    return accepted


@kernel
def flip_all(layout: LatticeLayout, x: np.ndarray, seed: np.ndarray, couplings: Any) -> int:
    """Flip the clusters of each particle once, with no other move."""
    for i in range(len(x)):
        flip_clusters(layout, x[i], seed, couplings)
    return 0
