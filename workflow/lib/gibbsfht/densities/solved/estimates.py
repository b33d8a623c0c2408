"""The exact counterparts of a sampler's estimates, each with its own error."""

from typing import Any

import numpy as np

from gibbsfht.densities.solved.form import Solved
from gibbsfht.densities.solved.refinement import Refinement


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
            "correlation": np.full(lattice.sites, np.nan),
        }
        if not lattice.even:
            plus, minus = (own.network(level).log_z for own in tilted)
            found["iota"] = np.exp(plus - np.logaddexp(plus, minus))
        if not lattice.uniform:
            return found | {"profile": mean}
        if lattice.components == 1:
            refinement, shift = solved.around([0], is_central=True)
            products = refinement.network(level).moments(solved.moved(0, shift))[:, 0]
            found["correlation"] = solved.unrolled(products, shift)
        return found

    *earlier, last = (at(solved.log_z.level - back) for back in (2, 1, 0))
    changes = {name: [np.abs(last[name] - own[name]) for own in earlier] for name in last}
    return last | {f"{name}_se": np.max(change, axis=0) for name, change in changes.items()}
