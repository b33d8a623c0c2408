"""`gf.fit`: from samples to a density."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gibbsfht.densities.check import check
from gibbsfht.densities.data import Data
from gibbsfht.densities.density import Density
from gibbsfht.densities.derived import derived_columns, most_derived
from gibbsfht.densities.fht.positive.select import positive_fit
from gibbsfht.densities.fht.sketch import sketch
from gibbsfht.densities.fht.tensor import Tensor
from gibbsfht.densities.fht.tree import Tree
from gibbsfht.densities.form import Form
from gibbsfht.densities.mixtures.search import MOST_COMPONENTS, mixture_fit
from gibbsfht.densities.split import HeldOutSplit
from gibbsfht.densities.strays import strays
from gibbsfht.densities.symmetries import Symmetries
from gibbsfht.errors import ConvergenceWarning, InputError
from gibbsfht.readers.samples import as_table
from gibbsfht.readers.table import Choices, Table
from gibbsfht.support.checks import lattice_shape, whole
from gibbsfht.support.limits import require_fit_size
from gibbsfht.support.parallel import one_thread
from gibbsfht.support.variables import Variables, index_of

_SKETCH_RANK = 6
# A fit warns if holding its marginals costs more than this many nats.
_NOTABLE_COST = 0.25
# Room beyond the data, as a share of its range. It costs a Fourier series resolution, and a spline
# nothing. Mixtures have tails, so theirs only frames a plot.
_MARGINS = {"sketch": 0.1, "lattice": 0.6, "mixtures": 0.25}
_MENDS = {
    "sketch": "fit with positive=True (--positive), or raise the rank or the degree",
    "lattice": "raise the rank, leave out `shape`, or for a known model use `train`",
    "mixtures": "give more samples, skip any burn-in, or transform or drop the variables concerned",
}


def fit(
    samples: Any,
    rank: int | None = None,
    degree: int = 15,
    half_width: ArrayLike | None = None,
    shape: Sequence[int] | None = None,
    *,
    positive: bool = False,
    weights: ArrayLike | str | None = None,
    domain: ArrayLike | Mapping[str | int, Any] | None = None,
    symmetries: Sequence[str] = (),
    groups: ArrayLike | None = None,
    max_rank: int | None = None,
    seed: int = 0,
    columns: Sequence[str | int] = (),
    drop: Sequence[str | int] = (),
    skip: float = 0,
    axes: Sequence[str] | None = None,
    log_weights: bool | None = None,
) -> Density:
    """Fit a density to samples: the paper's sketch, or one that is never negative.

    The fit checks itself, and warns where it is off by more than noise.

    Args:
        samples: an array of shape (n, d) or (ensemble, particle, d); a path, or a list of them; a
            DataFrame; an ArviZ object; or an xarray object such as the result of `sample`. Names,
            weights, chains, bounds and periods are taken from it.
        rank: the largest bond dimension. By default 6 for a sketch, and chosen on held-out
            samples, up to `max_rank`, for a positive fit.
        degree: the sketch's highest Fourier degree.
        half_width: the density is zero outside ±half_width. Or give `domain`: (low, high), or one
            such pair for each variable, or a dict of pairs by name, with None for an open end.
            Samples outside are left out, with a warning.
        shape: the periodic lattice that the variables form, if any.
        positive: fit a density that is never negative.
        weights: one for each sample, not negative; or the name of their column.
        symmetries: any of "translation" (of the lattice) and "flip" (x to −x). None is assumed.
        groups: a label for each sample's ensemble, so that whole ensembles are held out.
        seed: for the positive fit's start and batches, and the rows held out.
        columns: the variables to fit, by name or by index; or `drop` those to leave out.
        skip: the burn-in of each chain, as a number of rows or as a share below 1.
        axes: the first two of an array's three: ("chain", "step"), or emcee's ("step", "walker").
            For a dict of arrays, the first two of each.
        log_weights: whether the weights are logarithms. By default their name or the format says.
    """
    lattice = None if shape is None else lattice_shape(shape)
    choices = Choices(
        columns, drop, skip, weights, groups, shape=lattice, axes=axes, log_weights=log_weights
    )
    table = as_table(samples, choices)
    variables, dim = table.described(), table.x.shape[1]
    sides = lattice or (dim,)
    if math.prod(sides) != dim:
        raise InputError(f"shape {sides} has {math.prod(sides)} sites, but the samples have {dim}")
    rank = None if rank is None else whole("rank", rank)
    max_rank = None if max_rank is None else whole("max_rank", max_rank)
    sketch_rank = rank or min(_SKETCH_RANK, max_rank or _SKETCH_RANK)
    require_fit_size(dim, sketch_rank, whole("degree", degree))
    used = Symmetries.named(symmetries, sides)
    if used.translation and shape is None:
        raise InputError("the translation symmetry needs the lattice: give `shape`")
    kind = "sketch" if not positive else "mixtures" if shape is None else "lattice"
    rng, walls = np.random.default_rng(whole("seed", seed, 0)), None
    if isinstance(domain, Mapping):
        variables, domain = _walled(variables, table, domain), None
        walls = np.column_stack([variables.low, variables.high])
    if (given := _given_domain(half_width, domain, used, dim)) is not None:
        variables, walls = _within(variables, given), given
    table, found = table._replace(x=variables.wrapped(table.x)), list[str]()
    if shape is None:
        table, found = _without_strays(table, leave_out=positive)
    data = Data(table, walls)
    box = _chosen_domain(data, variables, used, _MARGINS[kind]) if given is None else given
    info: dict[str, Any] = {
        "samples": len(data.rows) + data.negligible,
        "effective_samples": float(data.effective_count),
        "outside_domain": int(data.outside.sum()),
        "negligible_weight": data.negligible,
        "symmetries": [name for name in ("translation", "flip") if getattr(used, name)],
        "reading": list(table.decisions),
    }
    form: Form
    judged: Form
    with one_thread():
        split = HeldOutSplit(
            data, table.groups, 10 if kind == "lattice" and len(data.rows) >= 2000 else 5, rng
        )
        if not table.stuck and shape is None:
            found += derived_columns(data, table)
        if kind == "mixtures":
            most = rank or max_rank or MOST_COMPONENTS
            form, judged, notes = mixture_fit(data, split, variables, box, most, used.flip, rng)
        elif kind == "lattice":
            network, notes = positive_fit(data, Tree(sides), box, rank, max_rank, used, split, rng)
            form = judged = Tensor(network)
        else:
            network = sketch(data, Tree(sides), box, sketch_rank, degree, shape is not None, used)
            form = judged = Tensor(network)
            notes = {}
        found += _cost_of_marginals(cost := notes.get("cost_of_marginals", 0.0), data, table)
        mend = f"{_MENDS[kind]}, or check that the symmetries hold" if used else _MENDS[kind]
        if table.lattice and shape is None:
            mend += (
                f"; these are a lattice's samples, so give shape={tuple(table.lattice['shape'])}"
            )
        if table.lattice or shape is not None:
            mend += "; `learn` and then `solve` are far more accurate on most lattices"
        report, faults = check(form, judged, data, split, table, mend, cost, rng)
    for message in found + faults:
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    if table.lattice and shape is None and not faults:
        info["reading"].append("a lattice's run, fitted without `shape`: try that, or `learn`")
    notes |= {"redundancy": float(split.redundancy), "check": report, "warnings": found + faults}
    return Density(form, variables, info | notes)


def _without_strays(table: Table, leave_out: bool) -> tuple[Table, list[str]]:
    found = []
    for rows, fault in list(strays(table)):
        found.append(f"{fault}: " + ("left out of the fit" if leave_out else "remove those rows"))
        if leave_out:
            weights = (
                np.ones(len(table.x)) if table.weights is None else table.weights.astype(float)
            )
            weights[rows] = 0
            table = table._replace(weights=weights)
    return table, found


def _cost_of_marginals(nats: float, data: Data, table: Table) -> list[str]:
    if not nats > _NOTABLE_COST:
        return []
    column = most_derived(data)
    return [
        f"holding the walls and keeping false peaks out of the marginals costs {nats:.2f} nats a "
        "sample, since some variables lie on a thin ridge. The others determine "
        f"{table.label(column)} most closely: if it is derived, drop it with "
        f"{table.dropping(column)}"
    ]


def _walled(variables: Variables, table: Table, walls: Mapping[Any, Any]) -> Variables:
    box = np.column_stack([variables.low, variables.high])
    for name, ends in walls.items():
        index = index_of(name, table.flags or variables.names, len(box), "domain")
        try:
            own = Variables.checked(1, bounds=ends)
        except InputError:
            raise InputError(
                f"domain gives {name} {ends!r}: give (low, high) with low < high"
            ) from None
        box[index] = own.low[0], own.high[0]
    with np.errstate(invalid="ignore"):
        return _within(variables, box)


def _within(variables: Variables, box: np.ndarray) -> Variables:
    """Return the variables with a given domain as their bounds.

    An angle then wraps only if the domain spans its whole period.
    """
    whole_turn = np.isclose(box[:, 1] - box[:, 0], variables.high - variables.low, 1e-3, 0)
    return replace(
        variables, low=box[:, 0], high=box[:, 1], periodic=variables.periodic & whole_turn
    )


def _chosen_domain(data: Data, variables: Variables, used: Symmetries, margin: float) -> np.ndarray:
    box = used.close(data.least, data.greatest)
    box = (box + np.diff(box) * [-margin, margin]).T.clip(variables.low, variables.high)
    return np.where(variables.periodic, [variables.low, variables.high], box).T


def _given_domain(
    half_width: Any, domain: Any, symmetries: Symmetries, dim: int
) -> np.ndarray | None:
    if half_width is None and domain is None:
        return None
    if half_width is not None and domain is not None:
        raise InputError("half_width and domain are both given: keep one")
    name, given = ("half_width", half_width) if domain is None else ("domain", domain)
    try:
        ends = np.asarray(given, float)
        box = np.broadcast_to(ends[..., None] * [-1, 1] if domain is None else ends, (dim, 2))
    except ValueError:
        box = np.full((dim, 2), np.nan)
    if not (np.isfinite(box).all() and np.all(box[:, 0] < box[:, 1])):
        wanted = "a positive number" if domain is None else "(low, high) with low < high"
        raise InputError(f"{name} is {given!r}: give {wanted}, or one for each of {dim} variables")
    if not np.array_equal(box, symmetries.close(*box.T)):
        raise InputError(f"{name} is {given!r}, which the symmetries asked for do not preserve")
    return box
