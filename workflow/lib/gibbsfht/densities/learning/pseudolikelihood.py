"""Besag's pseudo-likelihood: the product over sites of each one's density, given all the others.

In standardised values u that density is ∝ exp(−Σ c_k·uᵏ − Σ s_o·(d_o·u²/2 − p_o·u)), where a site
has d_o bonds of the offset o, and p_o sums its partners. This is an exponential family in
θ = (c, s), so the loss is convex and Newton's method finds its minimum. The normaliser depends on a
site only through its d and the field Σ s_o·p_o, so it is tabulated once and interpolated.
"""

from itertools import accumulate
from operator import mul
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from gibbsfht.densities.data import Data
from gibbsfht.errors import InputError
from gibbsfht.models.bonds import Bonds, Offset

_FIELDS = 1024  # in the table, which keeps the interpolation's error far below the statistical one
_MARGIN = 0.3  # the quadrature reaches beyond the samples by this share of their range
_BLOCK_VALUES, _CURVATURE_VALUES = 2**19, 2**15  # in one pass; and in the Hessian of each
_MOST_STEPS, _CONVERGED = 60, 1e-3  # Newton's method stops within this squared standard error


class Terms(NamedTuple):
    """For each row: the loss and its gradient, per site. And the loss's Hessian over all rows."""

    losses: np.ndarray
    scores: np.ndarray
    hessian: np.ndarray


class PseudoLikelihood:
    def __init__(
        self, data: Data, shape: tuple[int, ...], offsets: list[Offset], ends: Any
    ) -> None:
        self._data, self.offsets = data, offsets
        self.centre = float(data.mean.mean())
        self.scale = float(np.sqrt(np.mean(data.spread**2 + (data.mean - self.centre) ** 2)))
        self.range = (np.array([data.least.min(), data.greatest.max()]) - self.centre) / self.scale
        forms = [Bonds(shape, {offset: 1.0}, ends, 0.0).quadratic for offset in offsets]
        self._links = [form.links() for form in forms]
        # A bond that changes its partner's sign feels the centre that was taken away.
        self._pulls = [-form.row_sums() * self.centre / self.scale for form in forms]
        counts = np.reshape([form.diagonal for form in forms], (-1, data.dim)).T
        self._counts, self._kinds = np.unique(counts, axis=0, return_inverse=True)

    def fitted(self, theta: np.ndarray, rows: np.ndarray, held: int | None = None) -> np.ndarray:
        """Minimise the loss from this start. The parameter with the index `held` stays as it is."""
        weights = self._data.weights[rows] / self._data.weights[rows].sum()
        free, terms = np.arange(len(theta)) != held, self.terms(theta, rows)
        for _ in range(_MOST_STEPS):
            step, slope = np.zeros(len(theta)), weights @ terms.scores
            step[free] = np.linalg.solve(terms.hessian[np.ix_(free, free)], slope[free])
            if (fall := step @ slope * len(rows) * self._data.dim) < _CONVERGED:
                return theta - step
            # Near the minimum the interpolated loss is too rough to judge a step by.
            while (trial := self.terms(theta - step, rows)) and fall > 10:
                if weights @ trial.losses < weights @ terms.losses:
                    break
                step, fall = step / 2, fall / 2
            theta, terms = theta - step, trial
        raise InputError(
            "no lattice fits these samples, as when sites copy one another or take only a few "
            "values: `learn` needs continuous values that vary at every site"
        )

    def terms(self, theta: np.ndarray, rows: np.ndarray) -> Terms:
        blocks = np.array_split(
            rows, 1 + min(len(rows) - 1, len(rows) * self._data.dim // _BLOCK_VALUES)
        )
        losses, scores, hessians = zip(*(self._block(theta, own) for own in blocks), strict=True)
        shares = [self._data.weights[own].sum() for own in blocks]
        return Terms(np.concatenate(losses), np.vstack(scores), np.average(hessians, 0, shares))

    def energies(self, u: np.ndarray, degree: int) -> np.ndarray:
        """For each field, what each parameter multiplies in its whole energy."""
        halves = self._counts[self._kinds].T / 2
        springs = zip(halves, self._links, self._pulls, strict=True)
        bonds = (u * (half * u - u @ links / 2 - pull) for half, links, pull in springs)
        return np.column_stack(
            [own.sum(axis=1) for own in (*accumulate([u] * degree, mul), *bonds)]
        )

    def standardised(self, rows: np.ndarray) -> np.ndarray:
        return (self._data.take(rows) - self.centre) / self.scale

    def _block(self, theta: np.ndarray, rows: np.ndarray) -> Terms:
        degree, u = len(theta) - len(self.offsets), self.standardised(rows)
        pulls = np.reshape(
            [u @ links + own for links, own in zip(self._links, self._pulls, strict=True)],
            (-1, *u.shape),
        )
        field = np.tensordot(theta[degree:], pulls, 1)
        fields = np.linspace(field.min(), field.max() + 1e-9, _FIELDS)
        log_z, means, covariances = self._tables(theta, degree, fields)
        share, node = np.modf((field - fields[0]) / (fields[1] - fields[0]))
        node = node.astype(int) + _FIELDS * self._kinds

        def at_sites(table: np.ndarray) -> np.ndarray:
            return table.take(node) + share * np.diff(table, append=0).take(node)

        power, gaps, loss = np.ones_like(u), [], at_sites(log_z) - field * u
        for k in range(degree):
            power = power * u
            gaps.append(power - at_sites(means[:, k]))
            loss += theta[k] * power
        halves = self._counts[self._kinds].T[:, None] / 2
        loss += np.tensordot(theta[degree:], halves, 1) * u * u
        springs = (
            half * gaps[1] - pull * gaps[0] for half, pull in zip(halves, pulls, strict=True)
        )
        scores = np.column_stack([own.mean(axis=1) for own in (*gaps, *springs)])
        # Each parameter multiplies a sum of the powers of u. `mixing` has those sums' coefficients.
        chosen = np.random.default_rng(0).integers(u.size, size=_CURVATURE_VALUES)
        row, site = np.divmod(
            np.arange(u.size) if u.size <= _CURVATURE_VALUES else chosen, u.shape[1]
        )
        mixing = np.tile(np.eye(len(theta), degree), (len(row), 1, 1))
        mixing[:, degree:, 0], mixing[:, degree:, 1] = -pulls[:, row, site].T, halves[:, 0, site].T
        weights = self._data.weights[rows][row]
        left = (weights / weights.sum())[:, None, None] * mixing @ covariances[node[row, site]]
        return Terms(loss.mean(axis=1), scores, np.tensordot(left, mixing, ([0, 2], [0, 2])))

    def _tables(self, theta: np.ndarray, degree: int, fields: np.ndarray) -> tuple[np.ndarray, ...]:
        """By kind of site and field: log Z, and the means and covariances of the powers of u."""
        onsite, curvatures = np.append(0, theta[:degree]), self._counts @ theta[degree:]
        stiffest = polyval(np.linspace(*self.range), polyder(onsite, 2)).max() + curvatures.max()
        low, high = self.range + _MARGIN * np.ptp(self.range) * np.array([-1, 1])
        count = int(np.clip((high - low) * np.sqrt(max(stiffest, 0)), 64, 4096))  # one to a width
        grid, width = np.linspace(low, high, count, retstep=True)
        logs = (fields[:, None] - curvatures[:, None, None] / 2 * grid) * grid - polyval(
            grid, onsite
        )
        logs = logs.reshape(-1, count)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        moments = weights @ np.vander(grid, 2 * degree + 1, increasing=True)
        log_z = np.log(width * moments[:, 0]) + logs.max(axis=1)
        moments, powers = moments / moments[:, :1], np.arange(1, degree + 1)
        means = moments[:, powers]
        return (
            log_z,
            means,
            moments[:, powers[:, None] + powers] - means[:, None] * means[..., None],
        )
