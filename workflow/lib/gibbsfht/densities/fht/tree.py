"""The binary tree, which follows the lattice by halving the longest side of each block."""

import math
from functools import cached_property

import numpy as np

Box = tuple[range, ...]


class Tree:
    """Node v < d is the leaf of site v. Inner nodes follow, children first; the root is last."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.dim = shape, math.prod(shape)
        self._index = np.arange(self.dim).reshape(shape)
        self.children: dict[int, tuple[int, int]] = {}
        self.boxes: dict[int, Box] = {}
        self.root = self._grow(tuple(map(range, shape)))
        self.postorder = list(self.boxes)

    def _grow(self, box: Box) -> int:
        axis = max(range(len(box)), key=lambda a: len(box[a]))
        side = box[axis]
        if len(side) == 1:
            node = int(self._index[tuple(span[0] for span in box)])
        else:
            middle = (len(side) + 1) // 2
            left = self._grow((*box[:axis], side[:middle], *box[axis + 1 :]))
            right = self._grow((*box[:axis], side[middle:], *box[axis + 1 :]))
            node = self.dim + len(self.children)
            self.children[node] = left, right
        self.boxes[node] = box
        return node

    @cached_property
    def parent(self) -> dict[int, int]:
        return {child: node for node, pair in self.children.items() for child in pair}

    def extent(self, node: int) -> tuple[int, ...]:
        return tuple(map(len, self.boxes[node]))

    def size(self, node: int) -> int:
        return math.prod(self.extent(node))

    def sites(self, node: int) -> np.ndarray:
        return self._index[_slices(self.boxes[node])].ravel()

    def lineage(self, node: int) -> list[int]:
        """The node and its ancestors, up to the root."""
        path = [node]
        while path[-1] != self.root:
            path.append(self.parent[path[-1]])
        return path

    def faces(self, node: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each face where a block is cut off: the sites just inside, and just outside."""
        box, found = self.boxes[node], []

        def layer(axis: int, at: int) -> np.ndarray:
            at %= self.shape[axis]
            return self._index[_slices((*box[:axis], range(at, at + 1), *box[axis + 1 :]))].ravel()

        for axis, span in enumerate(box):
            if len(span) < self.shape[axis]:
                found.append((layer(axis, span[0]), layer(axis, span[0] - 1)))
                found.append((layer(axis, span[-1]), layer(axis, span[-1] + 1)))
        return found


def _slices(box: Box) -> tuple[slice, ...]:
    return tuple(slice(span.start, span.stop) for span in box)
