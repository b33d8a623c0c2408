"""The wells of a lattice's typical site, and what they say of the phases that it may have."""

import numpy as np
from numpy.polynomial import Polynomial

from gibbsfht.models.onsite import wells
from gibbsfht.models.protocol import LatticeModel


def typical_site(lattice: LatticeModel) -> Polynomial:
    """The mean on-site energy with the mean field, along the first component."""
    return lattice.site_energy - Polynomial([0, lattice.bonds.field.mean()])


def phase_wells(lattice: LatticeModel) -> np.ndarray:
    """Return the wells of a typical site in rising order. Each may be a phase.

    If V is even, a well and its mirror image are one phase.
    """
    found = np.sort(wells(typical_site(lattice)))
    return (
        np.abs(found[found > -1e-9 * np.ptp(found)]) if lattice.even and len(found) > 1 else found
    )


def may_have_phases(lattice: LatticeModel) -> bool:
    """Whether the lattice could have phases between which the moves fail to pass.

    A quartic is an even one in a field. If nothing but that field tilts it, one cluster flip passes
    between its two phases, and there is no transition to cross (Lee and Yang, 1952).
    """
    is_quartic = lattice.site_energy.degree() <= 4
    is_ising_like = is_quartic and lattice.bonds.are_attractive and has_flat_phases(lattice)
    return len(phase_wells(lattice)) > 1 and not is_ising_like


def has_flat_phases(lattice: LatticeModel) -> bool:
    """Whether nothing favours a pattern: no wall, twist, pin or disorder."""
    bonds = lattice.bonds
    has_disorder = len(lattice.coefficients) > 1 or any(
        map(np.ptp, [bonds.field, *bonds.springs.values()])
    )
    return not (has_disorder or bonds.pinning.any() or lattice.given or min(bonds.closures) < 0)


def highest_barrier(lattice: LatticeModel) -> float:
    """Return the highest energy of a typical site between its outermost wells, above the deepest
    well.
    """
    energy = typical_site(lattice)
    minima = wells(energy)
    return float(np.ptp(energy(np.linspace(minima.min(), minima.max(), 201))))
