"""Fit a component to weighted points, and split it in two wherever held-out points gain by that."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from gibbsfht.sampling.general.proposal import Component, Proposal
from gibbsfht.sampling.general.target import Target
from gibbsfht.sampling.general.thresholds import FEWEST_POINTS, WORTHWHILE_GAIN
from gibbsfht.support.weights import stratified

_SIGNIFICANT = 3  # a split's gain on held-out points must exceed this many standard errors
_POINTS_A_VARIABLE = 8  # with fewer, no split could prove itself
_STRAY = 1e-3  # a point that belongs so little to a cluster only slows its fit
_EM_STEPS = 5  # a split needs only a rough fit, since later rounds improve it
MOST_POINTS = 4000  # a larger sample is thinned, since its fit would hardly be better
_DEFENSIVE_SHARE, _WIDER = 1 / 9, 3.0  # its weight and width, over those of the components


class Sample(NamedTuple):
    u: np.ndarray
    counts: np.ndarray  # what each point is worth, in independent samples
    half: np.ndarray  # a mask that keeps related points together

    def part(self, rows: np.ndarray | slice) -> "Sample":
        return Sample(self.u[rows], self.counts[rows], self.half[rows])

    def topped_up(self, other: "Sample") -> "Sample":
        """Add as much of the other as this lacks of the dim² points that a covariance takes."""
        share = np.clip((self.u.shape[1] ** 2 - self.counts.sum()) / other.counts.sum(), 0, 1)
        other = other._replace(counts=share * other.counts)
        return Sample(*map(np.concatenate, zip(self, other, strict=True)))


def refit(target: Target, old: Component, sample: Sample, splits: int = 0) -> list[Component]:
    """Fit a component to the sample, and split it for up to this many generations."""
    sample = sample.part(sample.counts > 0)
    if len(sample.u) > MOST_POINTS:
        worth = min(sample.counts.sum() / MOST_POINTS, 0.5)  # some are copies
        sample = sample.part(stratified(sample.counts, MOST_POINTS, 0.5))
        sample = sample._replace(counts=np.full(MOST_POINTS, worth))
    may_split = splits and sample.counts.sum() >= _POINTS_A_VARIABLE * (target.dim + 2)
    if not (may_split and (pair := _best_split(target, old, sample))):
        return [_shrunk(target, old, sample)]
    found, memberships = [], softmax(Proposal(target, pair).log_parts(sample.u), axis=0)
    for component, own in zip(pair, memberships, strict=True):
        if (counts := np.where(own > _STRAY, sample.counts * own, 0)).any():
            component = component._replace(share=old.share * counts.sum() / sample.counts.sum())
            found += refit(target, component, sample._replace(counts=counts), splits - 1)
    return found


def _best_split(target: Target, old: Component, sample: Sample) -> list[Component]:
    """Return the pair of components that gains most on held-out points, if any clearly gains."""
    training, held = sample.part(sample.half), sample.part(~sample.half)
    if not (len(training.u) and len(held.u)):
        return []
    one = _shrunk(target, old, training)
    before = Proposal(target, [one]).log_density(held.u)
    best, best_gain = list[Component](), WORTHWHILE_GAIN
    centre, factor, z = _framed(target, one, training)
    for side in _partitions(z, factor, training.counts):
        counts = _two_clusters(z, training.counts, side)
        if counts.sum(axis=1).min() < FEWEST_POINTS:
            continue
        pair = [_placed(own.sum(), centre, factor, *_moments(z, own)) for own in counts]
        gains = Proposal(target, pair).log_density(held.u) - before
        gain = np.average(gains, weights=held.counts)
        error = np.sqrt(np.average((gains - gain) ** 2, weights=held.counts) / held.counts.sum())
        if gain > max(best_gain, _SIGNIFICANT * error):
            best, best_gain = pair, gain
    return best


def defensive_component(target: Target, components: list[Component]) -> Component:
    """Cover these components generously, and the whole of any box or circle (Hesterberg, 1995)."""
    shares, centres, factors, _ = map(np.array, zip(*components, strict=True))
    roots, gaps = np.sqrt(shares / shares.sum()), target.gaps(centres, centres[0])
    shift = roots**2 @ gaps
    # rowsᵀ·rows is the covariance of all the components together.
    rows = np.vstack([*(roots[:, None, None] * factors.mT), roots[:, None] * (gaps - shift)])
    is_free = np.isinf(target.uniform_spread)
    whole = np.diag(np.where(is_free, 0, target.uniform_spread))
    rows = np.vstack([np.where(is_free, _WIDER * rows, 0), whole])
    factor = np.asarray(np.linalg.qr(rows, "r")).T
    centre = np.where(target.boxed, 0, centres[0] + shift)
    return Component(_DEFENSIVE_SHARE * shares.sum(), centre, factor, is_defensive=True)


def _shrunk(target: Target, old: Component, sample: Sample) -> Component:
    centre, factor, z = _framed(target, old, sample)
    return _placed(old.share, centre, factor, *_moments(z, sample.counts))


def _framed(
    target: Target, old: Component, sample: Sample
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the old frame, turned to the sample's mean angles, and the points z within it."""
    centre, radian = old.centre.copy(), target.period[target.angles] / (2 * np.pi)
    phases = np.exp(1j * sample.u[:, target.angles] / radian)
    centre[target.angles] = radian * np.angle(sample.counts @ phases)
    factor = Proposal(target, [old]).factors[0]
    return centre, factor, np.linalg.inv(factor) @ target.gaps(sample.u, centre).T


def _placed(
    share: float, centre: np.ndarray, factor: np.ndarray, mean: np.ndarray, root: np.ndarray
) -> Component:
    """The component that has these moments in this frame."""
    return Component(share, centre + factor @ mean, factor @ root)


def _moments(z: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covariance's root, moved from 0 and 1 only as far as there is evidence.

    That is James and Stein's estimate of the mean, and Ledoit and Wolf's of the covariance. Without
    it, few points in many dimensions would spoil a mode's exact curvature.
    """
    dim, count = len(z), counts.sum()
    mean = z @ counts / count
    weighted = (z - mean[:, None]) * np.sqrt(counts / count)
    scatter = weighted @ weighted.T
    size = np.trace(scatter) / dim + 1e-300
    mean *= max(0, 1 - dim * size / count / (mean @ mean + 1e-300))
    noise = (np.sum(scatter**2) + np.trace(scatter) ** 2) / count
    pull = np.clip(noise / (np.sum((scatter - size * np.eye(dim)) ** 2) + 1e-300), 1e-6, 1)
    # The old size counts as one point, so that a handful of copies cannot collapse it.
    size = size ** (count / (count + 1)) if count < dim else size
    return mean, np.linalg.cholesky((1 - pull) * scatter + pull * max(size, 1e-12) * np.eye(dim))


def _partitions(z: np.ndarray, factor: np.ndarray, counts: np.ndarray) -> Iterator[np.ndarray]:
    """Yield two ways to halve the points: along their skew, as of a funnel, and their length."""
    squares, gaps = counts * np.sum(z * z, axis=0), factor @ z
    yield (z @ squares) @ z > 0
    yield np.linalg.eigh((gaps * counts) @ gaps.T)[1][:, -1] @ gaps > 0


def _two_clusters(z: np.ndarray, counts: np.ndarray, side: np.ndarray) -> np.ndarray:
    """What each point counts for in each of two Gaussians, by EM from this partition."""
    both = counts * [side, ~side]
    for _ in range(_EM_STEPS):
        if both.sum(axis=1).min() < FEWEST_POINTS:
            break
        log_densities = []
        for own in both:
            mean, root = _moments(z, own)
            gaps = np.linalg.inv(root) @ (z - mean[:, None])
            log_height = np.log(own.sum()) - np.log(root.diagonal()).sum()
            log_densities.append(log_height - np.einsum("in,in->n", gaps, gaps) / 2)
        first = expit(log_densities[0] - log_densities[1])
        both = counts * [first, 1 - first]
    return both
