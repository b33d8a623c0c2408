"""The samples being fitted: checked, then read in blocks and never copied whole."""

import warnings
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.readers.table import Table
from gibbsfht.support.weights import stratified

FEWEST_SAMPLES = 20
_BLOCK_NUMBERS = 2**23


class Source(Protocol):
    """What the sketch needs of its samples, which need not all exist at once."""

    mean: np.ndarray
    spread: np.ndarray
    effective_count: float

    def blocks(self, most_rows: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the rows and their weights in blocks, the same on every call."""

    def subsample(self, most: int) -> np.ndarray: ...


class Data:
    """Weighted samples.

    `rows` indexes the usable rows of `x`, and `weights`, which sum to 1, go with them.
    """

    def __init__(self, table: Table, domain: np.ndarray | None) -> None:
        x, weights, stuck = table.x, table.weights, table.stuck
        self.x, self.dim, self._label = x, x.shape[1], table.label
        self.rows = np.arange(len(x))
        self.weights = _checked_weights(weights, len(x))
        self._require_enough("")
        self.outside = self._find_outside(domain)
        keep = (self.weights > 0) & ~self.outside
        self.rows, self.weights = self.rows[keep], self.weights[keep]
        self._require_enough(" with positive weight inside the domain")
        self.weights = self.weights / self.weights.sum()
        self.effective_count = 1 / (self.weights @ self.weights)
        if self.effective_count < FEWEST_SAMPLES / 2 and not stuck:
            raise InputError(
                f"the weights leave an effective sample size of {self.effective_count:.1f}, where "
                f"a fit needs {FEWEST_SAMPLES // 2}: draw more samples, or check the weights"
            )
        self.negligible = self._drop_negligible()
        self._describe(stuck)

    def blocks(self, most_rows: int = 2**16) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The samples, in float64 and C order, with their weights."""
        size = max(1, min(most_rows, _BLOCK_NUMBERS // self.dim))
        for chosen in np.array_split(np.arange(len(self.rows)), -(-len(self.rows) // size)):
            yield self.take(chosen), self.weights[chosen]

    def take(self, chosen: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self.x[self.rows[chosen]], dtype=float)

    def subsample(self, most: int) -> np.ndarray:
        """Equally weighted samples, evenly spread through the data."""
        count = min(most, len(self.rows), max(200, 2 * _BLOCK_NUMBERS // self.dim))
        return self.take(stratified(self.weights, count, 0.5))

    def thinned(self, chosen: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
        """About `most` of these rows, or all if they are fewer, with weights that sum to 1."""
        weights = self.weights[chosen] / self.weights[chosen].sum()
        if len(chosen) > most:
            # Evenly spaced marks could all fall on the same few of a set of interleaved walkers.
            rows = stratified(weights, most, np.random.default_rng(0).random(most))
            rows, counts = np.unique(rows, return_counts=True)
            chosen, weights = chosen[rows], counts / most
        return self.take(chosen), weights

    def _drop_negligible(self) -> int:
        """Leave out rows that together weigh a hundredth of one sample, which would only stretch
        the domain.
        """
        order = np.argsort(self.weights, kind="stable")
        count = int(np.searchsorted(np.cumsum(self.weights[order]), 0.01 / self.effective_count))
        if count := min(count, len(order) - FEWEST_SAMPLES):
            kept = np.sort(order[count:])
            self.rows, self.weights = self.rows[kept], self.weights[kept] / self.weights[kept].sum()
        return count

    def _column(self, index: int) -> str:
        label = self._label(index)
        if label == f"x[{index}]":
            return f"column {index} (counted from 0)"
        return f"column {label.removeprefix('column ')}"

    def _require_enough(self, which: str) -> None:
        if len(self.rows) < FEWEST_SAMPLES:
            raise InputError(
                f"too few samples: {len(self.rows)} rows{which}, where a fit needs at least "
                f"{FEWEST_SAMPLES}. Samples are rows, and variables are columns. If each array of "
                "a dict is (chain, draw), say so with `axes` (--axes chain step)."
            )

    def _find_outside(self, domain: np.ndarray | None) -> np.ndarray:
        outside, done = np.zeros(len(self.x), bool), 0
        for block, _ in self.blocks():
            if not np.isfinite(block).all():
                row, column = np.argwhere(~np.isfinite(block))[0]
                value = "NaN" if np.isnan(block[row, column]) else block[row, column]
                raise InputError(
                    f"the samples hold {value} in row {done + row}, {self._column(column)}: mend "
                    "or remove that row"
                )
            if domain is not None:
                beyond = (block < domain[:, 0]) | (block > domain[:, 1])
                outside[done : done + len(block)] = beyond.any(axis=1)
            done += len(block)
        if outside.any() and domain is not None:
            row = outside.argmax()
            column = np.argmax((self.x[row] < domain[:, 0]) | (self.x[row] > domain[:, 1]))
            report = (
                f"{outside.sum()} of {len(self.x)} samples lie outside the domain; the first is "
                f"{self.x[row, column]:g} in row {row}, {self._column(int(column))}. Widen the "
                "domain (half_width), or leave it to be chosen from the data."
            )
            if outside.mean() > 0.5:
                raise InputError(report)
            warnings.warn(f"{report} They are left out of the fit.", stacklevel=4)
        return outside

    def _describe(self, stuck: bool) -> None:
        self.least = np.full(self.dim, np.inf)
        self.greatest = np.full(self.dim, -np.inf)
        origin, first, second = self.take(np.array([0]))[0], 0.0, 0.0
        for block, weights in self.blocks():
            self.least = np.minimum(self.least, block.min(axis=0))
            self.greatest = np.maximum(self.greatest, block.max(axis=0))
            block -= origin  # so that data far from zero keeps its variance
            first, second = first + weights @ block, second + weights @ block**2
        if np.any(constant := self.least == self.greatest) and not stuck:
            raise InputError(
                f"{self._column(constant.argmax())} is constant at "
                f"{self.least[constant.argmax()]:g}, so it has no density: remove it"
            )
        self.mean = origin + first
        self.spread = np.sqrt(np.maximum(second - first**2, 1e-12 * second)) + constant
        self.least, self.greatest = self.least - constant, self.greatest + constant


def _checked_weights(weights: Any, count: int) -> np.ndarray:
    if weights is None:
        return np.ones(count)
    values = np.asarray(weights, dtype=float)  # the readers have checked that there are enough
    if not np.all(usable := np.isfinite(values) & (values >= 0)):
        raise InputError(
            f"the weight in row {usable.argmin()} (counted from 0) is {values[usable.argmin()]}: "
            "weights must be finite and not negative. For logarithms give --log-weights."
        )
    return values / (values.max(initial=0) or 1)
