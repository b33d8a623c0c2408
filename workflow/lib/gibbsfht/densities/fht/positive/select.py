"""Train by EM, and let held-out samples choose when to stop and at what rank."""

from typing import Any, NamedTuple

import numpy as np

from gibbsfht.densities.data import Data
from gibbsfht.densities.fht.basis import Splines
from gibbsfht.densities.fht.network import TensorNetwork
from gibbsfht.densities.fht.positive.em import Family, Tensors
from gibbsfht.densities.fht.positive.labels import blurred
from gibbsfht.densities.fht.positive.latent_tree import LatentTree
from gibbsfht.densities.fht.positive.ring import HiddenMarkovRing
from gibbsfht.densities.fht.tree import Tree
from gibbsfht.densities.split import HeldOutSplit
from gibbsfht.densities.symmetries import Symmetries
from gibbsfht.support.progress import progress

_MOST_HELD_OUT = 2000
_STEPS_PER_CHECK = 8
_MOST_CHECKS = 30
_LARGEST_BATCH = 2**15


class _Trained(NamedTuple):
    family: Family
    tensors: Tensors
    scores: np.ndarray  # log q of each held-out sample


def positive_fit(
    data: Data,
    tree: Tree,
    domain: np.ndarray,
    rank: int | None,
    max_rank: int | None,
    symmetries: Symmetries,
    split: HeldOutSplit,
    rng: np.random.Generator,
) -> tuple[TensorNetwork, dict[str, Any]]:
    kind = HiddenMarkovRing if len(tree.shape) == 1 and tree.dim > 2 else LatentTree
    ranks = [rank] if rank else [r for r in kind.RANKS if r <= (max_rank or r)]
    bases = _spline_bases(data, domain, symmetries, rng)
    trainer = _Trainer(data, split, symmetries, rng)
    best, held_out = None, {}
    for candidate in progress(ranks, "ranks"):
        trained = trainer.train(kind(tree, bases, symmetries.translation, candidate))
        held_out[str(trained.family.rank)] = float(trainer.held_weights @ trained.scores)
        if best is None or trainer.improves(trained.scores, best.scores, errors=2):
            best = trained
        elif candidate > 2:  # two states can miss what four see
            break
    assert best is not None
    return best.family.network(best.tensors), {"held_out_log_likelihood": held_out}


def _spline_bases(
    data: Data, domain: np.ndarray, symmetries: Symmetries, rng: np.random.Generator
) -> list[Splines]:
    """Choose each site's splines.

    Half of the knots follow the quantiles, and half are spread evenly over the data's range.
    """
    x = symmetries.scatter(data.subsample(10_000), rng)
    intervals = int(np.clip(1.5 * (data.effective_count * symmetries.order) ** (1 / 3), 6, 44))
    gap = 1e-3 * np.diff(domain)[:, 0]
    ends = symmetries.close(data.least, data.greatest)
    ends = ends.clip((domain[:, 0] + gap)[:, None], (domain[:, 1] - gap)[:, None])

    def basis(site: int, values: np.ndarray) -> Splines:
        quantiles = np.quantile(values, np.linspace(0, 1, 200)).clip(*ends[site])
        marks = np.unique(np.append(quantiles, ends[site]))
        level = np.linspace(0, 1, len(marks)) + (marks - marks[0]) / np.ptp(marks)
        outer = [_edge(values, domain[site, k], ends[site, k], intervals) for k in (0, 1)]
        count = intervals + 7 - len(outer[0]) - len(outer[1])
        inner = np.interp(np.linspace(0, 2, count + 2), level, marks)[1:-1]
        return Splines(np.concatenate([outer[0], inner, outer[1][::-1]]))

    if symmetries.translation:
        return [basis(0, x)] * data.dim
    return [basis(site, x[:, site]) for site in range(data.dim)]


def _edge(values: np.ndarray, wall: float, end: float, intervals: int) -> list[float]:
    """The breaks from the domain's wall to the samples' end.

    Those beyond the end keep the outer splines from spilling their mass into the margin. They lie
    as close together as the outermost samples do, so at a sharp edge they allow a jump.
    """
    outermost, room = np.sort(np.abs(values - wall), axis=None)[:20], abs(end - wall)
    if room < 0.2 * np.ptp(values) / intervals:
        return [wall]
    reach = min(np.ptp(outermost) + 1e-6 * room, room / 2)
    return [wall, *(end + np.sign(wall - end) * reach * np.array([1, 0.6, 0.3, 0]))]


class _Trainer:
    def __init__(
        self,
        data: Data,
        split: HeldOutSplit,
        symmetries: Symmetries,
        rng: np.random.Generator,
    ) -> None:
        self._data, self._symmetries, self._rng = data, symmetries, rng
        self._training, checked = split.training, rng.permutation(split.held)[:_MOST_HELD_OUT]
        self._held = symmetries.scatter(data.take(checked), rng)
        self.held_weights = data.weights[checked] / data.weights[checked].sum()
        self._queue = self._training[:0]

    def improves(self, new: np.ndarray, old: np.ndarray, errors: float) -> bool:
        """Whether the held-out gain is worth having, and above this many standard errors."""
        gain = self.held_weights @ (new - old)
        error = np.linalg.norm(self.held_weights * (new - old - gain))
        return bool(gain > max(errors * error, 2e-4 * self._data.dim))

    def train(self, family: Family) -> _Trained:
        """Stepwise EM on small batches, which double whenever the held-out score stalls."""
        data, available = self._data, len(self._training)
        first = min(4000, max(200, 2**18 // data.dim)) if family.tied else 4000
        counts = family.first_counts(self._batch(first, by_weight=True)[0], self._rng)
        tensors = family.maximise(counts)
        best = _Trained(family, tensors, family.log_density(tensors, self._held))
        batch = max(16, 2**14 // data.dim) if family.tied else 512
        largest = min(_LARGEST_BATCH, 2**18 // data.dim if family.tied else available // 2)
        for check in progress(range(_MOST_CHECKS), "fitting by EM"):
            for _step in range(_STEPS_PER_CHECK):
                fresh = family.expect(tensors, *self._batch(batch))
                smoothed = {}
                for key, count in fresh.items():
                    nodes = len(family.groups[key])
                    seen = data.effective_count * max(nodes, self._symmetries.order**0.5)
                    # A tensor with more entries than one batch has uses must remember longer.
                    rate = min(0.7, batch * nodes / min(seen, count.size))
                    counts[key] = (1 - rate) * counts[key] + rate * count
                    smoothed[key] = blurred(counts[key], count.size**0.5 / seen)
                tensors = family.maximise(smoothed)
            scores = family.log_density(tensors, self._held)
            stalled = not self.improves(scores, best.scores, errors=0.5)
            # The start is blurred on purpose, and one stray held-out row must not make it the best.
            if check == 0 or self.held_weights @ (scores - best.scores) > 0:
                best = _Trained(family, tensors, scores)
            if stalled and batch >= largest:
                break
            batch = min(batch * 4, max(largest, batch)) if stalled else batch
        return best

    def _batch(self, size: int, by_weight: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The next samples of a shuffled queue, as random images, and their weights."""
        weights = self._data.weights
        if by_weight:
            chances = weights[self._training] / weights[self._training].sum()
            chosen = self._rng.choice(self._training, size, p=chances)
        else:
            size = min(size, len(self._training) * self._symmetries.order)
            while len(self._queue) < size:
                self._queue = np.append(self._queue, self._rng.permutation(self._training))
            chosen, self._queue = np.split(self._queue, [size])
        return self._symmetries.scatter(self._data.take(chosen), self._rng), weights[chosen]
