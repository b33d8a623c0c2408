"""What is measured of a field on a lattice."""

import numpy as np

from gibbsfht.compiled.kernels.fields import is_general, mask, neighbour, neighbours, place, term
from gibbsfht.compiled.layouts import COSINE, DIAGONAL, LANES, LINEAR, SINE, LatticeLayout, Measures
from gibbsfht.compiled.simd import (
    inlined,
    item,
    kernel,
    load,
    polyval,
    select,
    summing,
    total,
    zeros,
)


@inlined
def site_energy(layout: LatticeLayout, argument: float) -> float:
    value = np.float64(0)
    for k in range(len(layout.onsite) - 1, -1, -1):
        value = value * argument + layout.onsite[k]
    return value


@summing
def _measure_in_float64(layout: LatticeLayout, x: np.ndarray) -> Measures:
    n, sites = len(layout.blocks), layout.sites
    bonds, onsite, first, second, order = layout.constant, 0.0, 0.0, 0.0, 0.0
    for site in range(sites):
        y, square = np.float64(item(x, site * n)), 0.0
        for k in range(n):
            square += item(x, site * n + k) ** 2
        onsite, second = onsite + site_energy(layout, square if n > 1 else y), second + square
        bonds += 0.5 * item(layout.pinning, site) * square - item(layout.linear, site) * y
    for k in range(n - 1, -1, -1):
        first = 0.0
        for site in range(sites):
            first += item(x, site * n + k)
        order += (first / sites) ** 2
        for axis in range(len(layout.strides)):
            for site in range(sites):
                link = item(layout.links, axis * sites + site)
                other = item(x, item(layout.ahead, axis * sites + site) * n + k)
                gap = item(x, site * n + k) - (other if link > 0 else -other)
                bonds += 0.5 * abs(link) * gap**2
    return bonds, onsite, first / sites, second / x.size, order


@inlined
def _bond_energy(layout: LatticeLayout, field: int) -> float:
    bonds = zeros()
    for k in range(len(layout.blocks)):
        at = field + layout.blocks[k]
        for i in range(0, layout.sites, LANES):
            y, own = load(layout.work, at + i), zeros()
            if is_general(layout):
                own = y * (term(layout, i, DIAGONAL) * y - neighbours(layout, at, i))
                own = own - 2.0 * y * term(layout, i, LINEAR) if k == 0 else own
            else:
                for axis in range(len(layout.strides)):
                    gap = neighbour(layout, at, i, axis, 1) - y
                    own = own + gap * gap
            bonds = select(mask(layout, i, 0), bonds + own, bonds)
    scale = 1.0 if is_general(layout) else layout.stiffness[0]
    return 0.5 * scale * total(bonds) + layout.constant


@kernel
def measure(layout: LatticeLayout, x: np.ndarray) -> Measures:
    """In the precision of x. A float32 field is left in the work array's first slot."""
    if x.itemsize == 8:
        return _measure_in_float64(layout, x)
    field, onsite, second = place(layout, x, layout.origin), zeros(), zeros()
    for i in range(0, layout.sites, LANES):
        y, square, live = zeros(), zeros(), mask(layout, i, 0)
        for block in layout.blocks:
            y = load(layout.work, field + block + i)
            square = square + y * y
        value = polyval(layout.onsite, square if len(layout.blocks) > 1 else y)
        onsite = select(live, onsite + value, onsite)
        second = select(live, second + square, second)
    mean, order = 0.0, 0.0
    for k in range(len(layout.blocks) - 1, -1, -1):
        first = zeros()
        for i in range(0, layout.sites, LANES):
            y = load(layout.work, field + layout.blocks[k] + i)
            first = select(mask(layout, i, 0), first + y, first)
        mean = total(first) / layout.sites
        order += mean * mean
    return (
        _bond_energy(layout, field),
        np.float64(total(onsite)),
        mean,
        total(second) / x.size,
        order,
    )


@kernel
def wave_power(layout: LatticeLayout) -> float:
    """The structure factor at the longest wave, of the field that `measure` has just placed."""
    power = 0.0
    for block in layout.blocks:
        real, imaginary = zeros(), zeros()
        for i in range(0, layout.sites, LANES):
            y = select(mask(layout, i, 0), load(layout.work, layout.origin + block + i), zeros())
            real = real + y * term(layout, i, COSINE)
            imaginary = imaginary + y * term(layout, i, SINE)
        power += total(real) ** 2 + total(imaginary) ** 2
    return power / layout.sites
