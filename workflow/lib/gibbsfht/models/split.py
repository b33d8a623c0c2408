"""A lattice's energy split as V = A + B, where A is quadratic and B is a sum over the sites.

Annealing starts from exp(−βB), whose sites are independent, and then switches A on. Plainly, A is
the springs and walls, and B the on-site energy and the field.

To start in a chosen phase, a spring that ties each site to that phase's mean is added to B and
taken from A. With the stiffness of all of a site's bonds, exp(−βB) is then the mean-field picture
of the phase, and annealing replaces the mean field by the true neighbours.
"""

from typing import NamedTuple

import numpy as np

from gibbsfht.models.bonds import QuadraticForm
from gibbsfht.models.protocol import LatticeModel


class Split(NamedTuple):
    """A = `quadratic` − Σ linear·x₁ + a constant, and B = Σ [onsite(x) − field·x₁]."""

    quadratic: QuadraticForm
    linear: np.ndarray
    onsite: np.ndarray  # one row of coefficients, or a row for each site
    field: np.ndarray
    is_tethered: bool


def split_of(lattice: LatticeModel, mean_field: np.ndarray | None = None) -> Split:
    """Split V into A and B. `mean_field` has a value of the first component for each site."""
    quadratic, field = lattice.bonds.quadratic, lattice.bonds.field.ravel()
    linear, onsite = lattice.bonds.linear.ravel() - field, lattice.coefficients.copy()
    if mean_field is not None:
        if lattice.bonds.are_attractive:
            tether = quadratic.diagonal.mean(keepdims=True)
            pull = tether * mean_field
        else:  # the neighbours of a site in a pattern pull it towards some other value than its own
            tether = quadratic.diagonal if np.ptp(quadratic.diagonal) else quadratic.diagonal[:1]
            pull = quadratic.links() @ mean_field + linear
        quadratic = quadratic._replace(diagonal=quadratic.diagonal - tether)
        linear, field = linear - pull, field + pull
        onsite = onsite + np.outer(tether / 2, np.eye(1, onsite.shape[1], 2))
    if lattice.components == 1 and not np.ptp(field):  # which lets the fastest kernel run
        onsite[:, 1] -= field[0]
        field = np.zeros_like(field)
    return Split(quadratic, linear, onsite, field, mean_field is not None)
