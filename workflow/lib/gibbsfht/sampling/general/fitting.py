"""Fit a component to weighted points, and split it in two wherever held-out points gain by that."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from gibbsfht.sampling.general.proposal import Component, Proposal
from gibbsfht.sampling.general.target import Target
from gibbsfht.support.weights import stratified

_WORTH_A_SPLIT = 0.04  # nats a point, and three standard errors
_EM_STEPS = 6
_MOST_POINTS = 4000
_BOX_SPREAD = 1.7  # in logits: that of the whole box
_WIDER = 3.0


class Sample(NamedTuple):
    u: np.ndarray
    counts: np.ndarray  # what each point is worth, in independent samples
    half: np.ndarray  # a mask that keeps related points together

    def part(self, rows: np.ndarray | slice) -> "Sample":
        return Sample(self.u[rows], self.counts[rows], self.half[rows])


def refit(target: Target, old: Component, sample: Sample, splits: int = 0) -> list[Component]:
    """With `old`'s share between them, after up to this many generations of splits."""
    sample = sample.part(sample.counts > 0)
    if len(sample.u) > _MOST_POINTS:
        worth = min(sample.counts.sum() / _MOST_POINTS, 0.5)  # of each, allowing for copies
        sample = sample.part(stratified(sample.counts, _MOST_POINTS, 0.5))
        sample = sample._replace(counts=np.full(_MOST_POINTS, worth))
    whole = _shrunk(target, old, sample)
    if not splits or sample.counts.sum() < 8 * (target.dim + 2):
        return [whole]
    training, held = sample.part(sample.half), sample.part(~sample.half)
    if not (len(training.u) and len(held.u)):
        return [whole]
    one = _shrunk(target, old, training)
    before, best = Proposal(target, [one]).log_density(held.u), (_WORTH_A_SPLIT, [whole])
    for side in _partitions(target, one, training):
        pair = _two(target, one, training, np.column_stack([side, ~side]) * 1.0)
        gains = Proposal(target, pair).log_density(held.u) - before
        gain = np.average(gains, weights=held.counts)
        error = np.sqrt(np.average((gains - gain) ** 2, weights=held.counts) / held.counts.sum())
        best = (gain, pair) if gain > max(best[0], 3 * error) else best
    if len(best[1]) == 1:
        return [whole]
    shares, found = softmax(Proposal(target, best[1]).log_parts(sample.u), axis=1), []
    for component, own in zip(best[1], shares.T, strict=True):
        counts = sample.counts * own * (own > 1e-3)
        component = component._replace(share=old.share * counts.sum() / sample.counts.sum())
        found += (
            refit(target, component, sample._replace(counts=counts), splits - 1)
            if counts.any()
            else []
        )
    return found


def widened(target: Target, components: list[Component], share: float) -> Component:
    """One component that covers all of these generously, and the whole of any box or circle."""
    shares, centres, factors, _ = map(np.array, zip(*components, strict=True))
    roots = np.sqrt(shares / shares.sum())
    centre = roots**2 @ centres
    rows = [*(roots[:, None, None] * factors.mT), roots[:, None] * (centres - centre)]
    free = ~(target.boxed | target.angles)
    whole = np.diag(np.where(target.angles, target.period, _BOX_SPREAD * target.boxed))
    stacked = np.vstack([_WIDER * np.vstack(rows) * free, whole])
    return Component(share, centre * ~target.boxed, np.asarray(np.linalg.qr(stacked, "r")).T)


def _shrunk(target: Target, old: Component, sample: Sample) -> Component:
    """The sample's mean and covariance, moved from the old ones only as far as it gives evidence.

    In the old frame that is James and Stein's estimate of the mean, and Ledoit and Wolf's of the
    covariance. Without it, few points in many dimensions would spoil a mode's exact curvature.
    """
    dim, count = target.dim, sample.counts.sum()
    weights, centre = sample.counts / count, old.centre.copy()
    radian = target.period[target.angles] / (2 * np.pi)
    centre[target.angles] = radian * np.angle(
        weights @ np.exp(1j * sample.u[:, target.angles] / radian)
    )
    factor = Proposal(target, [old]).factors[0]
    z = np.linalg.solve(factor, target.gaps(sample.u, centre).T).T
    mean = weights @ z
    scatter = ((z - mean).T * weights) @ (z - mean)
    size = np.trace(scatter) / dim + 1e-300
    mean *= max(0, 1 - dim * size / count / (mean @ mean + 1e-300))
    noise = (np.sum(scatter**2) + np.trace(scatter) ** 2) / count
    pull = np.clip(noise / (np.sum((scatter - size * np.eye(dim)) ** 2) + 1e-300), 1e-6, 1)
    # The old size counts as one point, so that a handful of copies cannot collapse it.
    size = size ** (count / (count + 1)) if count < dim else size
    covariance = (1 - pull) * scatter + pull * max(size, 1e-12) * np.eye(dim)
    return Component(old.share, centre + factor @ mean, factor @ np.linalg.cholesky(covariance))


def _partitions(target: Target, one: Component, sample: Sample) -> Iterator[np.ndarray]:
    """Along the skew, as of a funnel; along the least kurtosis, as of two lumps; and the widest."""
    gaps = target.gaps(sample.u, one.centre)
    weights = sample.counts / sample.counts.sum()
    z = np.linalg.solve(one.factor, gaps.T).T
    square = weights * np.vecdot(z, z)
    yield z @ (square @ z) > 0
    yield z @ np.linalg.eigh((z.T * square) @ z)[1][:, 0] > 0
    yield gaps @ np.linalg.eigh((gaps.T * weights) @ gaps)[1][:, -1] > 0


def _two(target: Target, one: Component, sample: Sample, shares: np.ndarray) -> list[Component]:
    pair = [one]
    for _ in range(_EM_STEPS):
        counts = (shares * sample.counts[:, None]).T
        if counts.sum(axis=1).min() < 2:
            break
        pair = [
            _shrunk(target, one._replace(share=own.sum()), sample._replace(counts=own))
            for own in counts
        ]
        parts = Proposal(target, pair).log_parts(sample.u)
        shares = np.exp(parts - logsumexp(parts, axis=1, keepdims=True))
    return pair
