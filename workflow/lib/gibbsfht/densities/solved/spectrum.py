"""The spectrum of a uniform chain's transfer operator."""

import numpy as np

from gibbsfht.densities.solved.arithmetic import Plain
from gibbsfht.densities.solved.form import Solved
from gibbsfht.densities.solved.networks import Networks
from gibbsfht.densities.solved.quadrature import grid_for
from gibbsfht.densities.solved.refinement import checked, settled
from gibbsfht.densities.solved.ring import UniformRing
from gibbsfht.errors import InputError

_RESOLVED = 1e-12  # an eigenvalue below this share of the largest is mostly rounding error
# Excited states reach further than the density does, so the grid goes this many nats deeper at each
# level, and no shallower than the first figure.
_DEPTH, _DEPTH_STEP = 24.0, 12.0


def spectrum_of(solved: Solved, count: int) -> np.ndarray:
    """The ends make no difference to the operator, so it is taken from a short ring."""
    problem = solved.problem
    if not (ring := problem.lattice.as_ring()):
        raise InputError(
            "spectrum needs a chain whose sites are all alike, with a stiffness above 0 and no "
            "site given"
        )
    networks = Networks(ring, problem.beta, problem.error, solved.networks.clock)

    def levels(level: int) -> np.ndarray:
        grid = grid_for(networks.terms, _DEPTH + _DEPTH_STEP * level)
        resolution = networks.resolution(level)._replace(
            grid=grid, rank=2 * count + 4 * (level + 2)
        )
        values = UniformRing(networks.terms, resolution, Plain()).eigenvalues
        if len(values) < count or values[count - 1] < _RESOLVED * values[0]:
            resolved = np.sum(values > _RESOLVED * values[0])
            raise InputError(
                f"count is {count}, but double precision resolves only {resolved} eigenvalues of "
                "this chain: ask for fewer, or use shorter slices"
            )
        return np.log(values[0] / values[:count])

    # The levels are small in proportion to the slices' length, so their error is relative.
    first = levels(0)
    answer = settled(networks, levels, problem.error * min(max(first[-1], _RESOLVED), 1))
    return checked(answer, "the spectrum")
