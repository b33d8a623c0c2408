"""What is measured of a field on a lattice."""

from typing import Any

import numpy as np

from gibbsfht.compiled.kernels.fields import (
    has_vectors,
    is_plain,
    mask,
    neighbour,
    neighbours,
    place,
    term,
)
from gibbsfht.compiled.layouts import (
    COSINE,
    DIAGONAL,
    FIELD,
    LANES,
    LINEAR,
    SINE,
    LatticeLayout,
    Measures,
)
from gibbsfht.compiled.simd import (
    at_sites,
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

_STRETCH = 64 * LANES  # sites that are summed in float32, before their sum joins one in float64


@summing
def moments(layout: LatticeLayout, x: np.ndarray) -> tuple[float, float, float]:
    """The mean m along the first component, the mean of x², and |m|²."""
    n, mean, squares, order = len(layout.blocks), 0.0, 0.0, 0.0
    for k in range(n - 1, -1, -1):
        mean = 0.0
        for site in range(layout.sites):
            value = np.float64(item(x, site * n + k))
            mean, squares = mean + value, squares + value * value
        mean /= layout.sites
        order += mean * mean
    return mean, squares / x.size, order


@inlined
def _energies(layout: LatticeLayout, field: int, i: int) -> Any:
    """Return 2A and B for one vector of sites. On a plain lattice A is divided by the stiffness."""
    bonds, square = zeros(), zeros()
    for block in layout.blocks:
        y = load(layout.work, field + block + i)
        square = square + y * y
        if is_plain(layout):
            for axis in range(len(layout.strides)):
                gap = neighbour(layout, field + block, i, axis, 1) - y
                bonds = bonds + gap * gap
        else:
            bonds = bonds + y * (
                term(layout, i, DIAGONAL) * y - neighbours(layout, field + block, i)
            )
    first = load(layout.work, field + i)
    coefficients = at_sites(layout.onsite, layout.onsite_by_site, i, layout.kind)
    onsite = polyval(coefficients, square if has_vectors(layout) else first)
    if is_plain(layout):
        return bonds, onsite
    return bonds - 2.0 * first * term(layout, i, LINEAR), onsite - first * term(layout, i, FIELD)


@kernel
def energies(layout: LatticeLayout, field: int) -> tuple[float, float]:
    """A and B of the field at this offset of the work array."""
    bonds, onsite = layout.constants
    scale = 0.5 * layout.stiffness if is_plain(layout) else 0.5
    for start in range(0, layout.sites, _STRETCH):
        sums = zeros(), zeros()
        for i in range(start, min(start + _STRETCH, layout.sites), LANES):
            own, live = _energies(layout, field, i), mask(layout, i, 0)
            sums = select(live, sums[0] + own[0], sums[0]), select(live, sums[1] + own[1], sums[1])
        bonds, onsite = bonds + scale * total(sums[0]), onsite + total(sums[1])
    return bonds, onsite


@kernel
def measure(layout: LatticeLayout, x: np.ndarray) -> Measures:
    """Measure one particle, and leave its field in the first slot of the work array."""
    bonds, onsite = energies(layout, place(layout, x, layout.origin))
    mean, square, order = moments(layout, x)
    return bonds, onsite, mean, square, order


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
