"""The tensors of a density, and the contractions that everything else is built from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gibbsfht.densities.fht.basis import Basis
from gibbsfht.densities.fht.cores import Core, rescaled
from gibbsfht.densities.fht.tree import Tree
from gibbsfht.support.points import batches_of

_BATCH_NUMBERS = 2**21


@dataclass(frozen=True, eq=False)
class TensorNetwork:
    tree: Tree
    bases: list[Basis]
    leaves: list[np.ndarray]  # by site, with axes (basis function, message)
    cores: dict[int, Core]
    given: dict[int, float]  # sites held at a value
    log_scale: float = 0.0

    @cached_property
    def rank(self) -> int:
        return max([leaf.shape[1] for leaf in self.leaves] + [c.rank for c in self.cores.values()])

    def batches(self, count: int) -> list[slice]:
        """Split this many rows into slices, so that memory stays small at any rank."""
        return batches_of(count, int(np.clip(_BATCH_NUMBERS // self.rank**2, 500, 4000)))

    def leaf_message(self, site: int, values: np.ndarray) -> np.ndarray:
        return self.bases[site](values) @ self.leaves[site]

    def message(self, node: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A node's rescaled message at each row of x, and the log of the scale taken out."""
        if node in self.given:
            return rescaled(self.leaf_message(node, np.full(len(x), self.given[node])))
        if node not in self.cores:
            return rescaled(self.leaf_message(node, x[:, node]))
        (left, log_left), (right, log_right) = (
            self.message(c, x) for c in self.tree.children[node]
        )
        message, log_size = rescaled(self.cores[node].up(left, right))
        return message, log_left + log_right + log_size

    @cached_property
    def _integrated(self) -> tuple[dict[int, np.ndarray], dict[int, float]]:
        """Each node's rescaled message with its free sites integrated out, and its own scale."""
        messages: dict[int, np.ndarray] = {}
        scales = {}
        for node in self.tree.postorder:
            if node in self.given:
                raw = self.leaf_message(node, np.array([self.given[node]]))
            elif node in self.cores:
                raw = self.cores[node].up(*(messages[c] for c in self.tree.children[node]))
            else:
                raw = (self.bases[node].integrals() @ self.leaves[node])[None]
            messages[node], log_size = rescaled(raw)
            scales[node] = float(np.exp(log_size[0]))
        return messages, scales

    def integrated(self, node: int) -> np.ndarray:
        return self._integrated[0][node]

    def signed_log_mass(self) -> tuple[float, float]:
        logs = np.log(list(self._integrated[1].values()))
        return float(self.integrated(self.tree.root)[0, 0]), float(self.log_scale + logs.sum())

    def lift(self, node: int, messages: np.ndarray) -> np.ndarray:
        """A node's messages carried to its parent, on the scale of `integrated`.

        The sibling is integrated out.
        """
        parent = self.tree.parent[node]
        pair = (messages if c == node else self.integrated(c) for c in self.tree.children[parent])
        return self.cores[parent].up(*pair) / self._integrated[1][parent]

    def scaled_leaf(self, site: int, functions: np.ndarray) -> np.ndarray:
        """The messages for rows of basis values, on the scale of `integrated`."""
        return functions @ self.leaves[site] / self._integrated[1][site]

    @cached_property
    def surroundings(self) -> dict[int, np.ndarray]:
        """For each node, the rest of the tree integrated out, scaled so that the mass is 1."""
        down = {self.tree.root: self.integrated(self.tree.root)}
        for node in reversed(self.cores):
            left, right = self.tree.children[node]
            here = down[node] / self._integrated[1][node]
            down[left] = self.cores[node].to_left(here, self.integrated(right))
            down[right] = self.cores[node].to_right(here, self.integrated(left))
        return down

    def join(self, node: int, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The whole contraction for every pair of rows from a node's two children, at mass 1."""
        here = self.surroundings[node] / self._integrated[1][node]
        return self.cores[node].to_right(here, left) @ right.T
