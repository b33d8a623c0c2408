"""The expectation step: how often each entry of each tensor is used in explaining the samples.

Nodes that share a tensor form a group, and a group's messages are computed in one call.
"""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from gibbsfht.densities.fht.basis import Splines
from gibbsfht.densities.fht.cores import Core, Dense, rescaled
from gibbsfht.densities.fht.network import TensorNetwork
from gibbsfht.densities.fht.tree import Tree

Tensors = dict[Hashable, np.ndarray]
_HELD_NUMBERS = 2**22
# Keeps float32 messages out of the subnormal range, where arithmetic is very slow.
_FLOOR = np.float32(1e-10)


class Family:
    """A model with the shapes of its tensors fixed. Subclasses start and normalise the tensors."""

    rank: int

    def __init__(self, tree: Tree, bases: list[Splines], tied: bool) -> None:
        self.tree, self.bases, self.tied = tree, bases, tied
        self.groups: dict[Hashable, list[int]] = defaultdict(list)
        for node in sorted(tree.postorder, key=tree.size):
            self.groups[self.group_of(node)].append(node)

    def group_of(self, node: int) -> Hashable:
        return self.tree.extent(node) if self.tied else node

    def first_counts(self, x: np.ndarray, rng: np.random.Generator) -> Tensors:
        """Counts for each learned group from a rough labelling of the hidden states."""
        raise NotImplementedError

    def maximise(self, counts: Tensors) -> Tensors:
        """The tensors, of total mass 1, under which these counts are most likely."""
        raise NotImplementedError

    def core(self, node: int, tensors: Tensors) -> Core:
        return Dense(tensors[self.group_of(node)])

    def network(self, tensors: Tensors) -> TensorNetwork:
        leaves = [tensors[self.group_of(site)] for site in range(self.tree.dim)]
        cores = {node: self.core(node, tensors) for node in self.tree.children}
        return TensorNetwork(self.tree, list(self.bases), leaves, cores, {})

    def log_density(self, tensors: Tensors, x: np.ndarray) -> np.ndarray:
        single = _single_precision(tensors)
        return np.concatenate([_Pass(self, single, x[rows]).log_density for rows in self._cut(x)])

    def expect(self, tensors: Tensors, x: np.ndarray, weights: np.ndarray) -> Tensors:
        """Expected counts for one node of each learned group; they sum to 1."""
        single, sums = _single_precision(tensors), dict.fromkeys(tensors, np.zeros(()))
        for rows in self._cut(x):
            for key, term in _Pass(self, single, x[rows]).gradients(weights[rows]).items():
                sums[key] = sums[key] + term
        counts = {key: sums[key] * tensor for key, tensor in tensors.items()}
        return {key: count / count.sum() for key, count in counts.items()}

    def _cut(self, x: np.ndarray) -> list[slice]:
        # Tied groups are long already; otherwise it takes many rows to outweigh Python's overhead.
        held = _HELD_NUMBERS // 16 if self.tied else 4 * _HELD_NUMBERS
        size = max(16, held // (self.tree.dim * max(self.rank, 16)))
        return [slice(start, start + size) for start in range(0, len(x), size)]


def _single_precision(tensors: Tensors) -> Tensors:
    return {key: np.maximum(t, _FLOOR * t.max()).astype(np.float32) for key, t in tensors.items()}


class _Pass:
    """Messages up the tree for a block of samples, kept for the way back down."""

    def __init__(self, family: Family, tensors: Tensors, x: np.ndarray) -> None:
        self._family, self._tensors, self._count = family, tensors, len(x)
        self._saved: dict[Hashable, tuple[np.ndarray, ...]] = {}
        self.log_density = np.zeros(len(x))
        tree, messages = family.tree, dict[int, np.ndarray]()
        for key, nodes in family.groups.items():
            if nodes[0] < tree.dim:
                inputs = [family.bases[nodes[0]](x[:, nodes].T.ravel(), np.float32)]
                raw = inputs[0] @ tensors[key]
            else:
                inputs = [_joined(messages, [tree.children[n][i] for n in nodes]) for i in (0, 1)]
                raw = family.core(nodes[0], tensors).up(*inputs)
            self._saved[key] = (raw, *inputs)
            message, log_size = rescaled(raw)
            self.log_density += log_size.reshape(len(nodes), -1).sum(axis=0, dtype=float)
            messages.update(zip(nodes, self._parted(message + _FLOOR), strict=True))

    def gradients(self, weights: np.ndarray) -> Tensors:
        """Σ weight·∂log q/∂tensor, for each learned group."""
        family, tree, found = self._family, self._family.tree, {}
        downs = {tree.root: np.ones((self._count, 1), np.float32)}
        for key, nodes in reversed(family.groups.items()):
            raw, *inputs = self._saved.pop(key)
            down = rescaled(_joined(downs, nodes))[0] + _FLOOR
            if key in self._tensors:
                share = np.tile(weights, len(nodes)) / np.einsum("ni,ni->n", down, raw).clip(1e-30)
                scaled = down * (share / weights.mean()).astype(np.float32)[:, None]
                if len(inputs) == 1:
                    found[key] = weights.mean() * (inputs[0].T @ scaled)
                else:
                    pairs = np.einsum("ni,nj->nij", *inputs).reshape(len(raw), -1)
                    found[key] = weights.mean() * (scaled.T @ pairs).reshape(
                        self._tensors[key].shape
                    )
            if len(inputs) == 2:
                core = family.core(nodes[0], self._tensors)
                children = zip(*(tree.children[node] for node in nodes), strict=True)
                for side, messages in zip(children, core.to_both(down, *inputs), strict=True):
                    downs.update(zip(side, self._parted(messages), strict=True))
        return found

    def _parted(self, messages: np.ndarray) -> np.ndarray:
        return messages.reshape(-1, self._count, messages.shape[1])


def _joined(messages: dict[int, np.ndarray], nodes: list[int]) -> np.ndarray:
    parts = [messages.pop(node) for node in nodes]
    return np.concatenate(parts) if len(parts) > 1 else parts[0]
