"""Sketch functions: what each edge of the tree looks at, inside its block and outside.

They are low-degree polynomials of the sites that matter most across the cut, averages over the
block and over its faces, and the product of the two ends.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gibbsfht.densities.data import Source
from gibbsfht.densities.fht.tree import Tree

# This many of the lowest polynomials are also averaged over faces and blocks.
_AVERAGED = 2
# Up to this many sites beside a cut get their own probes. A larger face is averaged instead.
_MOST_SITES = 8


class _Side(NamedTuple):
    rows: np.ndarray  # indices into the table of all sites' polynomials
    pair: tuple[int, ...]  # rows to multiply, if any
    faces: list[np.ndarray]
    averaged: bool  # whether the whole side's average adds anything

    @property
    def size(self) -> int:
        return len(self.rows) + bool(self.pair) + _AVERAGED * (len(self.faces) + self.averaged)


class Probes:
    def __init__(self, tree: Tree, data: Source, rank: int, lattice: bool) -> None:
        self._tree, self._data, self._depth = tree, data, int(np.clip(rank - 1, 5, 16))
        strength = None if lattice else _Dependence(data)
        self._sides = {}
        for node in tree.postorder[:-1]:
            inside = tree.size(node)
            faces = tree.faces(node) if strength is None else strength.faces(tree.sites(node))
            self._sides[node] = (
                self._side([face[0] for face in faces], inside, rank),
                self._side([face[1] for face in faces], tree.dim - inside, rank),
            )

    def _side(self, faces: list[np.ndarray], whole: int, rank: int) -> _Side:
        sites = np.array(list(dict.fromkeys(np.concatenate(faces).tolist())))
        if len(sites) > _MOST_SITES:
            halves = [half for face in faces for half in np.array_split(face, 2) if half.size]
            return _Side(np.empty(0, int), (), halves, True)
        depth = min(self._depth, max(3, -(-2 * max(rank, 5) // len(sites))))
        rows = (self._depth * sites[:, None] + np.arange(depth)).ravel()
        pair = tuple(self._depth * sites[:2]) if len(sites) > 1 else ()
        return _Side(rows, pair, [], whole > len(sites))

    def inside_size(self, node: int) -> int:
        return self._sides[node][0].size

    def evaluate(self, columns: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each node below the root, children first, with rows [1, inside…, outside…].

        `columns` has a row for each site.
        """
        bank = self._polynomials(columns)
        flat, low = bank.reshape(-1, bank.shape[-1]), bank[:, :_AVERAGED]
        everything, sums = low.sum(axis=0), dict[int, np.ndarray]()
        for node, sides in self._sides.items():
            pair = self._tree.children.get(node)
            sums[node] = sums.pop(pair[0]) + sums.pop(pair[1]) if pair else low[node]
            parts = [np.ones_like(flat[:1])]
            for side, total in zip(sides, (sums[node], everything - sums[node]), strict=True):
                parts += [flat[side.rows], *(low[face].sum(axis=0) for face in side.faces)]
                if side.pair:
                    parts.append((flat[side.pair[0]] * flat[side.pair[1]])[None])
                if side.averaged:
                    parts.append(total)
            yield node, np.concatenate(parts)

    def _polynomials(self, columns: np.ndarray) -> np.ndarray:
        """Chebyshev polynomials of each site, squashed into (−1, 1) so outliers cannot dominate."""
        bank = np.empty((len(columns), self._depth, columns.shape[1]), np.float32)
        for site, out in enumerate(bank):
            u = ((columns[site] - self._data.mean[site]) / self._data.spread[site]).astype("f4")
            out[0] = u / np.sqrt(4 + u * u)
            twice = 2 * out[0]
            for k in range(1, self._depth):
                out[k] = twice * out[k - 1] - (out[k - 2] if k > 1 else 1)
            out[1::4] += 0.5  # roughly centred, which keeps float32 sums of them accurate
        return bank


class _Dependence:
    """Off a lattice, the sites most correlated across a cut stand in for its faces."""

    def __init__(self, data: Source) -> None:
        u = (data.subsample(2000) - data.mean) / data.spread
        both = np.stack([u, np.abs(u)]).astype(np.float32)
        both -= both.mean(axis=1, keepdims=True)
        self._scores = both / (np.linalg.norm(both, axis=1, keepdims=True) + 1e-30)

    def faces(self, inside: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        here = np.zeros(self._scores.shape[2])
        there = here.copy()
        for sites in np.array_split(inside, -(-len(inside) // 256)):
            strength = np.abs(self._scores[:, :, sites].mT @ self._scores).max(axis=0)
            strength[:, inside] = -1
            here[sites], there = strength.max(axis=1), np.maximum(there, strength.max(axis=0))
        there[inside] = -1
        outside = np.argsort(-there)[: min(_MOST_SITES, len(there) - len(inside))]
        return [(inside[np.argsort(-here[inside])[:_MOST_SITES]], outside)]
