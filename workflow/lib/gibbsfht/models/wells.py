"""The wells of a lattice's typical site, and what they say of the phases that it may have."""

import numpy as np
from numpy.polynomial import Polynomial

from gibbsfht.models.onsite import wells
from gibbsfht.models.protocol import LatticeModel


def typical_site(lattice: LatticeModel) -> Polynomial:
    """The mean on-site energy with the mean field, along the first component."""
    return lattice.site_energy - Polynomial([0, lattice.bonds.field.mean()])


def flat_field(lattice: LatticeModel, value: float) -> np.ndarray:
    """This value at every site that is not pinned, along the first component."""
    x = value * (np.arange(lattice.dim) % lattice.components == 0).astype(float)
    x[list(lattice.given)] = list(lattice.given.values())
    return x


def aligned_site(lattice: LatticeModel) -> Polynomial:
    """A typical site in the pattern that the negative bonds favour most.

    Such a bond s/2·(x − y)² is |s|/2·(x + y)² − |s|·(x² + y²), so between opposite values it
    deepens the outer wells. Frustration may allow far less: no pattern gains more than the softest
    wave does. With no negative bonds this is the typical site itself.
    """
    springs, site = lattice.bonds.springs, typical_site(lattice)
    gain = 2 * sum(np.minimum(own, 0).mean() for own in springs.values())
    if gain and lattice.bonds.uniform:
        waves = 2 * np.pi * np.indices(lattice.shape).T / lattice.shape
        costs = sum(own.mean() * (1 - np.cos(waves @ offset)) for offset, own in springs.items())
        gain = np.min(costs)
    return site + Polynomial([0, 0, gain]) if site.degree() > 2 else site


def site_wells(lattice: LatticeModel) -> np.ndarray:
    """The values at which a site may settle, in a flat field or in a pattern, in rising order."""
    return np.union1d(wells(typical_site(lattice)), wells(aligned_site(lattice)))


def may_have_patterns(lattice: LatticeModel) -> bool:
    """Whether negative bonds could hold the sites in a pattern of different wells.

    Vectors in a quartic well are left out, since they turn from one pattern to another smoothly.
    """
    turns_freely = lattice.components > 1 and lattice.site_energy.degree() <= 4
    return not (lattice.bonds.are_attractive or turns_freely) and len(site_wells(lattice)) > 1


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
    return (len(phase_wells(lattice)) > 1 and not is_ising_like) or may_have_patterns(lattice)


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
    barriers = []
    for energy in (typical_site(lattice), aligned_site(lattice)):
        minima = wells(energy)
        barriers.append(np.ptp(energy(np.linspace(minima.min(), minima.max(), 201))))
    return float(max(barriers))
