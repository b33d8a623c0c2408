"""Grow a mixture by splitting the components that gain from it, while held-out points improve."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gibbsfht.densities.mixtures.gaussians import Mixture, shares_of

# What each component has of its own: a covariance, a variance for each variable, or only a size.
FORMS = ("full", "diagonal", "shared")
# The least width of a component, in units of each variable's scale.
_NARROWEST = 1e-7
_TRIAL_POINTS = 1500


class Observations(NamedTuple):
    z: np.ndarray  # (variable, point)
    counts: np.ndarray  # what each point is worth, in independent samples


def maximise(points: Observations, shares: np.ndarray, form: str) -> Mixture:
    """Fit the components to their shares of the points, which is the M step of EM."""
    z, (dim, rows) = points.z, points.z.shape
    rows = min(rows, len(np.unique(z[0, : 20 * dim])) * max(1, rows // (20 * dim)))  # less copies
    weights = shares * points.counts
    weights = weights[weights.sum(axis=1) > 1e-6 * weights.sum()]
    counts = weights.sum(axis=1)
    means = weights @ z.T / counts[:, None]
    spreads = np.zeros((len(means), dim, dim))
    for mean, weight, spread in zip(means, weights / counts[:, None], spreads, strict=True):
        own = weight > 1e-9 / len(weight)
        own = own if own.mean() < 0.4 else slice(None)
        gap = z[:, own] - mean[:, None]
        if form == "diagonal":
            np.fill_diagonal(spread, np.square(gap, out=gap) @ weight[own])
        else:
            gap *= np.sqrt(weight[own])
            np.matmul(gap, gap.T, out=spread)
    spreads += _NARROWEST**2 * np.eye(dim)
    widths = np.sqrt(np.diagonal(spreads, axis1=1, axis2=2))
    shares = counts / counts.sum()
    if form == "shared":
        sizes = np.exp(2 * np.log(widths).mean(axis=1))[:, None, None]
        common = _conditioned(np.tensordot(shares, spreads / sizes, 1), counts.sum(), rows)
        sizes = (np.linalg.inv(common) * spreads).sum(axis=(1, 2)) / dim
        spreads = sizes[:, None, None] * common
        widths = np.sqrt(np.diagonal(spreads, axis1=1, axis2=2))
    # A component of very few points takes after the others, or it would close in on them.
    correlations = spreads / widths[:, None] / widths[:, :, None]
    common = _conditioned(np.tensordot(shares, correlations, 1), counts.sum(), rows)
    borrowed = 1 / (1 + counts / (dim + 2)) ** 2 if len(counts) > 1 else np.ones(1)
    correlations += (common - correlations) * borrowed[:, None, None]
    typical = np.exp(shares @ np.log(widths))
    widths = np.maximum(widths, typical / (1 + (counts / 3) ** 8)[:, None])
    factors = np.linalg.cholesky(correlations + 1e-13 * np.eye(dim)) * widths[:, :, None]
    return Mixture(np.log(shares), means, factors)


def _conditioned(spread: np.ndarray, count: float, rows: int) -> np.ndarray:
    """Shrink the correlations, when the points are worth barely more samples than there are
    variables.

    Eigenvalues shrink by a power, so that the thin direction of a derived column stays thin. Only
    a lack of rows themselves makes false thin directions, and that draws it towards its diagonal.
    """
    widths, unit = np.sqrt(np.diag(spread)), np.eye(len(spread))
    pull, power = (1 / (1 + (n / len(spread)) ** 6) for n in (rows, count))
    correlations = (1 - pull) * spread / np.outer(widths, widths) + pull * unit
    if power - pull > 1e-4:
        values, vectors = np.linalg.eigh(correlations)
        correlations = (vectors * values.clip(1e-14) ** (1 - (power - pull) / 4)) @ vectors.T
        widths = widths / np.sqrt(np.diag(correlations))
    return correlations * np.outer(widths, widths)


def run_em(
    points: Observations, shares: np.ndarray, form: str, steps: int
) -> tuple[Mixture, np.ndarray, float]:
    """EM until it stalls: the mixture, its shares of the points, and the log likelihood."""
    value = -np.inf
    for _ in range(steps):
        mixture = maximise(points, shares, form)
        shares, logs = shares_of(mixture.log_parts(points.z))
        gain, value = points.counts @ logs - value, points.counts @ logs
        if len(shares) == 1 or gain < 0.1 * len(shares) + 1e-4 * points.counts.sum():
            break
    return mixture, shares, value


def held_out_score(mixture: Mixture, held: Observations) -> float:
    # One freak point must not decide, so none counts as more than 50 nats below the usual.
    logs = mixture.log_density(held.z)
    return float(np.average(np.maximum(logs, np.quantile(logs, 0.02) - 50), weights=held.counts))


class Growth:
    def __init__(
        self, points: Observations, held: Observations, form: str, shares: np.ndarray
    ) -> None:
        self._points, self._held, self.form = points, held, form
        self.mixture, self._latest, _ = run_em(points, shares, form, 20)
        self.score, self._failures = held_out_score(self.mixture, held), 0

    def grow(self, most: int, rng: np.random.Generator) -> bool:
        """Try one round of splits, and keep it if the held-out points gain.

        Returns False once more rounds are useless.
        """
        rows, dim = list(self._latest), len(self._points.z)
        if len(rows) >= most or self._failures == 2:
            return False
        parameters = (
            1 + dim + {"full": dim * (dim + 1) / 2, "diagonal": dim, "shared": 1}[self.form]
        )
        trials = [self._best_split(row, rng) for row in rows]
        gains = np.array([gain for gain, _ in trials]) - parameters
        chosen = [k for k in np.argsort(-gains)[: most - len(rows)] if gains[k] > 0]
        if not chosen:
            self._failures = 2
            return False
        for k in chosen:
            rows[k], second = rows[k] * shares_of(trials[k][1].log_parts(self._points.z))[0]
            rows.append(second)
        mixture, self._latest, _ = run_em(self._points, np.array(rows), self.form, 30)
        score = held_out_score(mixture, self._held)
        if score > self.score + 1 / self._held.counts.sum():
            self.mixture, self.score, self._failures = mixture, score, 0
        else:
            self._failures += 1
        return True

    def _best_split(self, shares: np.ndarray, rng: np.random.Generator) -> tuple[float, Mixture]:
        """The gain in log likelihood of one component's points, and the pair that achieves it."""
        counts, dim = shares * self._points.counts, len(self._points.z)
        rows = np.flatnonzero(shares > 0.02)
        rows = rng.choice(rows, min(len(rows), max(_TRIAL_POINTS, 30 * dim)), replace=False)
        if counts[rows].sum() < 8:
            return -np.inf, self.mixture
        own = Observations(self._points.z[:, rows], counts[rows])
        one, _, before = run_em(own, np.ones((1, len(rows))), self.form, 1)
        best = -np.inf, one
        for side in _partitions(own, one, rng):
            pair, _, after = run_em(own, np.array([side, ~side]) * 1.0, self.form, 6)
            if len(pair.means) == 2 and after - before > best[0]:
                best = after - before, pair
        return best


def _partitions(
    points: Observations, one: Mixture, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield three ways to split a component: near and far, along its widest axis, and along its
    least Gaussian one.
    """
    gap, weights = points.z - one.means.T, points.counts / points.counts.sum()
    white = np.linalg.inv(one.factors[0]) @ gap
    square = np.einsum("dn,dn->n", white, white)
    yield square > np.median(square)
    side = np.linalg.eigh((gap * weights) @ gap.T)[1][:, -1] @ gap > 0
    for _ in range(4):
        if 0 < (share := weights @ side) < 1:
            centre = gap @ (weights * side) / share
            other = -centre * share / (1 - share)
            side = (centre - other) @ gap > (centre @ centre - other @ other) / 2
    yield side
    skew = white @ (weights * (square - weights @ square)) + 1e-9 * rng.normal(size=len(gap))
    yield skew @ white > 0
