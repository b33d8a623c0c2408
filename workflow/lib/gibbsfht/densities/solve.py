"""The density of a chain or a plane, straight from its energy."""

from gibbsfht.densities.density import Density
from gibbsfht.densities.solved.form import Problem, Solved
from gibbsfht.densities.solved.refinement import checked
from gibbsfht.errors import InputError
from gibbsfht.models.abilities import obstacle_to_solving
from gibbsfht.models.protocol import Model, require_model
from gibbsfht.support.checks import positive

_FINEST = 1e-16


def solve(
    lattice: Model, beta: float, *, error: float = 1e-4, seconds: float | None = None
) -> Density:
    """The density exp(−βV)/Z of a lattice, by contracting its tensor network. It needs no samples.

    The grid and the bond dimension are refined until `log_z_error` is at most `error`. Means and
    marginals are refined when they are asked for, to ten times that. If time or memory ends first,
    a `ConvergenceWarning` says what was reached. Where nothing bounds the error, it is infinite.

    Args:
        lattice: a chain of one to four components or a plane of one, with bonds between nearest
            neighbours only. Any boundary, field, pins and on-site polynomials will do.
        beta: the inverse temperature.
        error: of log Z.
        seconds: the most wall time to spend on log Z, and on each later question, beyond the
            coarsest answer. By default the limit is a count of operations, of about half a minute,
            so that results repeat on any machine.
    """
    model = require_model(lattice)
    if not model.lattice:
        raise InputError("solve needs a lattice, and this is a Potential: use `sample`, then `fit`")
    if obstacle := obstacle_to_solving(model.lattice):
        raise InputError(f"{obstacle}: use `sample`, and then `fit` for a density")
    if positive("error", error) < _FINEST:
        raise InputError(f"error is {error!r}, beyond double precision: give {_FINEST:g} or more")
    limit = None if seconds is None else positive("seconds", seconds)
    solved = Solved(Problem(model.lattice, positive("beta", beta), float(error), limit))
    checked(solved.log_z, "log Z")
    return Density(solved, model.variables, {"method": "solve", "beta": solved.problem.beta})
