"""A lattice's coefficients, neighbours and work space, as its kernels want them."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from gibbsfht.compiled.layouts import (
    GENERAL,
    GRID,
    LANES,
    PLAIN,
    VARIED,
    LatticeLayout,
    round_up,
    work_space,
)
from gibbsfht.models.bonds import QuadraticForm
from gibbsfht.models.onsite import shifted, support, wells
from gibbsfht.models.protocol import Kernel, LatticeModel
from gibbsfht.models.split import Split
from gibbsfht.models.wells import may_have_phases, site_wells, typical_site

# A field is shifted if the middle of its range is more than this many half-widths from the origin.
_FAR = 4
# A chain's grid reaches beyond the outermost wells by this share of the distance between them.
_MARGIN = 0.15


def lattice_kernel(lattice: LatticeModel, split: Split) -> Kernel:
    """Lay a lattice out for the kernels.

    A field far from the origin is kept in float64, and rounded only after it is shifted.
    """
    layout = _layout(lattice, split)
    return Kernel(layout, np.float64 if layout.shift else np.float32, (1, 1))


def reflection_centre(lattice: LatticeModel) -> float:
    """The value about which a reflection best turns one well of a site into another."""
    energy = lattice.site_energy
    if not energy.coef[1::2].any():
        return 0.0
    if energy.degree() == 4 and len(wells(energy)) > 1:  # all that is odd about it is then linear
        return float(-energy.coef[3] / (4 * energy.coef[4]))
    return float(wells(energy)[:2].mean())


def _shift(lattice: LatticeModel) -> float:
    energy = typical_site(lattice)
    reached = [*support(energy, 1.0), *wells(energy)]
    middle, half_width = (max(reached) + min(reached)) / 2, np.ptp(reached) / 2
    return float(middle) if lattice.components == 1 and abs(middle) > _FAR * half_width else 0.0


def _kind(lattice: LatticeModel, split: Split) -> int:
    if len(split.onsite) > 1 or lattice.given:
        return VARIED
    springs = lattice.bonds.by_axis
    is_isotropic = springs and len(set(springs)) == 1 and lattice.bonds.are_attractive
    is_plain = is_isotropic and lattice.uniform and not (split.is_tethered or split.field.any())
    return PLAIN if is_plain else GENERAL


def _layout(lattice: LatticeModel, split: Split) -> LatticeLayout:
    kind, sites, components = _kind(lattice, split), lattice.sites, lattice.components
    shift, padded = _shift(lattice), round_up(sites, 2 * LANES)
    # Only the plain kernels know of axes. To the others every lattice is one row of sites.
    shape = lattice.shape if kind == PLAIN else (sites,)
    strides = tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))
    distances, links = _diagonals(split.quadratic, sites)
    halo = round_up(strides[0] if kind == PLAIN else int(distances.max()), LANES)
    block, index = padded + 2 * halo, np.arange(sites, dtype=np.int32).reshape(shape)

    # The shift and all constants are taken out here, in float64.
    slopes, centre = split.quadratic.row_sums(), reflection_centre(lattice) - shift
    linear = split.linear - shift * slopes
    bond_constant = lattice.bonds.constant + shift * (shift * slopes / 2 - split.linear).sum()
    onsite = shifted(split.onsite, shift)
    floors = polyval(wells(typical_site(lattice))[0] - shift, onsite.T)
    onsite[:, 0] -= floors
    odd = shifted(onsite, centre)[:, 1::2]
    if components > 1:  # in powers of |x|², up to at least the square
        onsite = np.pad(onsite[:, ::2], ((0, 0), (0, int(onsite.shape[1] == 3))))
    slope, defect = polyder(onsite.T).T, _defect(onsite)
    free = np.ones((sites, components))
    free.flat[list(lattice.given)] = 0

    def by_site(*columns: np.ndarray) -> np.ndarray:
        tables = [np.broadcast_to(own, (sites, own.shape[1])) for own in columns]
        return _interleaved(np.hstack(tables).T, padded) if kind == VARIED else work_space(0)

    phase = 2 * np.pi * np.indices(lattice.shape)[np.argmax(lattice.shape)] / max(lattice.shape)
    terms = [split.quadratic.diagonal, linear, split.field, centre * slopes - linear]
    terms += [np.cos(phase.ravel()), np.sin(phase.ravel())]
    minima, grid = wells(typical_site(lattice)), work_space(0)
    spacing = float((1 + 2 * _MARGIN) * np.ptp(minima) / GRID)
    has_unlike_wells = lattice.site_energy.degree() > 4
    is_attractive = lattice.bonds.are_attractive
    jumped_between = wells(lattice.site_energy) if is_attractive else site_wells(lattice)
    is_chain = components == len(distances) == 1 and is_attractive and links.min() >= 0
    if is_chain and has_unlike_wells and may_have_phases(lattice):
        grid = work_space((sites + 7) * GRID)
        grid[: 2 * GRID] = spacing * np.arange(-GRID, GRID)
    return LatticeLayout(
        kind=(0,) * kind,
        sites=sites,
        strides=strides,
        blocks=tuple(block * k for k in range(components)),
        stiffness=float(lattice.bonds.along_axes().flat[0]),
        drift_shares=(1.0,),
        shift=shift,
        constants=(float(bond_constant), float(sites * floors.mean() - shift * split.field.sum())),
        onsite=_floats(onsite[0]),
        slope=_floats(slope[0]),
        defect=tuple(_floats(own[0]) for own in defect),
        odd=_floats(odd[0]),
        onsite_by_site=by_site(onsite),
        slope_by_site=by_site(slope),
        defect_by_site=by_site(*defect),
        odd_by_site=by_site(odd),
        free=by_site(free, free.min(axis=1, keepdims=True)),
        centre=centre,
        site_moves=(0,) * (1 + (has_unlike_wells or not lattice.bonds.are_attractive)),
        chain_moves=(0,) * (1 + bool(grid.size)),
        reach=1.5 * float(np.ptp(jumped_between)) if has_unlike_wells else 0.0,
        reflects=int(not lattice.bonds.are_attractive),
        grid=grid,
        grid_start=float(minima.min() - shift - _MARGIN * np.ptp(minima)),
        grid_spacing=spacing,
        masks=_masks(shape, padded),
        edges=_edges(shape, padded),
        row_lanes=(0, 0) if len(shape) > 1 and shape[-1] == LANES else (0,),
        behind=np.ravel([np.roll(index, 1, axis) for axis in range(len(shape))]),
        terms=_interleaved(np.array(terms), padded),
        distances=distances,
        links=_interleaved(links, padded),
        halo=halo,
        work=work_space(6 * components * block + LANES),
        origin=LANES + halo,
        pitch=components * block,
        parent=np.zeros(padded, np.int32),
        bonds=np.zeros(padded // LANES, np.uint16),
        runs=np.zeros(padded // LANES + 1, np.uint16),
    )


def _diagonals(quadratic: QuadraticForm, sites: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix of the links by its diagonals, which wrap round.

    Returns their distances from the main one, the first being 1. For each there are two rows: every
    site's link to the site that far ahead, and to the site that far behind.
    """
    _, first, second, link = quadratic
    forward = (second - first) % sites <= sites // 2
    first, second = np.where(forward, first, second), np.where(forward, second, first)
    distances, which = np.unique(np.append(1, (second - first) % sites), return_inverse=True)
    links = np.zeros((2 * len(distances), sites))
    np.add.at(links, (2 * which[1:], first), link)
    np.add.at(links, (2 * which[1:] + 1, second), link)
    return distances, links


def _interleaved(rows: np.ndarray, padded: int) -> np.ndarray:
    """Interleave the rows, so that all the values for one vector of sites lie together."""
    table = np.pad(rows, ((0, 0), (0, padded - rows.shape[1])))
    interleaved = work_space(table.size)
    interleaved[:] = table.reshape(len(rows), -1, LANES).swapaxes(0, 1).ravel()
    return interleaved


def _floats(coefficients: np.ndarray) -> tuple[float, ...]:
    return tuple(map(float, coefficients))


def _defect(energy: np.ndarray) -> list[np.ndarray]:
    """(δ/2·(W′(x) + W′(y)) − W(y) + W(x))/δ³ in powers of δ² and of x + y, where δ = y − x.

    About the midpoint m the numerator is Σ 2(j − 1)·(δ/2)ʲ·W⁽ʲ⁾(m)/j! over odd j ≥ 3.
    """
    tables = []
    for j in range(3, max(energy.shape[1], 4), 2):
        coefficients = polyder(energy.T, j).T * 2 * (j - 1) / (2**j * math.factorial(j))
        tables.append(coefficients / 2.0 ** np.arange(coefficients.shape[1]))
    return tables


def _flags(shape: tuple[int, ...], padded: int) -> np.ndarray:
    """Rows that mark the real sites, then for each inner axis its last sites and its first."""
    position = np.indices(shape).reshape(len(shape), -1)
    rows = [np.ones(position.shape[1], bool)]
    for axis in range(1, len(shape)):
        rows += [position[axis] == shape[axis] - 1, position[axis] == 0]
    return np.pad(rows, ((0, 0), (0, padded - position.shape[1])))


def _masks(shape: tuple[int, ...], padded: int) -> np.ndarray:
    return np.packbits(_flags(shape, padded), axis=1, bitorder="little").view(np.uint16).T.flatten()


def _edges(shape: tuple[int, ...], padded: int) -> np.ndarray:
    flags = _flags(shape, padded)[1:].reshape(-1, padded // LANES, LANES).swapaxes(0, 1)
    edges = work_space(flags.size).view(np.uint32)
    edges[flags.ravel()] = 2**31
    return edges
