"""The exact counterparts of a sampler's estimates, each with its own error."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gibbsfht.densities.solved.form import Solved
from gibbsfht.densities.solved.refinement import Refinement

# On a plane the correlation needs a pass through every block, so it stops at this level.
_CORRELATION_LEVEL = 3


def exact_estimates(solved: Solved) -> dict[str, Any]:
    """Return the estimates at the level that log Z needed.

    Each `<name>_se` is the change from the two levels before.
    """
    lattice, main = solved.problem.lattice, solved.refinement
    # g± is a product over sites, so its mean is a ratio of two tilted partition functions.
    tilted = [
        Refinement(main.terms.tilted(2 / lattice.sites, well), main.error, None) for well in (1, -1)
    ]

    def at(level: int) -> dict[str, Any]:
        network = main.network(level)
        mean, square, share = solved.unrolled(network.moments(), solved.shift).T
        found = {
            "log_z": network.log_z,
            "energy": (share.sum() + main.terms.constant) / solved.problem.beta,
            "mean": mean[:: lattice.components].mean(),
            "mean_square": square.mean(),
            "iota": 0.5,
        }
        if not lattice.even:
            plus, minus = (own.network(level).log_z for own in tilted)
            found["iota"] = np.exp(plus - np.logaddexp(plus, minus))
        return found if lattice.uniform else found | {"profile": mean}

    def correlation_at(level: int) -> dict[str, Any]:
        if not lattice.uniform or lattice.components > 1:
            return {"correlation": np.full(lattice.sites, np.nan)}
        refinement, evaluate = solved.products_by_network(0)
        return {"correlation": evaluate(refinement.network(level))}

    level = solved.log_z.level
    cheaper = min(level, _CORRELATION_LEVEL) if main.terms.sides[1] > 1 else level
    return _with_errors(at, level) | _with_errors(correlation_at, cheaper)


def _with_errors(at: Callable[[int], dict[str, Any]], level: int) -> dict[str, Any]:
    *earlier, last = (at(level - back) for back in (2, 1, 0))
    changes = {name: [np.abs(last[name] - own[name]) for own in earlier] for name in last}
    return last | {f"{name}_se": np.max(change, axis=0) for name, change in changes.items()}
