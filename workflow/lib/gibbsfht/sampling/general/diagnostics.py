"""Signs of trouble on a user's potential: in any variable, its tails, or the search for wells."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from gibbsfht.sampling.estimates import Report
from gibbsfht.support.statistics import log_mean_of, mean_of
from gibbsfht.support.variables import listing

_RHAT, _MEMORY, _TRAPPED, _UNSEEN, _LOG_Z_SPREAD = 1.06, 0.25, 0.005, 0.01, 0.6


def findings(stacked: Report, names: Sequence[str] | None) -> Iterator[str]:
    def named(mask: np.ndarray) -> str:
        return listing([names[i] if names else f"x[{i}]" for i in np.flatnonzero(mask).tolist()])

    count, _, particles, dim = stacked["watched"].shape
    # Four standard errors, for all the variables together.
    sigmas = -ndtri(ndtr(-4.0) / (4 * dim))
    features = _features(stacked["watched"])
    slow = np.any(
        stacked["memory"].mean(axis=0) > _MEMORY + sigmas / np.sqrt(count * particles), axis=0
    )
    if slow.any() and stacked["crowded"].any():
        yield (
            f"new wells keep turning up, too many to list, and {named(slow)} cannot move between "
            "them: narrow the region with `bounds`"
        )
    elif slow.any():
        yield (
            f"{named(slow)} moved too slowly: raise the effort, or change variables to undo a "
            "neck or a curved valley"
        )
    if count > 1:
        between, within = (
            features[:, 1].mean(axis=1).var(axis=0, ddof=1),
            features[:, 1].var(axis=1, ddof=1).mean(axis=0),
        )
        noise = (1 + sigmas * np.sqrt(2 / (count - 1)) + sigmas**2 / (count - 1)) / particles
        if np.any(apart := np.any(between > (_RHAT**2 - 1 + noise) * within + 1e-12, axis=0)):
            yield f"ensembles disagree on {named(apart)}: raise the effort and the particles"
        change = features[:, 1] - features[:, 0]
        drift, error = mean_of(change.mean(axis=1))
        error = np.maximum(error, change.std(axis=(0, 1)) / np.sqrt(count * particles))
        if np.any(drifting := np.any(np.abs(drift) > sigmas * error + 1e-12, axis=0)):
            yield f"{named(drifting)} or its tails still drifting: raise the effort"
    if (share := stacked["trapped"].mean()) > _TRAPPED:
        yield (
            f"every trajectory of {share:.1%} of the particles diverged or was refused: change "
            "variables to widen the neck, or give walls as `bounds`"
        )
    if (share := stacked["unseen"].mean()) > _UNSEEN:
        yield (
            f"new wells are still turning up, with {share:.0%} of the mass: raise the effort, or "
            "give `bounds`"
        )
    if np.isfinite(masses := stacked["log_z_wells"]).all():
        complete = masses[stacked["wells"] == stacked["wells"].max()]
        if (share := -np.expm1(log_mean_of(masses)[0] - complete.min())) > _UNSEEN:
            yield (
                f"some ensembles missed a well that others found, which loses {share:.0%} of the "
                "mass: raise the effort, or give `bounds`"
            )
    if stacked["log_z_bound"].max() > log_mean_of(stacked["log_z"])[0] + 1:
        yield (
            "a well that was found holds more mass than the annealing saw: give it as `start`, "
            "and raise the effort"
        )
    if (spread := stacked["log_z"].std()) > _LOG_Z_SPREAD:
        yield f"ensembles differ in log Z by {spread:.1f}: raise the effort and the particles"


def _features(watched: np.ndarray) -> np.ndarray:
    """From each value's rank: its place, its distance from the middle, and either tail."""
    flat = watched.reshape(-1, watched.shape[-1])
    rank = ((flat.argsort(axis=0).argsort(axis=0) + 0.5) / len(flat)).reshape(watched.shape)
    return np.stack([rank, np.abs(rank - 0.5), rank < 0.05, rank > 0.95], axis=-2, dtype=np.float32)
