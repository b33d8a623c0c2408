"""`gf.first_passage`: how long the dynamics takes to bring one quantity to a goal."""

from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from gibbsfht.models.protocol import Model, require_model
from gibbsfht.sampling.along import Along
from gibbsfht.sampling.budget import checked_budget
from gibbsfht.sampling.checkpoint import Checkpoint
from gibbsfht.sampling.driver import Driver, warn_unless_converged
from gibbsfht.sampling.identity import Identity
from gibbsfht.sampling.passage.job import MARGIN, REPEATS, Passage, checked_mover
from gibbsfht.sampling.passage.lifetime import HALVED
from gibbsfht.sampling.sizing import Policy
from gibbsfht.support.atomic import PathLike
from gibbsfht.support.checks import positive, whole
from gibbsfht.support.digests import text_digest
from gibbsfht.support.limits import checked_workers
from gibbsfht.support.storage import FORMAT_VERSION
from gibbsfht.version import __version__

_POLICY = Policy(REPEATS, MARGIN, REPEATS, REPEATS, most=96, longest_growth=64, batch=HALVED)


def first_passage(
    model: Model,
    beta: float,
    start: ArrayLike,
    along: Along,
    goal: float,
    *,
    error: float = 0.1,
    step: float | None = None,
    seed: int | None = None,
    workers: int = 1,
    seconds: float | None = None,
    checkpoint: PathLike | None = None,
) -> xr.Dataset:
    """The mean first-passage time of dx = −∇(βV)·dt + √2·dW, such as a phase's lifetime.

    The dataset has `time`, `time_se`, and the `step` that was used. `x` has the frames of a few
    transitions, and `frame_time` their times, without any waits in long-lived phases. If the time
    is in doubt, `converged` is false, `diagnosis` says why, and a warning repeats it. If the goal
    was not reached, `time` is a lower bound and `time_se` is infinite.

    Args:
        model: a lattice or a `Potential`, whose bounds reflect.
        beta: the inverse temperature.
        start: where the clock starts: a point, or on a lattice a number for a flat field.
        along: "mean", "abs_mean", "mean_square" or "energy", which on a lattice are compiled; or a
            function of points (..., dim), which is much slower.
        goal: the clock stops when `along` first reaches this, from the side of the start.
        error: the standard error to reach, as a share of the time.
        step: the time step. By default it is chosen so that its bias is well below the error.
        seed: for a run that repeats exactly.
        workers: processes to share the repeats. The results do not depend on their number.
        seconds: stop after this much wall time, tuning included and compiling aside.
        checkpoint: a file, kept up to date, from which the call resumes.
    """
    model, beta, error = require_model(model), positive("beta", beta), positive("error", error)
    step = None if step is None else positive("step", step)
    seed = None if seed is None else whole("seed", seed, 0)
    budget, workers = checked_budget(seconds), checked_workers(workers)
    mover = checked_mover(model, beta, start, along, goal, budget)
    job, name = Passage(mover, error, step), along if isinstance(along, str) else "a function"
    attrs: dict[str, Any] = {"beta": beta, "along": name, "goal": float(goal)}
    settings = attrs | {"start": text_digest(mover.started(3).x.tobytes()), "step": step}
    functions = {"along": along} if callable(along) else {}
    kept = Checkpoint(checkpoint, job, Identity(model, functions, settings | {"seed": seed}))
    driver = Driver(job, budget, workers, kept)
    budget.announce("placing the interfaces")
    variables = job.variables(driver.drive(_POLICY), driver.unreached)
    coordinates = {"site": list(model.variables.names)} if model.variables.names else {}
    attrs |= {"format_version": FORMAT_VERSION, "gibbsfht": __version__}
    found = xr.Dataset(variables, coordinates, attrs)
    warn_unless_converged(found)
    return found
