"""`gf.free_energy`: the free energy along one quantity, and the barrier between its minima."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gibbsfht.errors import ConvergenceWarning, InputError
from gibbsfht.models.protocol import Model, require_model
from gibbsfht.sampling.along import Along
from gibbsfht.sampling.budget import checked_budget
from gibbsfht.sampling.checkpoint import Checkpoint
from gibbsfht.sampling.driver import Driver, warn_unless_converged
from gibbsfht.sampling.dynamics import with_given
from gibbsfht.sampling.identity import Identity
from gibbsfht.sampling.sizing import Policy
from gibbsfht.sampling.umbrella.job import Umbrella
from gibbsfht.sampling.umbrella.joining import checked_profile_errors, profile_variables
from gibbsfht.sampling.umbrella.walkers import walkers_for
from gibbsfht.support.atomic import PathLike
from gibbsfht.support.checks import positive, whole
from gibbsfht.support.limits import checked_workers, require_memory
from gibbsfht.support.storage import FORMAT_VERSION
from gibbsfht.version import __version__

# Repeats come in pairs, one from each end of the range.
_POLICY = Policy(pilots=16, margin=1.3, aimed_at=16, fewest=16, most=40, longest_growth=16, batch=2)
_FEWEST_FOR_AN_ANSWER = 4


def free_energy(
    model: Model,
    beta: float,
    along: Along,
    edges: ArrayLike,
    *,
    error: float | Mapping[str, float] = 0.1,
    seed: int | None = None,
    workers: int = 1,
    seconds: float | None = None,
    checkpoint: PathLike | None = None,
) -> xr.Dataset:
    """The free-energy profile of exp(−βV) along one quantity, in units of kT, by umbrella sampling.

    The dataset has `free_energy`, which is −log(the probability of a bin / its width), and
    `free_energy_se`, against each `bin`'s middle. The probability is of the whole distribution,
    mass outside the edges included. A bin that was not reached is NaN, with a warning.

    `barrier`, with `barrier_se`, is from the shallower of the two deepest wells to the top between
    them, or out of the only well, and NaN if the bins hold no top. It rises from `barrier_from` to
    `barrier_top`. The same four, as `well_barrier` and so on, give the lowest way out of each
    `well`. An end bin is a well only if the profile rises beyond it. If `along` is an angle and the
    bins make a whole turn, the way round the seam counts too.

    `x` has a few samples from each bin. If the profile shows signs of not having converged,
    `converged` is false, `diagnosis` says why, and a warning repeats it.

    Args:
        model: a lattice or a `Potential`.
        beta: the inverse temperature.
        along: "mean", "abs_mean", "mean_square" or "energy", which on a lattice are compiled; or a
            function of points (..., dim), which is much slower.
        edges: of the bins, in rising order.
        error: the standard error to reach in every bin; or, as in {"barrier": 0.1}, by name.
        seed: for a run that repeats exactly.
        workers: processes to share the repeats. The results do not depend on their number.
        seconds: stop after this much wall time, tuning included and compiling aside.
        checkpoint: a file, kept up to date, from which the call resumes.
    """
    model, beta, edges = require_model(model), positive("beta", beta), checked_edges(edges)
    wanted, seed = checked_profile_errors(error), None if seed is None else whole("seed", seed, 0)
    require_memory(f"{len(edges)} edges", 16 * _POLICY.most * len(edges) * model.dim, "Use fewer.")
    budget, workers = checked_budget(seconds), checked_workers(workers)
    job = Umbrella(walkers_for(model, beta, along, budget), edges, wanted)
    name = along if isinstance(along, str) else "a function"
    settings = {"beta": beta, "along": name, "edges": edges.tolist(), "seed": seed}
    identity = Identity(model, {"along": along} if callable(along) else {}, settings)
    driver = Driver(job, budget, workers, Checkpoint(checkpoint, job, identity))
    budget.announce("placing the windows")
    if has_answer := len(run := driver.drive(_POLICY)) >= _FEWEST_FOR_AN_ANSWER:
        profile = job.profile(run)
        variables = profile.variables(driver.unreached(profile.missed(wanted)))
    else:
        blank, x = np.full(len(edges) - 1, np.nan), np.empty((len(edges) - 1, 0, model.dim))
        findings = [f"{reason}: too soon for an answer" for reason in driver.unreached([])]
        variables = profile_variables(edges, (blank, blank), None, x, findings)
    variables["x"] = variables["x"][0], with_given(model, variables["x"][1])
    coordinates: dict[str, Any] = {"bin": (edges[1:] + edges[:-1]) / 2, "edge": edges}
    if model.variables.names:
        coordinates["site"] = list(model.variables.names)
    attrs = {"beta": beta, "along": name, "format_version": FORMAT_VERSION, "gibbsfht": __version__}
    found = xr.Dataset(variables, coordinates, attrs)
    warn_unless_converged(found)
    if has_answer and len(missing := found["bin"].values[np.isnan(found["free_energy"].values)]):
        warnings.warn(
            f"{len(missing)} of the bins, between {missing[0]:g} and {missing[-1]:g}, were not "
            "reached, so their free energy is NaN",
            ConvergenceWarning,
            stacklevel=2,
        )
    return found


def checked_edges(edges: Any) -> np.ndarray:
    try:
        values = np.array(edges, float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if (
        values.ndim != 1
        or len(values) < 2
        or not np.all((np.diff(values) > 0) & np.isfinite(np.diff(values)))
    ):
        raise InputError(f"edges is {edges!r}: give two or more finite numbers, in rising order")
    return values
