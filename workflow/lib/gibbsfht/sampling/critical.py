"""`gf.critical_point`: where the Binder cumulants of growing lattices cross.

Sizes L₁ and L₂ cross at β_c + a·(L₁·L₂)^(−θ/2), with θ = ω + 1/ν. That is 2.4 for 3D Ising models
and tends to 2.75 in 2D, but moderate sizes show less. It is not assumed: the two largest crossings
are extrapolated at both ends of a wide range of θ, and the difference joins the error.
"""

import warnings
from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np
import xarray as xr

from gibbsfht.errors import ConvergenceWarning, InputError
from gibbsfht.models.descriptions import differences
from gibbsfht.sampling.averaged_curves import AveragedCurves
from gibbsfht.sampling.reweighting import Curves
from gibbsfht.support.statistics import jackknife

_EXPONENTS = np.array([1.5, 3.0])
# On each side of a crossing, the curves must part by this many standard errors.
_CLEAR = 3.0
# The largest finite-size correction to the Binder cumulant that a small lattice is taken to have.
_CORRECTION = 0.03
_POINTS = 401
AnyCurves = Curves | AveragedCurves


def critical_point(runs: Iterable[xr.Dataset]) -> xr.Dataset:
    """The critical β of an infinite lattice, from runs on several sizes.

    `beta_se` includes the extrapolation in size, which needs three sizes. There is also each
    pair's `crossing`, and the exponent `nu` from the two largest sizes' slopes. If those two do
    not clearly cross, or the lattice has too few axes to order, `beta` is NaN, with a warning.

    Args:
        runs: from `sample`, on lattices that differ only in size, at β values near the transition;
            or the `scan.nc` of a scan over `shape`; or its `average.nc`, whose errors include the
            disorder. An average is interpolated between its β values, so they must lie close.
    """
    if not isinstance(runs, xr.Dataset) or "averaged" not in runs.attrs:
        runs = _points_of(runs) if isinstance(runs, xr.Dataset) else runs
        return _crossed(map(Curves, runs.values() if isinstance(runs, Mapping) else runs))
    from scipy.interpolate import CubicSpline, PchipInterpolator

    if "lattice" not in runs:
        raise InputError("the average is not of lattices of one size: do not average over `shape`")
    found = _crossed(AveragedCurves(point, CubicSpline) for point in _points_of(runs))
    if not runs["converged"].sel(sampler="smc").isel(start=0).all():
        warnings.warn("some of the averaged points are in doubt", ConvergenceWarning, stacklevel=2)
    with warnings.catch_warnings(action="ignore"):  # they have been given
        other = _crossed(AveragedCurves(point, PchipInterpolator) for point in _points_of(runs))
    for name in ("beta", "nu", "crossing"):  # two interpolations differ by about their error
        found[f"{name}_se"] = np.hypot(found[f"{name}_se"], (found[name] - other[name]).fillna(0))
    return found


def _crossed(given: Iterable[AnyCurves]) -> xr.Dataset:
    curves = sorted(given, key=_size)
    sizes = np.array(list(map(_size, curves)))
    proportions = {tuple(np.round(np.divide(one.shape, _size(one)), 6)) for one in curves}
    if len(sizes) < 2 or not np.all(np.diff(sizes) > 0) or len(proportions) > 1:
        raise InputError(
            f"runs has the shapes {[one.shape for one in curves]}: give two or more different "
            "sizes, all of the same proportions"
        )
    if unlike := differences([m for one in curves for m in one.models], across_sizes=True):
        raise InputError(
            f"runs has lattices that differ in {', '.join(unlike)} as well as in size, so their "
            "curves cross at no critical point: give every size the same couplings"
        )
    pairs = [_Crossing(small, large) for small, large in pairwise(curves)]
    last, beta, error, nu, nu_error = pairs[-1], np.nan, np.nan, np.nan, np.nan
    if np.isnan(last.beta):
        warnings.warn(
            f"the Binder cumulants of {curves[-2].shape} and {curves[-1].shape} do not cross, "
            "within their errors, where the samples reach: sample other β values, or for longer",
            ConvergenceWarning,
            stacklevel=3,
        )
    elif not curves[-1].can_order:
        warnings.warn(
            "a chain never orders, nor does a vector field on a plane, so this `crossing` is no "
            "critical point: it drifts without end as the sizes grow",
            ConvergenceWarning,
            stacklevel=3,
        )
    else:
        beta, error = _extrapolated(pairs, np.sqrt(sizes[1:] * sizes[:-1]))
        # Large lattices would give the same ν at the crossing, so the difference is an error.
        nu, noise = _exponent(curves[-2], curves[-1], beta)
        nu_error = np.hypot(noise, nu - _exponent(curves[-2], curves[-1], last.beta)[0])
    return xr.Dataset(
        {
            "beta": beta,
            "beta_se": error,
            "nu": nu,
            "nu_se": nu_error,
            "crossing": ("size", [pair.beta for pair in pairs]),
            "crossing_se": ("size", [_error(*pair.shifts) for pair in pairs]),
            "converged": all(one.converged for one in curves) and np.isfinite(beta),
        },
        {"size": sizes[1:]},
    )


def _points_of(scan: xr.Dataset) -> list[xr.Dataset]:
    """The runs in a scan's dataset, without any that failed. Any other dataset is one run."""
    if "lattice" not in scan:
        return [scan]
    lattices = scan["lattice"]
    axes = [axis for axis in lattices.dims if axis != "beta"]
    places = np.ndindex(*(scan.sizes[axis] for axis in axes))
    points = [scan.isel(dict(zip(axes, place, strict=True))) for place in places]
    if sum(scan.sizes[axis] > 1 for axis in axes) > 1:
        raise InputError(
            f"the scan varies {' and '.join(map(str, axes))}: choose one value of each but the "
            "size, with `sel`"
        )
    return [point for point in points if np.isfinite(point["energy"]).any()]


def _size(curves: AnyCurves) -> int:
    return max(curves.shape)


def _error(*shifts: np.ndarray) -> float:
    """Combine the jackknife errors of independent runs in quadrature."""
    return float(np.linalg.norm([jackknife(own)[1] for own in shifts]))


class _Crossing:
    """Where the Binder cumulants of two sizes cross.

    For each of the two runs, `shifts` has the change in `beta` from each jackknife replicate.
    """

    def __init__(self, small: AnyCurves, large: AnyCurves) -> None:
        grid = np.linspace(
            max(0, np.min(large.betas - large.reach)), np.max(large.betas + large.reach), _POINTS
        )
        below, above = small.at(grid)["binder"], large.at(grid)["binder"]
        gap = above[0] - below[0]
        sigmas = np.nan_to_num(gap / np.hypot(jackknife(below)[1], jackknife(above)[1]))
        low = int(sigmas.argmin())
        high = low + int(sigmas[low:].argmax())
        rises = low + np.flatnonzero((gap[low:high] <= 0) & (gap[low + 1 : high + 1] > 0))
        self.beta = self.slope = np.nan
        self.shifts = [np.full(len(one), np.nan) for one in (below, above)]
        if min(-sigmas[low], sigmas[high]) < _CLEAR or not len(rises):
            return
        at = rises[len(rises) // 2]
        self.slope = (gap[at + 1] - gap[at]) / (grid[1] - grid[0])
        self.beta = grid[at] - gap[at] / self.slope
        self.shifts = [below[:, at] / self.slope, -above[:, at] / self.slope]


def _exponent(small: AnyCurves, large: AnyCurves, beta: float) -> tuple[float, float]:
    """ν and its statistical error, since the cumulant's slope grows as L^(1/ν)."""
    beside = beta + large.reach.min() / _POINTS * np.array([-1, 1])
    rises = [np.diff(one.at(beside)["binder"])[:, 0] for one in (small, large)]
    growth = np.log(_size(large) / _size(small))
    nu = growth / np.log(rises[1][0] / rises[0][0])
    return nu, nu**2 / growth * _error(*(one / one[0] for one in rises))


def _extrapolated(pairs: list[_Crossing], sizes: np.ndarray) -> tuple[float, float]:
    last = pairs[-1]
    if len(pairs) < 2 or np.isnan(pairs[-2].beta):
        warnings.warn(
            "one crossing cannot be extrapolated in size, so the error is rough: add a size",
            ConvergenceWarning,
            stacklevel=4,
        )
        return last.beta, float(np.hypot(_error(*last.shifts), _CORRECTION / last.slope))
    before = pairs[-2]
    factors = 1 / ((sizes[-1] / sizes[-2]) ** _EXPONENTS - 1)
    factor, drift = factors.mean(), last.beta - before.beta
    # The middle size is in both crossings.
    shared = (1 + factor) * last.shifts[0] - factor * before.shifts[1]
    noise = _error(factor * before.shifts[0], shared, (1 + factor) * last.shifts[1])
    return last.beta + factor * drift, float(np.hypot(noise, np.ptp(factors) / 2 * drift))
