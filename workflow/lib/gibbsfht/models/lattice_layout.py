"""A lattice's coefficients, neighbours and work space, as its kernels want them."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from gibbsfht.compiled.layouts import LANES, LatticeLayout, round_up, work_space
from gibbsfht.models.bonds import Bonds
from gibbsfht.models.onsite import wells


def _floats(coefficients: np.ndarray) -> tuple[float, ...]:
    return tuple(map(float, coefficients))


def _defect(energy: Polynomial) -> tuple[tuple[float, ...], ...]:
    """(δ/2·(W′(x) + W′(y)) − W(y) + W(x))/δ³ in powers of δ² and of x + y, where δ = y − x.

    About the midpoint m the numerator is Σ 2(j − 1)·(δ/2)ʲ·W⁽ʲ⁾(m)/j! over odd j ≥ 3.
    """
    rows = []
    for j in range(3, max(energy.degree(), 3) + 1, 2):
        coefficients = energy.deriv(j).coef * 2 * (j - 1) / (2**j * math.factorial(j))
        rows.append(_floats(coefficients / 2.0 ** np.arange(coefficients.size)))
    return tuple(rows)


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


def _terms(bonds: Bonds, centre: float, padded: int) -> np.ndarray:
    tilt = bonds.gradient(np.full((1, *bonds.shape, 1), centre))
    phase = 2 * np.pi * np.indices(bonds.shape)[np.argmax(bonds.shape)] / max(bonds.shape)
    rows = bonds.diagonal(), bonds.linear, tilt, np.cos(phase), np.sin(phase)
    table = np.pad([row.ravel() for row in rows], ((0, 0), (0, padded - tilt.size)))
    terms = work_space(table.size)
    terms[:] = table.reshape(len(rows), -1, LANES).swapaxes(0, 1).ravel()
    return terms


def lattice_layout(bonds: Bonds, energy: Polynomial, components: int) -> LatticeLayout:
    shape, sites = bonds.shape, math.prod(bonds.shape)
    strides = tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))
    padded, halo = round_up(sites, 2 * LANES), round_up(strides[0], LANES)
    block, minima = padded + 2 * halo, wells(energy)
    centre = float(minima[:2].mean()) if energy.coef[1::2].any() else 0.0
    onsite = (
        energy
        if components == 1
        else Polynomial(np.append(energy.coef[::2], 0)[: max(3, 1 + energy.degree() // 2)])
    )
    index = np.arange(sites, dtype=np.int32).reshape(shape)
    return LatticeLayout(
        sites=sites,
        strides=strides,
        blocks=tuple(block * k for k in range(components)),
        stiffness=bonds.stiffness,
        closures=bonds.closures,
        general=(0,) * (2 - bonds.plain),
        drift_shares=(1.0,),
        onsite=_floats(onsite.coef),
        slope=_floats(onsite.deriv().coef),
        defect=_defect(onsite),
        centre=centre,
        odd=_floats(energy(Polynomial([centre, 1])).coef[1::2]),
        reach=1.5 * float(np.ptp(minima)) if energy.degree() > 4 else 0.0,
        masks=_masks(shape, padded),
        edges=_edges(shape, padded),
        row_lanes=(0,) * (1 + (len(shape) > 1 and shape[-1] == LANES)),
        terms=_terms(bonds, centre, padded),
        ahead=np.ravel([np.roll(index, -1, axis) for axis in range(len(shape))]),
        behind=np.ravel([np.roll(index, 1, axis) for axis in range(len(shape))]),
        links=bonds.links.ravel(),
        pinning=bonds.pinning.ravel(),
        linear=bonds.linear.ravel(),
        constant=float(bonds.constant),
        work=work_space(6 * components * block + LANES),
        origin=LANES + halo,
        pitch=components * block,
        parent=np.zeros(padded, np.int32),
        bonds=np.zeros(padded // LANES, np.uint16),
        runs=np.zeros(padded // LANES + 1, np.uint16),
    )
