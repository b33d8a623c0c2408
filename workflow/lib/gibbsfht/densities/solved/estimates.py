"""The exact counterparts of a sampler's estimates, each with its own error."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from gibbsfht.densities.solved.form import Solved
from gibbsfht.densities.solved.products import product_matrix, product_row
from gibbsfht.densities.solved.refinement import Answer, checked, settled
from gibbsfht.densities.solved.terms import Terms
from gibbsfht.errors import InputError
from gibbsfht.sampling.moments import squared_correlation_length
from gibbsfht.support.checks import suggestion

CHEAP = ("log_z", "energy", "mean", "mean_square", "profile")
NAMES = (*CHEAP, "iota", "specific_heat", "correlation", "structure_factor", "correlation_length")
AXES = {"profile": ("site",), "correlation": ("offset",), "structure_factor": ("wave",)}
_NEED_THE_SIZE_OF_M = ("abs_mean", "susceptibility", "binder", "phase_share")
Source = tuple[Answer, Callable[[Any], Any]]  # an answer, and the estimate as a function of it


def exact_estimates(solved: Solved, names: Iterable[str]) -> dict[str, Any]:
    """Return these estimates, each with its `<name>_se`. Only what they need is computed."""
    for name in (names := list(names)):
        if not isinstance(name, str) or name not in NAMES:
            raise InputError(
                f"{name} needs |m| of each field, which no contraction gives: use `sample`"
                if isinstance(name, str) and name in _NEED_THE_SIZE_OF_M
                else f"there is no exact estimate named {name!r}. {suggestion(str(name), NAMES)}"
            )
    sources, found = _Sources(solved), {}
    with solved.networks.clock.question():
        for name in names:
            answer, function = getattr(sources, name)()
            found[name] = function(checked(answer, name))
            found[f"{name}_se"] = answer.error if name == "log_z" else answer.error_of(function)
    return found


class _Sources:
    """Each public method gives the `Source` of the estimate of its name."""

    def __init__(self, solved: Solved) -> None:
        self._solved, self._networks, self._terms = solved, solved.networks, solved.terms
        self._lattice, self._beta, self._error, _ = solved.problem

    def log_z(self) -> Source:
        return self._solved.log_z, float

    def energy(self) -> Source:
        return self._solved.mean_energy, lambda energy: energy / self._beta

    def mean(self) -> Source:
        return self._solved.raw_moments, lambda own: own[:: self._lattice.components, 0].mean()

    def mean_square(self) -> Source:
        return self._solved.raw_moments, lambda own: own[:, 1].mean()

    def profile(self) -> Source:
        return self._solved.raw_moments, lambda own: own[:, 0].copy()

    def iota(self) -> Source:
        """g± is a product over sites, so its mean is a ratio of two tilted partition functions."""
        if self._lattice.even:
            return Answer(0.5, 0.0, 0, 0, "", (0.5, 0.5)), float
        tilted = [self._terms.tilted(2 / self._lattice.sites, well) for well in (1, -1)]

        def log_odds(level: int) -> float:
            plus, minus = (self._networks.varied(terms, level).log_z for terms in tilted)
            return plus - minus

        answer = settled(self._networks, log_odds, self._solved.tolerance)
        return answer, lambda odds: np.exp(-np.logaddexp(0, -odds))

    def specific_heat(self) -> Source:
        """−β²·dE/dβ for each site, by a central difference whose step is halved at every level."""
        tolerance, sites = self._solved.tolerance, self._lattice.sites

        def energy(terms: Terms, level: int) -> float:
            return self._networks.varied(terms, level).moments()[:, 2].sum() + terms.constant

        def heat(level: int) -> float:
            step = min(math.sqrt(tolerance / sites), 0.01) / 2**level
            warm, cold = (energy(self._terms.scaled(f), level) / f for f in (1 - step, 1 + step))
            return (warm - cold) / (2 * step * sites)

        return settled(self._networks, heat, tolerance), float

    def correlation(self) -> Source:
        """As in `sample`, it is NaN unless all sites are alike."""
        if not self._lattice.uniform:
            return _undefined(self._lattice.sites)
        return self._mean_products, lambda own: own[:-1].copy()

    def structure_factor(self) -> Source:
        return self._mean_products, lambda own: self._waves(own).ravel()

    def correlation_length(self) -> Source:
        lattice = self._lattice
        if not lattice.uniform:
            return _undefined(())
        side, longest = max(lattice.shape), np.argmax(lattice.shape)

        def length(own: np.ndarray) -> float:
            waves = self._waves(own).swapaxes(0, longest).reshape(side, -1)[:, 0]
            at_rest = waves[0] - (not lattice.even) * lattice.sites * own[-1] ** 2
            return np.sqrt(
                np.maximum(squared_correlation_length(at_rest, waves[1 % side], side), 0)
            )

        return self._mean_products, length

    def _waves(self, mean_products: np.ndarray) -> np.ndarray:
        return np.fft.fftn(mean_products[:-1].reshape(self._lattice.shape)).real

    @cached_property
    def _mean_products(self) -> Answer:
        """E[x_v·x_(v + offset)] by offset, averaged over v; and after those, the mean field."""
        networks, terms, n = self._networks, self._terms, self._lattice.components

        def evaluate(level: int) -> np.ndarray:
            rows = (
                [product_row(networks, level, component) for component in range(n)]
                if self._lattice.uniform
                else product_matrix(networks, level)
            )
            total = sum(
                terms.unrolled(row[variable % n :: n], terms.locate(variable)[0])
                for variable, row in enumerate(rows)
            )
            return np.append(total * n / len(rows), self._networks.moments(level)[::n, 0].mean())

        return settled(networks, evaluate, self._solved.tolerance)


def _undefined(shape: Any) -> Source:
    blank = np.full(shape, np.nan)
    return Answer(blank, 0.0, 0, 0, "", (blank, blank)), np.asarray
