"""`gf.learn`: from samples to a lattice."""

import json
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from gibbsfht.densities.data import Data
from gibbsfht.densities.learning.blocks import Blocks
from gibbsfht.densities.learning.check import SIGMAS, bond_class, compared, missing_offsets, run_of
from gibbsfht.densities.learning.pseudolikelihood import PseudoLikelihood
from gibbsfht.errors import ConvergenceWarning, InputError
from gibbsfht.models.bonds import Bonds, Offset
from gibbsfht.models.learned import Learned
from gibbsfht.models.onsite import shifted, wells
from gibbsfht.readers.samples import as_table
from gibbsfht.readers.table import Choices, Table
from gibbsfht.support.checks import lattice_shape, whole
from gibbsfht.support.parallel import one_thread

_HIGHEST_DEGREE, _ALWAYS_TRIED = 12, 6
_BETTER = 3.0  # standard errors by which a higher degree must win on the held-out rows
_CHOOSING_VALUES, _CHECKED_VALUES = 2**19, 2**21  # more would only cost time
_FEWEST_VALUES = 20  # distinct ones, below which the samples count as discrete
_WORTHWHILE = 3.0  # the variance of the mean field's gap, over what sampling alone would give it
_HELD = (
    "the best polynomial of degree {degree} does not confine, so its last coefficient was held "
    "above 0: the rows have heavier tails, or do not need that degree"
)
_ROUNDING = 3e-3  # in kT: what double precision may cost a site's energy, far from the origin


def learn(
    samples: Any,
    shape: Sequence[int] | None = None,
    *,
    degree: int | None = None,
    offsets: Sequence[Sequence[int]] | None = None,
    boundary: Any = "periodic",
    weights: ArrayLike | str | None = None,
    groups: ArrayLike | None = None,
    columns: Sequence[str | int] = (),
    drop: Sequence[str | int] = (),
    skip: float = 0,
    axes: Sequence[str] | None = None,
    log_weights: bool | None = None,
) -> Learned:
    """The `Lattice` whose Gibbs distribution at β = 1 best explains the samples.

    All its sites share one polynomial, and each offset has one stiffness. Its `info` has `onsite`
    and `stiffness`, each with `_se`, and a `check` of its samples against the rows. Where those
    differ it warns, and `warnings` has the text.

    Args:
        samples: whatever `fit` takes. The arguments from `weights` on are those of `fit` too.
        shape: one to four sides. A lattice's run brings its own shape and boundary.
        degree: of the on-site polynomial, which is even. By default it is chosen on held-out rows.
        offsets: of the bonds, as in [(1, 0), (0, 1), (1, 1)]. By default the nearest neighbours.
        boundary: "periodic", "antiperiodic" or "open", or a list with one for each axis.
    """
    sides = None if shape is None else lattice_shape(shape)
    choices = Choices(
        columns, drop, skip, weights, groups, shape=sides, axes=axes, log_weights=log_weights
    )
    lattice = learned(as_table(samples, choices), sides, degree, offsets, boundary)
    for message in lattice.info["warnings"]:
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return lattice


def learned(
    table: Table, shape: Any, degree: Any, offsets: Any, boundary: Any, checks: bool = True
) -> Learned:
    shape, offsets, boundary = _checked_lattice(table, shape, offsets, boundary)
    if degree is not None and (whole("degree", degree, 2) % 2 or degree > _HIGHEST_DEGREE):
        raise InputError(
            f"degree is {degree}: give an even one up to {_HIGHEST_DEGREE}, to confine"
        )
    data = Data(table, None)
    if len(np.unique(data.subsample(200))) < _FEWEST_VALUES:
        raise InputError("the samples take only a few values, as spins do: `learn` needs a field")
    blocks, every = Blocks(data, table.groups), np.arange(len(data.rows))
    fit, rows = PseudoLikelihood(data, shape, offsets, boundary), _thinned(data, _CHECKED_VALUES)
    with one_thread():
        theta = _chosen(fit, blocks, _thinned(data, _CHOOSING_VALUES), degree)
        theta, is_held = _confining(fit, fit.fitted(theta, every), every)
        terms = fit.terms(theta, every)
        influences = -terms.scores @ np.linalg.inv(terms.hessian)  # of each row on θ
        covariance = blocks.covariance(influences, every)
        lattice = Learned(shape, boundary, offsets, *_in_users_units(fit, theta, covariance))
        run = run_of(lattice, fit.scale)
        better = _with_mean_field(fit, blocks, rows, theta, influences, run)
        if better and _confines(fit, better[0]):
            lattice = Learned(shape, boundary, offsets, *_in_users_units(fit, *better))
            if checks:
                run = run_of(lattice, fit.scale)
        found = [_HELD.format(degree=len(theta) - len(offsets))] if is_held else []
        if checks:
            report, faults = compared(run, shape, fit, blocks, rows)
            if more := missing_offsets(data, blocks, rows, lattice, theta):
                faults.append(f"the rows have bonds that the lattice lacks: add the offsets {more}")
            lattice.info["check"], found = report | {"further_offsets": more}, found + faults
    lattice.info |= {"samples": len(every), "reading": list(table.decisions), "warnings": found}
    return lattice


def _in_users_units(
    fit: PseudoLikelihood, theta: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The on-site coefficients and then the springs, and their errors."""
    degree = len(theta) - len(fit.offsets)
    change = np.zeros((len(theta), len(theta) + 1))
    powers = np.diag(fit.scale ** -np.arange(degree + 1.0))[1:]
    change[:degree, : degree + 1] = shifted(powers, -fit.centre)
    change[degree:, degree + 1 :] = np.eye(len(fit.offsets)) / fit.scale**2
    values = theta @ change
    if Polynomial(np.abs(values[: degree + 1]))(abs(fit.centre)) * np.finfo(float).eps > _ROUNDING:
        raise InputError(
            f"the samples lie too far from 0 for a polynomial of degree {degree} in double "
            f"precision: subtract {fit.centre:.6g} from them"
        )
    return values, np.sqrt(np.abs(np.diag(change.T @ covariance @ change)))


def _with_mean_field(
    fit: PseudoLikelihood,
    blocks: Blocks,
    rows: np.ndarray,
    theta: np.ndarray,
    influences: np.ndarray,
    run: Any,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Better parameters and their covariance, if the mean field has much to add.

    In a cold lattice a tilt too slight for single sites to show moves the whole field. The gap
    between the rows' mean field and the run's then serves as a control variate. A gap that the
    parameters' errors cannot explain, as when the rows hold one phase, is left for the check.
    """
    u = fit.standardised(rows)
    mean, energies = u.mean(axis=1), fit.energies(u, len(theta) - len(fit.offsets))
    (seen,), (noise,) = blocks.mean(mean[:, None], rows)
    response = -blocks.mean((mean - seen)[:, None] * (energies - energies.mean(axis=0)), rows)[0]
    joint = blocks.covariance(np.c_[influences[rows], influences[rows] @ response - mean], rows)
    run_noise = float(run["mean_se"]) / fit.scale
    gap, variance = (
        (float(run["mean"]) - fit.centre) / fit.scale - seen,
        joint[-1, -1] + run_noise**2,
    )
    if variance < _WORTHWHILE * (noise**2 + run_noise**2) or gap**2 > SIGMAS**2 * variance:
        return None
    gains = joint[-1, :-1] / variance
    covariance = (joint[:-1, :-1] - np.outer(gains, gains) * variance) * len(rows) / len(influences)
    return theta - gains * gap, covariance


def _thinned(data: Data, most_values: int) -> np.ndarray:
    count = min(len(data.rows), max(200, most_values // data.dim))
    return np.sort(np.random.default_rng(0).choice(len(data.rows), count, replace=False))


def _chosen(fit: PseudoLikelihood, blocks: Blocks, rows: np.ndarray, degree: int | None) -> Any:
    """Raise the degree while that clearly pays on held-out rows, or up to the one that is given."""
    is_held = blocks.labels[rows] % 3 == 1
    training, held, springs = rows[~is_held], rows[is_held], len(fit.offsets)
    theta = best = fit.fitted(np.append([0, 0.5], np.zeros(springs)), training)
    for higher in range(4, 1 + (degree or _HIGHEST_DEGREE), 2):
        theta = fit.fitted(np.insert(theta, higher - 2, [0, 0]), training)
        if degree:
            best = theta
            continue
        trial, before = _confining(fit, theta, training)[0], fit.terms(best, held).losses
        (gain,), (error,) = blocks.mean((before - fit.terms(trial, held).losses)[:, None], held)
        # Held-out rows cannot object to a well that lies beyond them all.
        is_safe = higher == 4 or _far_wells(fit, trial) <= _far_wells(fit, best)
        if (gain > _BETTER * error and is_safe) or not _confines(fit, best):
            best = trial
        elif higher >= _ALWAYS_TRIED:
            break
    return best


def _onsite(fit: PseudoLikelihood, theta: np.ndarray) -> Polynomial:
    return Polynomial([0, *theta[: len(theta) - len(fit.offsets)]])


def _confines(fit: PseudoLikelihood, theta: np.ndarray) -> bool:
    """A parabola must outweigh the springs of the softest wave too."""
    onsite = _onsite(fit, theta)
    if onsite.degree() > 2:
        return bool(onsite.coef[-1] > 0)
    waves = np.random.default_rng(0).choice(
        np.linspace(0, 2 * np.pi, 48, endpoint=False), (4096, 4)
    )
    phases = np.array([waves[:, : len(offset)] @ offset for offset in fit.offsets])
    return bool(onsite.coef[2] > -np.min(theta[2:] @ (1 - np.cos(phases)), initial=0))


def _far_wells(fit: PseudoLikelihood, theta: np.ndarray) -> int:
    minima = wells(_onsite(fit, theta))
    return int(np.sum((minima < fit.range[0]) | (minima > fit.range[1])))


def _confining(fit: PseudoLikelihood, theta: np.ndarray, rows: np.ndarray) -> tuple[Any, bool]:
    """If need be, hold the last coefficient just high enough to make no well beyond the rows."""
    if _confines(fit, theta):
        return theta, False
    last = len(theta) - len(fit.offsets) - 1
    for value in 0.01 / np.abs(fit.range).max() ** (last + 1) * 4.0 ** np.arange(12):
        theta = fit.fitted(np.where(np.arange(len(theta)) == last, value, theta), rows, last)
        if _confines(fit, theta) and not _far_wells(fit, theta):
            break
    return theta, True


def _checked_lattice(
    table: Table, shape: Any, offsets: Any, boundary: Any
) -> tuple[tuple[int, ...], list[Offset], list[str]]:
    if run := table.lattice:
        if run["components"] > 1:
            raise InputError(f"the run has {run['components']} components, and `learn` takes one")
        if (
            tuple(run["shape"]) == (shape := tuple(shape or run["shape"]))
            and boundary == "periodic"
        ):
            boundary = json.loads(run["model"] or "{}").get("boundary", boundary)
    if shape is None:
        raise InputError("shape is missing: give the lattice's sides, as in (16, 16)")
    if (sites := math.prod(shape)) != (dim := table.x.shape[1]):
        what = ", and `learn` takes one component" if dim % sites == 0 else ""
        raise InputError(f"shape {shape} has {sites} sites, but the samples have {dim}{what}")
    plain = Bonds(shape, 1.0, boundary, 0.0)
    if not all(isinstance(end, str) for end in plain.boundary):
        raise InputError("boundary has walls, which `learn` does not take: try 'open'")
    if offsets is None:
        offsets = [axis for axis, side in zip(plain.axes, shape, strict=True) if side > 1]
    try:
        given = [tuple(np.atleast_1d(offset).tolist()) for offset in offsets]
        turned = list(Bonds(shape, dict.fromkeys(given, 1.0), boundary, 0.0).springs)
    except (TypeError, ValueError):
        example = [plain.axes[0]]
        raise InputError(
            f"offsets is {offsets!r}: list some whole steps, as in {example}"
        ) from None
    if len({bond_class(offset, shape, plain.closures) for offset in turned} - {None}) < len(given):
        raise InputError(f"offsets is {offsets!r}, of which some join the same sites, or none")
    return shape, turned, plain.boundary
