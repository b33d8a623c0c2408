"""The order in which sites are drawn, and what each one sees of those before it.

Sites go layer by layer along the longest axis. The rest of the lattice then feels only the latest
value at each place in the layer and, because the axis is periodic, the first layer. A site sees
both as averages over pools, which are single sites nearby and grow with distance.
"""

import math

import numpy as np


class Frontier:
    def __init__(self, shape: tuple[int, ...]) -> None:
        axes = np.argsort(np.negative(shape), kind="stable")
        self._axes, self.shape, self.sides = axes, shape, tuple(shape[axis] for axis in axes)
        sites = np.arange(math.prod(shape), dtype=np.int32).reshape(shape)
        self.order = sites.transpose(axes).flatten()
        layer = np.array(self.sides[1:] or (1,))
        places = np.indices(tuple(layer)).reshape(len(layer), -1).T
        offsets = (places + layer // 2) % layer - layer // 2
        # Every offset is a pool of its own within 3 sites on a line, and within 1 on a plane.
        distance = np.abs(offsets).max(axis=1, keepdims=True) // (2 if len(layer) == 1 else 1)
        cell = 2 ** np.floor(np.log2(distance.clip(1)))
        keys = np.hstack([cell, np.fix(offsets / cell)])
        pool = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        by_pool = places[:, None] + places[np.argsort(pool, kind="stable")]
        latest = np.ravel_multi_index(tuple(np.moveaxis(by_pool, 2, 0)), tuple(layer), mode="wrap")
        self.members = np.hstack([latest, latest + len(places)]).astype(np.int32, order="C")
        self.ends = np.cumsum(np.tile(np.bincount(pool), 2)).astype(np.int32)

    def links(self, links: np.ndarray) -> np.ndarray:
        """Return, by step and pool, the sum of the links to a drawn site that makes up a whole
        pool.
        """
        steps = np.arange(len(self.order)).reshape(self.sides)
        places, found = len(self.members), np.zeros((steps.size, len(self.ends)))
        for axis, sign in np.ndindex(len(self.sides), 2):
            other = np.roll(steps, 1 - 2 * sign, axis).ravel()
            drawn = np.flatnonzero(other < steps.ravel())
            row = other[drawn] % places + (places if axis == 0 and sign == 1 else 0)
            column = np.argmax(self.members[drawn % places] == row[:, None], axis=1)
            own = np.roll(links[self._axes[axis]].transpose(self._axes), 1 - sign, axis).ravel()
            found[drawn, np.searchsorted(self.ends, column, side="right")] += own[drawn]
        return found
