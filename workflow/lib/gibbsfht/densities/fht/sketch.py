"""The paper's fit: every core comes from moments of the samples, with no training.

At each edge, whiten the probes s of the inside and t of the outside and take the SVD of
E[s·tᵀ] = UΣVᵀ. With in = s·UΣ⁻¹ and out = t·V, an inner core is E[out ⊗ in_left ⊗ in_right] and a
leaf is E[ψ(x) ⊗ out]. The constant is kept as the first function of each, so the mass is 1.
"""

from collections.abc import Iterator

import numpy as np

from gibbsfht.densities.data import Source
from gibbsfht.densities.fht.basis import Fourier
from gibbsfht.densities.fht.cores import Dense
from gibbsfht.densities.fht.network import TensorNetwork
from gibbsfht.densities.fht.probes import Probes
from gibbsfht.densities.fht.tree import Tree
from gibbsfht.densities.symmetries import Symmetries
from gibbsfht.support.progress import progress

# With this many rows at a time, an edge's probes stay in the L2 cache.
_BLOCK_ROWS = 3000
# If symmetries are asked for, each sample is used under this many of them.
_IMAGES = 32
_RESOLVED = 1e-5  # relative variance that float32 moments can still tell from zero


def sketch(
    data: Source,
    tree: Tree,
    domain: np.ndarray,
    rank: int,
    degree: int,
    lattice: bool,
    symmetries: Symmetries,
) -> TensorNetwork:
    count = data.effective_count * min(_IMAGES, symmetries.order) ** 0.5  # images are correlated
    probes = Probes(tree, data, rank, lattice)
    moments: dict[int, np.ndarray] = {}
    for columns, weights in _passes(data, symmetries, "sketching: moments"):
        root_weights = np.sqrt(weights)
        for node, values in probes.evaluate(columns):
            values *= root_weights
            _accumulate(moments, node, values @ values.T)
    maps = {
        node: _projections(moment, probes.inside_size(node), rank, count)
        for node, moment in moments.items()
    }
    bases = [Fourier(float(low), float(high), degree) for low, high in domain]
    sums: dict[int, np.ndarray] = {}
    for columns, weights in _passes(data, symmetries, "sketching: cores"):
        inward: dict[int, np.ndarray] = {}
        for node, outward in _edge_functions(tree, probes, maps, columns, inward):
            weighted = outward * weights
            if node in tree.children:
                left, right = (inward.pop(child) for child in tree.children[node])
                pairs = (left[:, None] * right).reshape(-1, len(weights))
                term = (weighted @ pairs.T).reshape(-1, len(left), len(right))
            else:
                waves = bases[node].waves(columns[node], np.float32)
                term = np.array([waves @ weighted.T, waves**2 @ (weighted * outward).T])
            _accumulate(sums, node, term)
    # Each first entry is the sum of the weights, so dividing by it turns sums into means.
    means = {node: total / total.flat[0] for node, total in sums.items()}
    leaves = [_leaf(means[site][0], means[site][1], count) for site in range(tree.dim)]
    return TensorNetwork(tree, list(bases), leaves, {n: Dense(means[n]) for n in tree.children}, {})


def _leaf(mean: np.ndarray, mean_square: np.ndarray, count: float) -> np.ndarray:
    """Fourier coefficients, each shrunk by the share of its square that is sampling noise."""
    noise = (mean_square - mean**2).clip(0) / count
    coefficients = mean * (1 - noise / (mean**2 + 1e-300)).clip(0)
    coefficients[1:] *= 2  # the mean square of a sine or cosine is ½
    return coefficients


def _passes(data: Source, symmetries: Symmetries, label: str) -> Iterator[tuple[np.ndarray, ...]]:
    rng = np.random.default_rng(0)  # both passes must see the same images
    for block, weights in progress(data.blocks(_BLOCK_ROWS), label):
        for _ in range(_IMAGES if symmetries else 1):
            yield np.ascontiguousarray(symmetries.scatter(block, rng).T), weights.astype("f4")


def _accumulate(sums: dict[int, np.ndarray], node: int, term: np.ndarray) -> None:
    sums[node] = sums.get(node, 0) + term.astype(float)


def _edge_functions(
    tree: Tree,
    probes: Probes,
    maps: dict[int, np.ndarray],
    columns: np.ndarray,
    inward: dict[int, np.ndarray],
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each node's `out`, children first, and leave its `in` for its parent."""
    for node, values in probes.evaluate(columns):
        inward[node], outward = np.split(maps[node] @ values, 2)
        yield node, outward
    yield tree.root, np.ones((1, columns.shape[1]), np.float32)


def _whitener(covariance: np.ndarray) -> np.ndarray:
    spread = np.sqrt(np.diag(covariance).clip(1e-12))
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    keep = values > _RESOLVED * max(values[-1], 1.0)
    return vectors[:, keep] / np.sqrt(values[keep]) / spread[:, None]


def _projections(moment: np.ndarray, inside: int, rank: int, count: float) -> np.ndarray:
    """The matrix that takes an edge's probes to its `in` functions, then its `out` functions."""
    moment = moment / moment[0, 0]
    mean = moment[0, 1:]
    covariance = moment[1:, 1:] - np.outer(mean, mean)
    s = _whitener(covariance[:inside, :inside])
    t = _whitener(covariance[inside:, inside:])
    u, correlations, vt = np.linalg.svd(s.T @ covariance[:inside, inside:] @ t)
    # The largest correlation that independent sides would show by chance.
    noise = (np.sqrt(s.shape[1]) + np.sqrt(t.shape[1])) / np.sqrt(count)
    kept = min(rank - 1, int(np.sum(correlations > 1.1 * noise)))
    maps = np.zeros((2, 1 + kept, len(moment)))
    maps[0, 1:, 1 : 1 + inside] = (s @ u[:, :kept] / correlations[:kept]).T
    maps[1, 1:, 1 + inside :] = vt[:kept] @ t.T
    maps[:, 1:, 0] = -maps[:, 1:, 1:] @ mean
    maps[:, 0, 0] = 1
    return maps.reshape(-1, len(moment)).astype(np.float32)
