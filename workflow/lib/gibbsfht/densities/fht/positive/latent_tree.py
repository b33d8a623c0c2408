"""A hidden state at every node: each tensor is P(children's states | state), so the mass is 1."""

import numpy as np

from gibbsfht.densities.fht.basis import Splines
from gibbsfht.densities.fht.positive.em import Family, Tensors
from gibbsfht.densities.fht.positive.labels import blurred, cluster, emissions, standardised
from gibbsfht.densities.fht.tree import Tree

_LEAF_STATES = 10
_MOST_FEATURES = 64


class LatentTree(Family):
    RANKS = (1, 2, 4, 8, 16, 32)

    def __init__(self, tree: Tree, bases: list[Splines], tied: bool, rank: int) -> None:
        super().__init__(tree, bases, tied)
        self.rank = rank

    def first_counts(self, x: np.ndarray, rng: np.random.Generator) -> Tensors:
        tree, u = self.tree, standardised(x, self.tied)
        labels: dict[int, np.ndarray] = {}
        states: dict[int, int] = {}
        counts = {}
        for key, nodes in self.groups.items():
            below = [states[child] for child in tree.children.get(nodes[0], ())]
            size = min(self.rank, int(np.prod(below)) if below else _LEAF_STATES)
            size = 1 if nodes[0] == tree.root else size
            features = np.concatenate([u[:, self._telling_sites(node)] for node in nodes])
            label = cluster(features, size, rng)
            if below:
                left, right = (
                    np.concatenate([labels.pop(tree.children[node][side]) for node in nodes])
                    for side in (0, 1)
                )
                table = np.zeros((size, *below))
                np.add.at(table, (label, left, right), 1)
            else:
                table = emissions(self.bases[nodes[0]](x[:, nodes].T.ravel()), label, size)
            counts[key] = blurred(table, 0.05)
            labels.update(zip(nodes, label.reshape(len(nodes), -1), strict=True))
            states.update(dict.fromkeys(nodes, size))
        return counts

    def maximise(self, counts: Tensors) -> Tensors:
        return {
            key: count / count.sum(axis=0 if count.ndim == 2 else (1, 2), keepdims=True)
            for key, count in counts.items()
        }

    def _telling_sites(self, node: int) -> np.ndarray:
        """Return the sites of a block that the rest depends on.

        On a lattice those are its faces.
        """
        faces = self.tree.faces(node) if len(self.tree.shape) > 1 else []
        sites = np.unique(np.concatenate([f[0] for f in faces])) if faces else self.tree.sites(node)
        return sites[:: -(-len(sites) // _MOST_FEATURES)]
