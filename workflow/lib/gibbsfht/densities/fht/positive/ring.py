"""A hidden state on every bond of a ring: q(x) = tr Π A_v(x_v), with non-negative K×K matrices."""

from itertools import accumulate

import numpy as np
from scipy.optimize import minimize

from gibbsfht.densities.fht.basis import Splines
from gibbsfht.densities.fht.cores import Core, Dense, MatrixProduct
from gibbsfht.densities.fht.positive.em import Family, Tensors
from gibbsfht.densities.fht.positive.labels import blurred, cluster, emissions, standardised
from gibbsfht.densities.fht.tree import Tree


class HiddenMarkovRing(Family):
    RANKS = (1, 4, 9, 16, 36, 64, 144)

    def __init__(self, tree: Tree, bases: list[Splines], tied: bool, rank: int) -> None:
        super().__init__(tree, bases, tied)
        self.side = int(rank**0.5)
        self.rank = self.side**2
        self._product = MatrixProduct(self.side)
        transposition = np.eye(self.rank).reshape(self.rank, self.side, -1).mT
        self._trace = Dense(transposition.reshape(1, self.rank, self.rank).astype(np.float32))

    def core(self, node: int, tensors: Tensors) -> Core:
        return self._trace if node == self.tree.root else self._product

    def first_counts(self, x: np.ndarray, rng: np.random.Generator) -> Tensors:
        u = standardised(x, self.tied)
        bonds = (u + np.roll(u, 1, axis=1)) / 2
        before = cluster(bonds.reshape(-1, 1), self.side, rng).reshape(x.shape)
        pairs = self.side * before + np.roll(before, -1, axis=1)
        counts = {}
        for key, sites in self.groups.items():
            if sites[0] < self.tree.dim:
                functions = self.bases[sites[0]](x[:, sites].ravel())
                counts[key] = blurred(
                    emissions(functions, pairs[:, sites].ravel(), self.rank), 0.02
                )
        return counts

    def maximise(self, counts: Tensors) -> Tensors:
        pairs = np.array([count.sum(axis=0) for count in counts.values()])
        links = _matching_links(pairs.reshape(-1, self.side, self.side), self.tree.dim)
        return {
            key: count * (link.ravel() / pair)
            for (key, count), link, pair in zip(counts.items(), links, pairs, strict=True)
        }


def _matching_links(pairs: np.ndarray, sites: int) -> np.ndarray:
    """Matrices M with tr ΠM = 1, under which neighbouring states have the frequencies `pairs`.

    Normalising the rows is the answer when the chain forgets its state within one turn of the ring.
    Otherwise closing the ring matters, and this convex problem corrects for it.
    """
    start = np.log(pairs / pairs.sum(axis=2, keepdims=True))
    scale = np.sqrt(pairs + 1e-6)
    copies = sites // len(pairs)

    def objective(change: np.ndarray) -> tuple[float, np.ndarray]:
        logs = start + change.reshape(pairs.shape) / scale
        log_trace, frequencies = _closed_chain(logs, copies)
        misfit = (frequencies - pairs) / scale
        return log_trace - copies * np.vdot(pairs, logs), copies * misfit.ravel()

    options = {"maxiter": 20, "gtol": 1e-3 * copies**0.5}
    found = minimize(objective, np.zeros(pairs.size), jac=True, method="L-BFGS-B", options=options)
    logs = start + found.x.reshape(pairs.shape) / scale
    return np.exp(logs - _closed_chain(logs, copies)[0] / sites)


def _closed_chain(logs: np.ndarray, copies: int) -> tuple[float, np.ndarray]:
    """log tr ΠM with each M = exp(logs) repeated, and the frequency of each entry's use."""
    top = logs.max(axis=(1, 2), keepdims=True)
    links = np.exp(np.maximum(logs - top, -100))
    sizes = []

    def times(product: np.ndarray, link: np.ndarray) -> np.ndarray:
        product = product @ link
        sizes.append(product.sum())
        return product / sizes[-1]

    identity = np.eye(logs.shape[1])
    prefixes = list(accumulate(list(links) * copies, times, initial=identity))
    log_trace = np.log(sizes).sum() + np.log(np.trace(prefixes[-1])) + copies * top.sum()
    if copies > 1:
        uses = links * prefixes[-2].T
    else:
        suffixes = list(accumulate(links.mT[::-1], times, initial=identity))
        uses = links * (np.array(prefixes[:-1]).mT @ np.array(suffixes[-2::-1]))
    return float(log_trace), uses / uses.sum(axis=(1, 2), keepdims=True)
