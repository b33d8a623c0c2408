"""What an ensemble found on a user's potential, and the signs of trouble that only it can show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from gibbsfht.sampling.general.thresholds import LOOSEST_TOLERANCE, TAIL_SHARE
from gibbsfht.sampling.pooling import RHAT, SIGMAS
from gibbsfht.sampling.records import Ensemble, Values
from gibbsfht.support.statistics import Estimate, mean_of
from gibbsfht.support.variables import listing

_BLOCKED = 0.2  # a steep wall, with no mass behind it, stops a far smaller share of trajectories
_WEIGHTLESS = 0.01  # an ensemble below this share of the mean weight is not compared with others
_OUTER = 0.05  # ensembles are compared on this outer share of each variable, as in the tail R-hat
_MEND = (
    "raise the effort; if the density has a funnel or a curved ridge, change variables to undo it; "
    "and if V is a sum over sites and bonds, use `Lattice`"
)


@dataclass(kw_only=True)
class GeneralEnsemble(Ensemble):
    divergences: Values  # the share of the trajectories that diverged
    trapped: Values  # the share of the particles that never moved
    heaviest: Values  # the share of Z in one draw, if that draw is too rare to be relied on
    watched: Values  # particles from early and from late in the sweeps at the target
    sweeps: Values  # this and the rest are the plan's
    unseen: Values
    unreached: Values
    blocked: Values
    cut_short: Values
    allowance: Values = 0.0  # for the bias of a rough log Z, which joins its error

    def pooled_log_z(self) -> Estimate:
        log_z, error = super().pooled_log_z()
        return log_z, np.hypot(error, np.min(self.allowance))

    def statistics(self) -> dict[str, Values]:
        return super().statistics() | {"divergences": self.divergences.mean()}

    def findings(self, weights: np.ndarray, names: Sequence[str] | None) -> Iterator[str]:
        if self.cut_short.any():
            yield "exploration was cut short, and may have missed mass: raise `calls` or `seconds`"
        if (share := self.unseen.max()) > LOOSEST_TOLERANCE:
            yield (
                f"new modes are still turning up, with {share:.1%} of the mass: raise the effort, "
                "or give `bounds`"
            )
        if (share := np.max(weights * self.heaviest)) > TAIL_SHARE:
            yield f"one draw holds {share:.0%} of Z, so the proposal misses mass: raise the effort"
        if (share := self.unreached.max()) > self.pooled_log_z()[1]:
            yield (
                f"about {share:.2%} of the mass lies beyond the proposal's reach, which is more "
                f"than the error bar: {_MEND}"
            )
        if (share := weights @ self.trapped) > LOOSEST_TOLERANCE:
            yield f"all trajectories of {share:.1%} of the particles failed: {_MEND}"
        if (edges := self.blocked.max(axis=0)).max() > _BLOCKED:
            yield (
                f"{edges.max():.0%} of trajectories diverge at an end of the range of "
                f"{_named(edges > _BLOCKED, names)}, so mass may lie beyond it: {_MEND}"
            )
        counted = weights > _WEIGHTLESS / len(weights)
        if counted.sum() > 1 and self.sweeps.any():  # plain draws are independent anyway
            yield from _by_variable(self.watched[counted], np.log(weights[counted]), names)


def _by_variable(
    watched: np.ndarray, log_z: np.ndarray, names: Sequence[str] | None
) -> Iterator[str]:
    """`watched` is (ensemble, earlier and last, particle, variable)."""
    count, _, particles, _ = watched.shape
    features = _features(watched)
    sigmas = -ndtri(ndtr(-SIGMAS) / features[0, 0, 0].size)  # Bonferroni's correction
    between = count * mean_of(features[:, 1].mean(axis=1), log_z)[1] ** 2
    within = features[:, 1].var(axis=1, ddof=1).mean(axis=0)
    noise = (1 + sigmas * np.sqrt(2 / (count - 1)) + sigmas**2 / (count - 1)) / particles
    if np.any(apart := np.any(between > (RHAT**2 - 1 + noise) * within + 1e-12, axis=0)):
        yield f"ensembles disagree on {_named(apart, names)}: raise the effort and the particles"
    change = features[:, 1] - features[:, 0]
    drift, error = mean_of(change.mean(axis=1), log_z)
    error = np.maximum(error, change.std(axis=(0, 1)) / np.sqrt(count * particles))
    if np.any(drifting := np.any(np.abs(drift) > sigmas * error + 1e-12, axis=0)):
        yield f"{_named(drifting, names)} or its tails still drifting: raise the effort"


def _features(watched: np.ndarray) -> np.ndarray:
    """From each value's rank: its place, its distance from the middle, and either tail."""
    flat = watched.reshape(-1, watched.shape[-1])
    rank = np.array([np.searchsorted(np.sort(column), column) for column in flat.T]).T
    rank = ((rank + 0.5) / len(flat)).reshape(watched.shape)
    features = [rank, np.abs(rank - 0.5), rank < _OUTER, rank > 1 - _OUTER]
    return np.stack(features, axis=-2, dtype=np.float32)


def _named(mask: np.ndarray, names: Sequence[str] | None) -> str:
    return listing([names[i] if names else f"x[{i}]" for i in np.flatnonzero(mask).tolist()])
