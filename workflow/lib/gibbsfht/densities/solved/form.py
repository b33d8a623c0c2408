"""A solved lattice, as the form behind a `Density`."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gibbsfht.densities.form import Metropolis
from gibbsfht.densities.solved.chain import Chain
from gibbsfht.densities.solved.chain_draws import draw_chain
from gibbsfht.densities.solved.clock import Clock
from gibbsfht.densities.solved.networks import BREAKDOWNS, Networks
from gibbsfht.densities.solved.plane import Plane
from gibbsfht.densities.solved.plane_draws import draw_plane
from gibbsfht.densities.solved.products import product_matrix, product_row
from gibbsfht.densities.solved.quadrature import grid_for
from gibbsfht.densities.solved.refinement import PRECISION, Answer, checked, largest, settled
from gibbsfht.errors import InputError
from gibbsfht.models.protocol import LatticeModel

# The domain ends where a site's log density has fallen this far, which leaves out about a millionth
# of its mass.
_DOMAIN_DEPTH = 14.0
_CDF_POINTS = 4001
_FEWEST_LEVELS = 3  # that give an error
_UNSETTLED = 0.01  # with a smaller error after those, higher levels do better than a sum of phases


class Problem(NamedTuple):
    lattice: LatticeModel
    beta: float
    error: float
    seconds: float | None


class Solved:
    positive = True

    def __init__(self, problem: Problem, log_z: Answer | None = None) -> None:
        """Solve for log Z, unless a stored `log_z` is given."""
        self.problem, lattice = problem, problem.lattice
        self.given, self.shape = lattice.given, lattice.shape
        if lattice.components > 1:
            self.shape = (*lattice.shape, lattice.components)
        self.networks = Networks(lattice, problem.beta, problem.error, Clock(problem.seconds))
        self.terms, self.tolerance = self.networks.terms, self.networks.tolerance
        with self.networks.clock.question():
            self.log_z = log_z or self._log_z()
        self.rank = self.log_z.rank

    def _log_z(self) -> Answer:
        """A cold plane that does not settle at once is summed over its phases, if they are few."""
        networks, error = self.networks, self.problem.error

        def log_z(level: int) -> float:
            return networks.at(level).log_z

        if networks.is_chain:
            return settled(networks, log_z, error)
        whole = settled(networks, log_z, error, levels=range(_FEWEST_LEVELS))
        if whole.error <= error:
            return whole
        by_phases = whole._replace(error=math.inf)
        if whole.error > _UNSETTLED and self._suits_phases(whole):
            networks.by_phases = True
            if (by_phases := settled(networks, log_z, error)).error <= error:
                return by_phases
        networks.by_phases = False
        whole = settled(networks, log_z, error)
        networks.by_phases = by_phases.error < whole.error
        if not networks.by_phases and whole.value is None and whole.obstacle == PRECISION:
            return whole._replace(value=networks.mean_field_bound())  # with its infinite error
        return by_phases if networks.by_phases else whole

    def _suits_phases(self, whole: Answer) -> bool:
        networks = self.networks
        networks.clock.has_answer = whole.value is not None
        try:
            if whole.value is not None:
                plane = networks.at(whole.level)
                assert isinstance(plane, Plane)
                if not (networks.may_lose_a_phase and networks.is_cold(plane)):
                    return False
            return networks.has_few_phases()
        except (TimeoutError, ValueError, *BREAKDOWNS):
            return False

    @cached_property
    def domain(self) -> np.ndarray:
        ends = grid_for(self.terms, _DOMAIN_DEPTH)[[0, -1]]
        values = [*ends, *self.given.values()]
        return np.tile([min(values), max(values)], (self.terms.held.size, 1))

    @property
    def support(self) -> np.ndarray:
        return np.broadcast_to([-np.inf, np.inf], (self.terms.held.size, 2))

    def batches(self, count: int) -> list[slice]:
        return [slice(0, count)] if count else []

    def mass(self) -> float:
        """The density is exp(−βV)/Z, so this is 1 to within the error of log Z."""
        return 1.0

    def signed_log(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        energy = self.problem.beta * self.problem.lattice.energy(x)
        return np.ones(len(x)), -energy - self.log_z.value

    def marginal(self, sites: Sequence[int], grids: Sequence[np.ndarray]) -> np.ndarray:
        if not all(map(len, grids)):
            return np.zeros([len(grid) for grid in grids])
        shift = self.networks.around(sites)
        moved = [self.terms.moved(site, shift) for site in sites]
        spans = [np.ptp(grid) or 1.0 for grid in grids]

        def marginal(level: int) -> np.ndarray:
            return self.networks.at(level, shift).marginal(moved, grids)

        def variation(change: np.ndarray) -> float:
            return np.abs(change).mean() * math.prod(spans) / 2

        answer = settled(self.networks, marginal, self.tolerance, variation)
        return checked(answer, "the marginal's total variation")

    def cdf(self, site: int, values: np.ndarray) -> np.ndarray:
        low, high = self.domain[site]
        grid, spacing = np.linspace(low, high, _CDF_POINTS, retstep=True)
        density = self.marginal([site], [grid])
        return np.interp(values, grid, spacing * (np.cumsum(density) - density / 2))

    def mean(self) -> np.ndarray:
        return checked(self.raw_moments, "the means")[:, 0].copy()

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        mean, square = checked(self.raw_moments, "the means").T
        variance = square - mean**2
        variance[list(self.given)] = 0  # and not its rounding error
        return mean.copy(), variance

    @cached_property
    def raw_moments(self) -> Answer:
        """E[x] and E[x²], by variable."""
        return settled(self.networks, lambda k: self.networks.moments(k)[:, :2], self.tolerance)

    @cached_property
    def mean_energy(self) -> Answer:
        """E[βV], whose tolerance grows as the root of the number of variables."""
        return settled(
            self.networks,
            lambda level: self.networks.moments(level)[:, 2].sum() + self.terms.constant,
            self.problem.error * math.sqrt(self.terms.held.size),
        )

    def covariance(self, site: int | None = None) -> np.ndarray:
        def covariance(level: int) -> Any:
            mean = self.networks.moments(level)[:, 0]
            if site is None:
                return product_matrix(self.networks, level) - np.outer(mean, mean)
            return product_row(self.networks, level, site) - mean[site] * mean

        answer = settled(self.networks, covariance, self.tolerance)
        # Each pair was found from both of its sites, which tests what refinement cannot.
        if site is None and not answer.obstacle:
            gap = largest(answer.value - answer.value.T)
            if gap > self.tolerance:
                answer = answer._replace(error=gap, obstacle="at pairs whose two sites disagree")
        return checked(answer, "the covariances")

    def conditioned(self, given: dict[int, float]) -> "Solved":
        added = {site: value for site, value in given.items() if site not in self.given}
        solved = Solved(self.problem._replace(lattice=self.problem.lattice.condition(added)))
        checked(solved.log_z, "log Z")
        return solved

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        if not self.networks.is_chain:
            lattice, beta = self.problem.lattice, self.problem.beta
            return draw_plane(lattice, beta, self.raw_moments, count, rng), np.ones(count)
        chain = self.networks.at(self.log_z.level)
        assert isinstance(chain, Chain)
        x = np.roll(draw_chain(chain, count, rng), -self.networks.home[0], axis=1)
        return x.reshape(count, -1), np.ones(count)

    def redraw(
        self, x: np.ndarray, size: int, metropolis: Metropolis, rng: np.random.Generator
    ) -> None:
        raise InputError("a solved density guides no moves: draw from it with its `sample`")
