"""Energy histograms from several β values, joined so that they give averages at any β nearby."""

from typing import Any, NamedTuple

import numpy as np

from gibbsfht.sampling.moments import COLUMNS, Moments
from gibbsfht.sampling.records import OBSERVED
from gibbsfht.support.histograms import Joined, join_histograms

_CELLS_A_SPREAD = 32
# A β is in reach if its weights leave this share of one sampled β's effective sample size, as they
# do up to two spreads of the energy away; and at least this many independent samples.
_SHARE, _SAMPLES = 0.02, 100
# Beyond the highest and the lowest energy that were sampled lies mass that no weight can show. It
# is about that of the outermost few samples, so these must hold little of the variance. They count
# at the weight of the innermost of them, or else runs that happened to miss the tail would pass.
_OUTERMOST, _THEIR_SHARE = 20, 0.3
# A phase with less than this share of the mass may be out of reach without harm.
_NEGLIGIBLE = 1e-6
# Histograms that share less than this of their samples say nothing of the change in log Z.
_OVERLAP = 0.002


class Sampled(NamedTuple):
    beta: float
    table: np.ndarray  # (ensemble, bin, the count of independent samples, COLUMNS, observables)
    log_z: float
    log_z_se: float | None  # None if the counts are weighted by Z, so that the jackknife shows it

    @property
    def energy(self) -> float:
        return np.average(self.table[..., 1], weights=self.table[..., 0])

    @property
    def spread(self) -> float:
        gaps = self.table[..., 1] - self.energy
        return np.sqrt(np.average(gaps**2, weights=self.table[..., 0]))

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the table's rows as one list, and the ensemble that each came from.

        A weight changes across a bin, which would bias its mean. So each bin becomes two points
        that keep its variance, and the other columns follow their regression on the energy.
        """
        ensemble, bins = np.nonzero(self.table[..., 0] > 0)
        rows = self.table[ensemble, bins]
        counts, gaps = rows[:, 0], rows[:, 1] - self.energy
        slopes = (counts * gaps) @ rows / (counts @ gaps**2)
        shifts = np.sqrt(rows[:, 2:3]) * slopes
        points = np.concatenate([rows - shifts, rows + shifts])
        points[:, 0], points[:, 2] = np.tile(counts / 2, 2), 0
        return points, np.tile(ensemble, 2)


class Group:
    """Histograms on one grid of energies: whole, and with each block of ensembles left out."""

    def __init__(self, sampled: list[Sampled], blocks: int) -> None:
        self._betas = np.array([one.beta for one in sampled])
        energies = np.array([one.energy for one in sampled])
        self._origin = energies.mean()
        self._pool(sampled, blocks, min(one.spread for one in sampled) / _CELLS_A_SPREAD)
        self._anchor = int(np.argmin([one.log_z_se or 0 for one in sampled]))
        self._known = sampled[self._anchor]
        steps = -np.diff(self._betas) * ((energies[1:] + energies[:-1]) / 2 - self._origin)
        guess, factors = np.append(0, np.cumsum(steps)), -np.outer(self._betas, self._energy)
        self._anchor_shifts = np.zeros(1 + blocks)
        if self._known.log_z_se is None:
            ensembles, sizes = len(self._known.table), np.array(self._sizes)[:, self._anchor]
            left = np.append(ensembles, ensembles - np.bincount(np.arange(ensembles) % blocks))
            self._anchor_shifts = np.log(sizes / left) - np.log(sizes[0] / ensembles)
        self._joined = list[Joined]()
        for sums, sizes in zip(self._sums, self._sizes, strict=True):
            self._joined.append(join_histograms(factors, sums[:, 0], sizes, guess))
            guess = self._joined[0].log_z

    def gaps(self) -> np.ndarray:
        """The indices of the β values that share too few energies with the one before."""
        sizes, shared = self._sizes[0], np.diagonal(self._joined[0].overlap, 1)
        return 1 + np.flatnonzero(~(shared > _OVERLAP * np.minimum(sizes[1:], sizes[:-1])))

    def at(self, betas: np.ndarray) -> Moments:
        """The means of COLUMNS, of the numbered observables, and log Z, as (replicate, β).

        Energies are counted from `origin`. `samples` is the effective sample size, or 0 where β is
        out of reach.
        """
        rows = list[Moments]()
        for sums, joined in zip(self._sums, self._joined, strict=True):
            logs = -np.outer(betas, self._energy) - joined.log_mixture
            weights = np.exp(logs - logs.max(axis=1, keepdims=True))
            total, *parts = (weights @ sums).T
            names = [*COLUMNS, *(f"{OBSERVED}{k}" for k in range(len(parts) - len(COLUMNS)))]
            means = dict(zip(names, parts / total, strict=True))
            means["energy_square"] = means.pop("energy_variance")
            change = np.log(total) + logs.max(axis=1) - joined.log_z[self._anchor]
            means["log_z"] = self._known.log_z + change - (betas - self._known.beta) * self._origin
            if not rows:
                samples = self._effective_samples(weights / total[:, None], betas)
            rows.append(means | {"origin": self._origin, "anchor_error": self._known.log_z_se or 0})
        found = {n: np.array([row[n] + np.zeros_like(betas) for row in rows]) for n in rows[0]}
        found["log_z"] += self._anchor_shifts[:, None]
        return found | {"samples": np.broadcast_to(samples, found["log_z"].shape)}

    def _effective_samples(self, weights: np.ndarray, betas: np.ndarray) -> np.ndarray:
        """Return the effective sample size at each β, or 0 where β is out of reach.

        `weights` has one sample's weight, by β and cell.
        """
        counts, least = self._sums[0][:, 0], self._sizes[0].min()
        samples = 1 / (weights**2 @ counts)
        reached = samples >= max(_SHARE * least, min(_SAMPLES, least / 2))
        gaps = self._energy - (weights @ (counts * self._energy))[:, None]
        variances = (weights * gaps) ** 2  # what one sample adds to that of the mean energy
        for inwards in (slice(None), slice(None, None, -1)):
            own, beyond = variances[:, inwards], counts[inwards].cumsum() - _OUTERMOST
            inner = np.diff(beyond.clip(0), prepend=0)
            outer = _OUTERMOST * own[:, np.argmax(beyond > 0)]
            reached &= outer < _THEIR_SHARE * (own @ inner)
        return np.where(reached | np.isin(betas, self._betas), samples, 0)

    def _pool(self, sampled: list[Sampled], blocks: int, width: float) -> None:
        """Sum the count and the COLUMNS in cells of this width, and count each β's samples."""
        points, ensembles = zip(*(one.points() for one in sampled), strict=True)
        rows, block = np.concatenate(points), np.concatenate(ensembles) % blocks
        which = np.repeat(np.arange(len(sampled)), list(map(len, points)))
        counts, values = rows[:, 0], np.column_stack([np.ones(len(rows)), rows[:, 1:]])
        values[:, 1] -= self._origin
        values[:, 2] += values[:, 1] ** 2
        cells = np.unique(np.round(values[:, 1] / width), return_inverse=True)[1]
        sums = np.zeros((blocks, cells.max() + 1, values.shape[1]))
        sizes = np.zeros((blocks, len(sampled)))
        np.add.at(sums, (block, cells), counts[:, None] * values)
        np.add.at(sizes, (block, which), counts)
        self._sums = [sums.sum(axis=0), *(sums.sum(axis=0) - sums)]
        self._sizes = [sizes.sum(axis=0), *(sizes.sum(axis=0) - sizes)]
        self._energy = self._sums[0][:, 1] / self._sums[0][:, 0]


def _overlapping_groups(sampled: list[Sampled], blocks: int) -> list[Group]:
    """Split β values, in rising order, wherever there is a gap between their energies."""
    whole = Group(sampled, blocks)
    if not len(gaps := whole.gaps()):
        return [whole]
    ends = zip([0, *gaps], [*gaps, len(sampled)], strict=True)
    return [Group(sampled[start:end], blocks) for start, end in ends]


def best_of(found: list[Moments]) -> Moments:
    """Take the estimates at each β from whichever group has the most samples for it."""
    best = np.argmax([own["samples"][0] for own in found], axis=0)
    columns = np.arange(len(best))
    return {n: np.array([own[n] for own in found])[best, :, columns].T for n in found[0]}


class SampledPhases:
    """Successive β values that have the same phases.

    Each phase is reweighted alone, and the phases are then weighted by their Z.
    """

    def __init__(self, sampled: list[dict[Any, Sampled]], blocks: int) -> None:
        self._phases = [_overlapping_groups([at[k] for at in sampled], blocks) for k in sampled[0]]

    def at(self, betas: np.ndarray) -> Moments:
        """As `Group.at`, but NaN where a phase that matters is out of reach."""
        phases = [best_of([group.at(betas) for group in groups]) for groups in self._phases]
        log_z = np.logaddexp.reduce([own["log_z"] for own in phases], axis=0)
        shares = np.exp([own["log_z"] - log_z for own in phases])
        origin = phases[0]["origin"]
        for own in phases:
            offset, own["origin"] = own["origin"] - origin, origin
            own["energy_square"] = own["energy_square"] + offset * (2 * own["energy"] + offset)
            own["energy"] = own["energy"] + offset
        found = {n: np.sum(shares * [own[n] for own in phases], axis=0) for n in phases[0]}
        counts = np.array([own["samples"][0] for own in phases])
        samples = np.where(shares[:, 0] > _NEGLIGIBLE, counts, np.inf).min(axis=0)
        found = {n: np.where(samples, v, np.nan) for n, v in (found | {"log_z": log_z}).items()}
        return found | {"samples": np.broadcast_to(samples, log_z.shape)}
