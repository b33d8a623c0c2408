"""What the compiled kernels know of a model, and the memory they work in."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from gibbsfht.models.lattice import GinzburgLandau
from gibbsfht.models.onsite import wells

LANES = 16
# A rise of βV per site that no stable Langevin run comes near.
BLOWN_UP = 1000.0


class LatticeTarget(NamedTuple):
    sites: int
    strides: tuple[int, ...]
    stiffness: float
    onsite: tuple[float, ...]  # coefficients of the on-site energy W
    slope: tuple[float, ...]  # of W′
    defect: tuple[tuple[float, ...], ...]  # of the trapezoid rule's error; see _defect
    centre: float  # cluster flips reflect about this value
    odd: tuple[float, ...]  # the odd part of W(centre + u), over u, in powers of u²
    reach: float  # of single-site jumps; 0 where cluster flips make them needless
    masks: np.ndarray  # per vector: real sites; then per inner axis, wraps ahead and behind
    ahead: np.ndarray  # neighbours by (axis, site), flattened
    behind: np.ndarray
    work: np.ndarray
    origin: int  # of the first field in `work`
    pitch: int  # from one field or drift to the next
    parent: np.ndarray  # scratch for clusters
    bonds: np.ndarray


class CallbackTarget(NamedTuple):
    address: int  # of double f(double *x, double *gradient)
    centre: np.ndarray  # of the Gaussian where annealing starts
    width: np.ndarray
    stride: np.ndarray  # each coordinate's share of a step
    fault: np.ndarray  # a flag, then the point where the potential first failed
    work: np.ndarray
    noise: np.ndarray


Target = LatticeTarget | CallbackTarget


def _round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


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


def _masks(shape: tuple[int, ...], padded: int) -> np.ndarray:
    position = np.indices(shape).reshape(len(shape), -1)
    rows = [np.ones(position.shape[1], bool)]
    for axis in range(1, len(shape)):
        rows += [position[axis] == shape[axis] - 1, position[axis] == 0]
    lanes = np.pad(rows, ((0, 0), (0, padded - position.shape[1])))
    return np.packbits(lanes, axis=1, bitorder="little").view(np.uint16).T.flatten()


def lattice_target(model: GinzburgLandau) -> LatticeTarget:
    shape, energy = model.shape, model._site_energy
    strides = tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))
    padded, halo = _round_up(model.dim, 2 * LANES), _round_up(strides[0], LANES)
    pitch = padded + 2 * halo
    # Start on a cache line: a vector that straddles two costs two loads.
    work = np.zeros(6 * pitch + 2 * LANES, np.float32)
    work = work[-work.ctypes.data // 4 % LANES :]
    minima = wells(energy)
    centre = 0.0 if model.even else float(minima[:2].mean())
    index = np.arange(model.dim, dtype=np.int32).reshape(shape)
    return LatticeTarget(
        sites=model.dim,
        strides=strides,
        stiffness=model._stiffness,
        onsite=_floats(energy.coef),
        slope=_floats(energy.deriv().coef),
        defect=_defect(energy),
        centre=centre,
        odd=_floats(energy(Polynomial([centre, 1])).coef[1::2]),
        reach=1.5 * float(np.ptp(minima)) if energy.degree() > 4 else 0.0,
        masks=_masks(shape, padded),
        ahead=np.ravel([np.roll(index, -1, axis) for axis in range(len(shape))]),
        behind=np.ravel([np.roll(index, 1, axis) for axis in range(len(shape))]),
        work=work,
        origin=LANES + halo,
        pitch=pitch,
        parent=np.zeros(padded, np.int32),
        bonds=np.zeros(padded // LANES, np.uint16),
    )


def callback_target(address: int, dim: int) -> CallbackTarget:
    return CallbackTarget(
        address=address,
        centre=np.zeros(dim),
        width=np.ones(dim),
        stride=np.ones(dim),
        fault=np.zeros(dim + 1),
        work=np.zeros((4, dim)),
        noise=np.zeros(_round_up(dim, 2 * LANES), np.float32),
    )
