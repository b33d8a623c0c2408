"""Exact moments of chains that are no plain ring: with ends, a twist, a field, or vectors.

Messages pass along the chain on a grid of a site's first component and, for vectors, of the length
ρ of the rest. A closed chain carries one for each value of its first site. For vectors that would
be too dear, so their rings must have no field, and are summed over angular momenta instead.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from gibbsfht.errors import InputError
from gibbsfht.models.onsite import support
from gibbsfht.models.protocol import LatticeModel

_TOLERANCE = 1e-8  # on log Z for each site
_FIRST_POINTS, _MOST_POINTS = 60, 1100
_MOST_CLOSED_SITES = 1024  # each holds a matrix
_NUDGE = 1e-5  # of β and of the mass, whose derivatives give the energy and the mean square
_MOST_ORDERS = 200


def is_solvable(model: LatticeModel) -> bool:
    bonds = model.bonds
    if not (bonds.by_axis and bonds.are_attractive) or model.given or len(model.coefficients) > 1:
        return False
    if len(model.shape) > 1 or not model.bonds.closures[0]:
        return len(model.shape) == 1
    return model.sites <= _MOST_CLOSED_SITES if model.components == 1 else model.even


def chain_moments(model: LatticeModel, beta: float) -> dict[str, Any]:
    """On a grid that is refined until log Z stays."""
    points, log_z = _FIRST_POINTS, math.inf
    while True:
        chain, before = _Chain(model, beta, points), log_z
        log_z, profile = chain.solve(beta, with_profile=True)
        if abs(log_z - before) < _TOLERANCE * model.sites:
            break
        if (points := 3 * points // 2) > _MOST_POINTS:
            raise InputError(
                f"the transfer operator needs more than {_MOST_POINTS} points for {model} at "
                f"β = {beta:g}: set `reference: {{method: chain}}` for this regime"
            )
    hotter, colder = (chain.solve(beta * (1 + sign * _NUDGE))[0] for sign in (-1, 1))
    lighter, heavier = (chain.solve(beta, mass=sign * _NUDGE)[0] for sign in (-1, 1))
    # g± is a product over sites, so its mean is a ratio of two tilted partition functions.
    tilted = [
        chain.solve(beta, 2 / model.sites, 4 * s / model.sites)[0]
        for s in (1, -1)
        if not model.even
    ]
    moments = {
        "log_z": log_z,
        "energy": (hotter - colder) / (2 * _NUDGE * beta),
        "mean": profile.mean(),
        "mean_square": (lighter - heavier) / (2 * _NUDGE * model.dim),
        "iota": special.expit(tilted[0] - tilted[1]) if tilted else 0.5,
        "correlation": np.full(model.sites, np.nan),
    }
    along_first = np.outer(profile, np.eye(1, model.components)).ravel()
    return moments | ({} if model.bonds.uniform else {"profile": along_first})


class _Chain:
    def __init__(self, model: LatticeModel, beta: float, points: int) -> None:
        self._model, bonds = model, model.bonds
        self._spring, self._closure = bonds.along_axes().flat[0], bonds.closures[0]
        # No site goes beyond where the strongest field, or a wall, would hold it alone.
        alone = [
            model.site_energy - Polynomial([0, h]) for h in (bonds.field.min(), bonds.field.max())
        ]
        alone += [
            model.site_energy + Polynomial([0, -bonds.linear[i], bonds.pinning[i] / 2])
            for i in (0, -1)
        ]
        ends = np.array([support(energy, beta) for energy in alone])
        self._reach = np.abs(ends).max()
        mirrored = model.components > 1 or self._closure < 0
        low, high = (-self._reach, self._reach) if mirrored else (ends.min(), ends.max())
        self._grid, self._spacing = np.linspace(low, high, points, retstep=True)
        nodes, rule = np.polynomial.legendre.leggauss(points)
        self._radii, self._rule = self._reach * (nodes + 1) / 2, self._reach * rule / 2

    def solve(
        self, beta: float, mass: float = 0.0, field: float = 0.0, with_profile: bool = False
    ) -> tuple[float, np.ndarray]:
        """log Z of exp(−βV − mass·Σ|x|² + field·Σx₁), and if asked each site's mean of x₁."""
        model, bonds, grid = self._model, self._model.bonds, self._grid
        if model.components > 1 and self._closure:
            return self._vector_ring(beta, mass), np.zeros(model.sites)
        along = _flushed(np.exp(-beta * self._spring / 2 * np.subtract.outer(grid, grid) ** 2))
        radii, volumes, across = self._transverse(beta)
        square = np.add.outer(grid**2, radii**2)
        own = (
            beta * model.site_energy(np.sqrt(square) if len(radii) > 1 else grid[:, None])
            + mass * square
        )
        logs = [-beta * bonds.constant]

        def weighed(message: np.ndarray, site: int) -> np.ndarray:
            """A message is (first component, ρ), or on a ring (this site, the first site)."""
            exponent = (beta * bonds.linear[site] + field) * grid[:, None] - own
            exponent -= beta * bonds.pinning[site] / 2 * square
            message = message * np.exp(exponent - exponent.max()) * volumes * self._spacing
            logs.append(exponent.max() + np.log(message.max()))
            return _flushed(message / message.max())

        def passed(message: np.ndarray) -> np.ndarray:
            return along @ message @ across if len(radii) > 1 else along @ message

        forward = [weighed(np.eye(len(grid)) if self._closure else np.ones_like(own), 0)]
        for site in range(1, model.sites):
            forward = [*forward * with_profile, weighed(passed(forward[-1]), site)]
        backward = along[:, :: int(self._closure)] if self._closure else np.ones_like(own)
        log_z = sum(logs) + np.log(np.sum(forward[-1] * backward))
        profile = np.zeros(model.sites)
        for site in reversed(range(model.sites * with_profile)):
            masses = np.sum(forward[site] * backward, axis=1)
            profile[site], backward = masses @ grid / masses.sum(), passed(weighed(backward, site))
        return float(log_z), profile

    def _transverse(self, beta: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values of ρ, the volume of each one's shell, and the bond averaged over angles."""
        if not (n := self._model.components - 1):
            return np.zeros(1), np.ones(1), np.ones((1, 1))
        sphere = 2 * np.pi ** (n / 2) / math.gamma(n / 2)
        return (
            self._radii,
            sphere * self._radii ** (n - 1) * self._rule,
            self._bond(beta, n, 0) / sphere,
        )

    def _bond(self, beta: float, n: int, order: int) -> np.ndarray:
        """Between two lengths in n dimensions, integrated against a harmonic of this order."""
        spring, r = max(beta * self._spring, 1e-12), self._radii
        product, gaps = spring * np.outer(r, r), np.subtract.outer(r, r)
        angular = (
            (2 * np.pi) ** (n / 2)
            * product ** (1 - n / 2)
            * special.ive(order + n / 2 - 1, product)
        )
        return _flushed(np.exp(-spring / 2 * gaps**2) * angular)

    def _vector_ring(self, beta: float, mass: float) -> float:
        n, sites, r = self._model.components, self._model.sites, self._radii
        exponent = -beta * self._model.site_energy(r) - mass * r**2
        roots = np.sqrt(self._rule * r ** (n - 1) * np.exp(exponent - exponent.max()))
        trace = top = 0.0
        for order in range(_MOST_ORDERS):
            values = np.linalg.eigvalsh(
                _flushed(np.outer(roots, roots)) * self._bond(beta, n, order)
            )
            top = top or values[-1]
            harmonics = math.comb(n + order - 1, order) - math.comb(max(n + order - 3, 0), n - 1)
            part = harmonics * np.sum((values / top) ** sites)
            trace += self._closure**order * part
            if part < 1e-13 * abs(trace):
                # A twist makes the terms cancel, and a stiff one leaves only their rounding.
                return (
                    sites * (np.log(top) + exponent.max()) + np.log(trace)
                    if trace > 1e-4
                    else np.nan
                )
        return np.nan


def _flushed(values: np.ndarray) -> np.ndarray:
    """Without subnormal products, which are slow."""
    return values * (values > 1e-140)
