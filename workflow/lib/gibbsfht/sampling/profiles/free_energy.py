"""`gf.free_energy`: the free energy along one quantity, and the barrier between its minima."""

import math
import time
import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gibbsfht.errors import InputError
from gibbsfht.models.protocol import Model, require_model
from gibbsfht.sampling.budget import Budget, OutOfBudget
from gibbsfht.sampling.dynamics import with_given
from gibbsfht.sampling.profiles.joining import Profile, profile_variables
from gibbsfht.sampling.profiles.progress import Progress
from gibbsfht.sampling.profiles.records import Repeat, Windows
from gibbsfht.sampling.profiles.repeats import run_repeat
from gibbsfht.sampling.profiles.tuning import tuned_windows
from gibbsfht.sampling.profiles.walkers import Along, Walkers, walkers_for
from gibbsfht.support.atomic import PathLike
from gibbsfht.support.checks import positive, whole
from gibbsfht.support.limits import require_memory, require_within
from gibbsfht.support.parallel import forked_map, one_thread
from gibbsfht.support.storage import FORMAT_VERSION
from gibbsfht.support.streams import stream
from gibbsfht.version import __version__

_REPEATS, _MOST_REPEATS = 16, 40  # where more would be needed, they are made longer instead
_MARGIN = 1.3  # on the variance
# The repeats grow longer by at most this factor before their errors are looked at again.
_MOST_GROWTH = 16
_DOUBTFUL_GROWTH, _MOST_DOUBTFUL = 4, 3  # when the error is small enough, but a check fails
_DAY = 86_400


def free_energy(
    model: Model,
    beta: float,
    along: Along,
    edges: ArrayLike,
    *,
    error: float = 0.1,
    seed: int | None = None,
    workers: int = 1,
    seconds: float | None = None,
    checkpoint: PathLike | None = None,
) -> xr.Dataset:
    """The free-energy profile of exp(−βV) along one quantity, in units of kT, by umbrella sampling.

    The dataset has `free_energy`, which is −log(the probability of a bin / its width), and
    `free_energy_se`, against each `bin`'s middle. The probability is of the whole distribution,
    mass outside the edges included. A bin that was not reached is NaN, with a warning.

    `barrier`, with `barrier_se`, is from the shallower of the two deepest minima to the top between
    them, and NaN if there is only one. `x` has a few samples from each bin. If the profile shows
    signs of not having converged, `converged` is false, `diagnosis` says why, and a warning repeats
    it.

    Args:
        model: a lattice or a `Potential`.
        beta: the inverse temperature.
        along: "mean", "abs_mean", "mean_square" or "energy", which on a lattice are compiled; or a
            function of points (..., dim), which is much slower.
        edges: of the bins, in rising order.
        error: the standard error to reach in every bin.
        seed: for a run that repeats exactly.
        workers: processes to share the repeats. The results do not depend on their number.
        seconds: stop after this long, tuning included and compiling aside.
        checkpoint: a file, kept up to date, from which the call resumes.
    """
    model, beta, edges = require_model(model), positive("beta", beta), checked_edges(edges)
    wanted, seed = positive("error", error), None if seed is None else whole("seed", seed, 0)
    require_within("workers", whole("workers", workers), 2e8 * workers)
    require_memory(f"{len(edges)} edges", 16 * _MOST_REPEATS * len(edges) * model.dim, "Use fewer.")
    budget = Budget(seconds=None if seconds is None else positive("seconds", seconds))
    walkers = walkers_for(model, beta, along, budget)
    name = along if isinstance(along, str) else "a function"
    settings = {"beta": beta, "along": name, "edges": edges.tolist(), "seed": seed}
    progress = Progress(checkpoint, model, {"along": along} if callable(along) else {}, settings)
    try:
        with one_thread():
            runner = _Runner(walkers, budget, progress, workers if model.landscape().forks else 1)
            findings = runner.until(wanted, edges)
    finally:
        budget.close()
        progress.save()
    if runner.profile:
        variables = runner.profile.variables(wanted, findings)
    else:
        blank, x = np.full(len(edges) - 1, np.nan), np.empty((len(edges) - 1, 0, model.dim))
        variables = profile_variables(blank, blank, (np.nan, np.nan), x, findings)
    variables["x"] = variables["x"][0], with_given(model, variables["x"][1])
    coordinates: dict[str, Any] = {"bin": (edges[1:] + edges[:-1]) / 2, "edge": edges}
    if model.variables.names:
        coordinates["site"] = list(model.variables.names)
    attrs = {"beta": beta, "along": name, "format_version": FORMAT_VERSION, "gibbsfht": __version__}
    found = xr.Dataset(variables, coordinates, attrs)
    if not found["converged"]:
        warnings.warn(found["diagnosis"].item(), stacklevel=2)
    if runner.profile and len(
        missing := found["bin"].values[np.isnan(found["free_energy"].values)]
    ):
        warnings.warn(
            f"{len(missing)} of the bins, between {missing[0]:g} and {missing[-1]:g}, were not "
            "reached, so their free energy is NaN",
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


class _Runner:
    """Short repeats show how long the next must be, and are then discarded."""

    def __init__(self, walkers: Walkers, budget: Budget, progress: Progress, workers: int) -> None:
        self._walkers, self._budget, self._progress = walkers, budget, progress
        self._workers, self._seconds_a_step = workers, 0.0
        self.profile: Profile | None = None

    def until(self, wanted: float, edges: np.ndarray) -> list[str]:
        """Returns why it stopped early, if it did."""
        progress, doubtful = self._progress, 0
        steps, count = max(progress.repeats, default=self._walkers.first_steps), _REPEATS
        try:
            self._budget.announce("placing the windows")
            if not progress.windows:
                progress.windows = tuned_windows(
                    self._walkers, edges, stream(progress.seed, "windows")
                )
            while True:
                self._extend(progress.windows, steps, count)
                self.profile = Profile(progress.windows, progress.repeats[steps])
                count = len(progress.repeats[steps])
                shortfall = min(self.profile.largest_error / wanted, 1e10) ** 2
                has_doubts = any(self.profile.doubts())
                if shortfall <= 1 and (not has_doubts or doubtful == _MOST_DOUBTFUL):
                    return []
                needed = _MARGIN * shortfall * count
                days = needed * steps * self._seconds_a_step / _DAY
                if days > 1 and not self._budget.is_limited:
                    return [
                        f"this `error` would take about {days:.2g} days: to try, give `seconds`"
                    ]
                doubtful += shortfall <= 1
                steps, count = self._next_size(steps, count, needed, has_doubts)
        except OutOfBudget as limit:
            usable = [own for own in progress.repeats.items() if len(own[1]) > 3]
            if usable and progress.windows:
                most_work = max(usable, key=lambda own: own[0] * len(own[1]))[1]
                self.profile = Profile(progress.windows, most_work)
                if len(most_work) >= _REPEATS and self.profile.largest_error <= wanted:
                    return []
            return [
                f"stopped by {limit}" if usable else f"stopped by {limit} too soon for an answer"
            ]

    def _next_size(
        self, steps: int, count: int, needed: float, has_doubts: bool
    ) -> tuple[int, int]:
        """Choose the next repeats' length and number.

        `needed` is how many of the present length would reach the error.
        """
        affordable = self._budget.seconds_left() / (steps * self._seconds_a_step + 1e-300)
        growth = max(needed / _REPEATS, _DOUBTFUL_GROWTH if has_doubts else 1)
        # Equal factors, so that the last round is not followed by one that is hardly longer.
        growth **= 1 / max(1, math.ceil(math.log(growth, _MOST_GROWTH)))
        growth = min(growth, affordable / (_MARGIN * _REPEATS))
        if growth < 2 or (needed <= _MOST_REPEATS and not has_doubts):
            return steps, int(np.clip(2 * math.ceil(needed / 2), count + 2, 4 * count))
        return round(growth * steps), _REPEATS

    def _extend(self, windows: Windows, steps: int, count: int) -> None:
        seed = self._progress.seed
        made, begun = self._progress.repeats.setdefault(steps, []), time.monotonic()
        first = len(made)

        def make(index: int) -> Repeat:
            rng = stream(seed, "repeat", steps, first + index)
            return run_repeat(self._walkers, windows, first + index, steps, rng)

        self._budget.announce(f"{count} repeats of {steps:,} steps")
        for repeat in forked_map(make, count - first, self._workers):
            made.append(repeat)
            self._progress.save(if_due=True)
        if count > first:
            self._seconds_a_step = (time.monotonic() - begun) / ((count - first) * steps)
