"""Which rows to hold out, so that none has a near copy among the others.

Rows from a Markov chain resemble their neighbours, or with interleaved walkers those a fixed
number of rows away. Whole ensembles, or long stretches of each chain, are then held out together.
"""

import numpy as np

from gibbsfht.densities.data import Data
from gibbsfht.support.weights import weighted_ranks

_STRETCHES = 50
# Only this many columns are searched for correlation between rows.
_MOST_COLUMNS = 16
# Rows count as correlated if more than this many are worth one sample, which independent rows
# rarely show.
_CORRELATED = 1.6


class HeldOutSplit:
    """Rows to train on and rows to hold out. `training` and `held` index the data's usable rows.

    `redundancy` is the number of rows that are worth one independent sample.
    """

    def __init__(
        self, data: Data, groups: np.ndarray | None, every: int, rng: np.random.Generator
    ) -> None:
        count = len(data.rows)
        columns = np.unique(np.linspace(0, data.dim - 1, _MOST_COLUMNS).astype(int))
        looked = np.asarray(data.x[np.ix_(data.rows, columns)], float)
        ranks = weighted_ranks(looked, np.ones(count))
        # Before any labels, since emcee's (step, walker, variable) arrays label the steps.
        if (walkers := _walkers(ranks[: 2**16])) > 1 or groups is None:
            groups = np.arange(count) % walkers
        else:
            groups = np.unique(groups[data.rows], return_inverse=True)[1]
        order = np.argsort(groups, kind="stable")
        self.redundancy, labels = _redundancy(ranks[order]), groups.copy()
        if groups.max() + 1 < 2 * every:
            stretches = count if self.redundancy == 1 else min(count, _STRETCHES)
            labels[order] = np.arange(count) * stretches // count
        # Copies of a row, as resampling makes them, stay together.
        _, first, which = np.unique(
            looked @ rng.random(len(columns)) + ranks.sum(axis=1), True, True
        )
        if 2 * every < len(first) < count:
            labels = labels[first][which]
            self.redundancy = max(self.redundancy, float(np.mean(np.bincount(which)[which])))
        names = np.unique(labels)
        if len(names) < every:
            labels = names = np.arange(count)
        # One from each run of `every` labels, so that both parts cover the whole run.
        runs = np.arange(0, len(names) - every + 1, every)
        held = np.isin(labels, names[runs + rng.integers(every, size=len(runs))])
        self.training, self.held = np.flatnonzero(~held), np.flatnonzero(held)

    def repeats(self, kept: int, among: int) -> float:
        """The redundancy that is left when `among` rows are thinned to `kept`."""
        return max(1, self.redundancy * kept / among)


def _walkers(ranks: np.ndarray) -> int:
    """Return the number of walkers whose rows take turns: the lag at which rows are most alike."""
    count = len(ranks)
    power = np.abs(np.fft.rfft(ranks - ranks.mean(axis=0), 2 * count, axis=0)) ** 2
    alike = np.fft.irfft(power.sum(axis=1))[: max(3, count // 4)]
    lag = 1 + int(alike[1:].argmax())
    return lag if alike[lag] - alike[1] > alike[0] * (0.1 + 5 / np.sqrt(count)) else 1


def _redundancy(ranks: np.ndarray) -> float:
    """Estimate how many rows are worth one sample, from the means of stretches of rows.

    Rows that are merely sorted show a slow trend or a few large jumps, and neither counts for much.
    """
    size = len(ranks) // _STRETCHES
    if size < 2:
        return 1.0
    means = ranks[: size * _STRETCHES].reshape(_STRETCHES, size, -1).mean(axis=1)
    jumps = np.diff(means, axis=0) ** 2
    squares = np.minimum(jumps, 15 * np.median(jumps, axis=0)).mean(axis=0) / 2
    redundancy = float(np.mean(squares * size / (ranks.var(axis=0) + 1e-30)))
    return min(redundancy, size) if redundancy > _CORRELATED else 1.0
