"""A ring whose sites are all alike, from the eigenvalues λ of its transfer operator.

Z is Σ λᴺ, so the cost does not depend on the length N. The eigenvectors are the messages that close
the ring, and passing one across k sites multiplies it by λᵏ.
"""

import math

import numpy as np

from gibbsfht.densities.solved.chain import WORKING_COPIES, Chain

MOST_DENSE = (
    1500  # points of one site, beyond which the leading eigenvectors are found by iteration
)
_NEGLIGIBLE = 1e-16  # the share of Z below which an eigenvector is left out


class UniformRing(Chain):
    """Its springs must attract, and its arithmetic be plain. Products are right half way round."""

    eigenvalues: np.ndarray  # in falling order

    def future(self, site: int) -> np.ndarray:
        ratios = self.eigenvalues[: len(self.closing)] / self.eigenvalues[0]
        return (self.closing.T * ratios ** max(self.length - 1 - site, 0)).T

    def _closure(self) -> tuple[np.ndarray, np.ndarray]:
        root = np.sqrt(self.weights(0)[0])

        def transferred(columns: np.ndarray) -> np.ndarray:
            messages = columns.T.reshape(-1, *root.shape)
            return (root * self.across(root * messages, 0)).reshape(-1, root.size).T

        if self.terms.components == 1 or root.size <= MOST_DENSE:
            values, vectors = np.linalg.eigh(transferred(np.eye(root.size)))
        else:
            from scipy.sparse.linalg import LinearOperator, eigsh

            count = min(self.resolution.rank, root.size // 2)
            self.resolution.require_room(WORKING_COPIES * count * root.size)
            start = np.random.default_rng(0).normal(size=root.size)
            operator = LinearOperator((root.size, root.size), transferred, dtype=float)
            values, vectors = eigsh(operator, count, which="LA", v0=start)
        self.eigenvalues = values[::-1]
        kept = np.sum(values > values[-1] * _NEGLIGIBLE ** (1 / max(self.length // 2, 2)))
        opening = root * vectors.T[::-1][:kept].reshape(-1, *root.shape)
        # This is the eigenvector over the root, without a division by weights that are nearly 0.
        return opening, (self.across(opening, 0).T / self.eigenvalues[:kept]).T

    def _log_z(self) -> float:
        top = self.eigenvalues[0]
        trace = np.sum((self.eigenvalues / top) ** self.length)
        return self.length * (math.log(top) + self.weights(0)[1]) + math.log(trace)
