"""Standard errors from blocks of rows that are nearly independent of one another."""

import numpy as np
from scipy.special import ndtr, stdtrit

from gibbsfht.densities.data import Data

_FEWEST_GROUPS, _STRETCHES, _MOST_BLOCKS = 10, 32, 100


class Blocks:
    """Whole ensembles if there are enough, and otherwise long stretches of each chain."""

    def __init__(self, data: Data, groups: np.ndarray | None) -> None:
        self._weights, count = data.weights, len(data.rows)
        labels = np.zeros(count) if groups is None else groups[data.rows]
        self.labels = np.unique(labels, return_inverse=True)[1]
        if (found := self.labels.max() + 1) >= _FEWEST_GROUPS:
            self.labels = self.labels * min(found, _MOST_BLOCKS) // found
        else:
            self.labels[np.argsort(labels, kind="stable")] = np.arange(count) * _STRETCHES // count

    def covariance(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """That of the weighted mean of `values`, which has a row for each of these `rows`.

        It is widened by Student's t, so that two errors cover as they should with few blocks.
        """
        weights = self._weights[rows] / self._weights[rows].sum()
        sums = np.zeros((self.labels.max() + 1, values.shape[1]))
        np.add.at(sums, self.labels[rows], weights[:, None] * (values - weights @ values))
        count = max(2, 1 / np.sum(np.bincount(self.labels[rows], weights) ** 2))
        return sums.T @ sums * count / (count - 1) * (stdtrit(count - 1, ndtr(2)) / 2) ** 2

    def mean(self, values: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = np.average(values, 0, self._weights[rows])
        return mean, np.sqrt(np.diag(self.covariance(values, rows)))
