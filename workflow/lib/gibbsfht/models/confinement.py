"""Checks that a lattice's energy holds every site in, so that Z is finite."""

import reprlib
from typing import Any

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.models.bonds import Bonds
from gibbsfht.models.onsite import degrees_of

# Beyond this many sites, the lowest eigenvalue is found by iteration.
_MOST_DENSE = 1500
# A mode softer than this share of the largest stiffness counts as not confined.
_ROUNDING = 1e-12


def checked_onsite(onsite: Any, shape: tuple[int, ...], components: int) -> np.ndarray:
    """The coefficients: one row that all sites share, or a row for each."""
    try:
        rows = np.asarray(onsite)
    except ValueError:
        rows = np.array(None)
    shown = reprlib.repr(onsite) if rows.ndim < 2 else f"an array of shape {rows.shape}"
    is_numeric = rows.dtype.kind in "fiu" and np.isfinite(rows).all()
    if not (is_numeric and rows.ndim and rows.size and rows.shape[:-1] in ((), shape)):
        raise InputError(
            f"onsite is {shown}: list a polynomial's finite coefficients, constant first, or give "
            f"an array of shape ({', '.join(map(str, shape))}, coefficients)"
        )
    rows = rows.reshape(-1, rows.shape[-1]).astype(float)
    degrees = degrees_of(rows)
    loose = (degrees < 2) | (degrees % 2 == 1) | (rows[np.arange(len(rows)), degrees] <= 0)
    if loose.any():
        where = f" at site {loose.argmax()}" if len(rows) > 1 else ""
        raise InputError(
            f"onsite is {shown}, which does not confine{where}: list its coefficients, constant "
            "first, up to an even power of at least 2 that has a positive one"
        )
    if components > 1 and rows[:, 1::2].any():
        raise InputError(
            f"onsite is {shown}: with {components} components it is in |x|, so its odd "
            "coefficients must be 0. To favour a direction, give a `field`"
        )
    rows = rows[:, : degrees.max() + 1]
    return rows if np.ptp(rows, axis=0).any() else rows[:1]


def require_finite_z(bonds: Bonds, coefficients: np.ndarray) -> None:
    """Refuse a lattice whose Z is infinite.

    Negative springs can overcome a quadratic on-site energy, though never a quartic one.
    """
    sites = bonds.field.size
    soft = np.flatnonzero(np.broadcast_to(degrees_of(coefficients) == 2, sites))
    if bonds.are_attractive or not len(soft):
        return
    from scipy import sparse
    from scipy.sparse.linalg import eigsh

    diagonal, first, second, link = bonds.quadratic
    links = sparse.csr_array((link, (first, second)), shape=(sites, sites))
    matrix = sparse.diags_array(diagonal + 2 * coefficients[:, 2]) - links - links.T
    matrix = matrix.tocsr()[soft][:, soft]
    if bonds.uniform and len(coefficients) == 1:  # then waves are its eigenvectors
        lowest = np.fft.fftn(matrix[[0]].toarray().reshape(bonds.shape)).real.min()
    elif len(soft) <= _MOST_DENSE:
        lowest = np.linalg.eigvalsh(matrix.toarray())[0]
    else:
        start = np.random.default_rng(0).normal(size=len(soft))
        lowest = eigsh(matrix, 1, which="SA", v0=start, tol=1e-6, return_eigenvectors=False)[0]
    if lowest <= _ROUNDING * abs(matrix).max():
        raise InputError(
            "stiffness is so negative that it overcomes the quadratic `onsite`, and Z is infinite: "
            f"add over {abs(lowest) / 2:.3g} to the coefficient of x², or add a quartic term"
        )
