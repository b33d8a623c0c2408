"""A solved lattice, as the form behind a `Density`."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gibbsfht.densities.form import Metropolis
from gibbsfht.densities.solved.chain import Chain
from gibbsfht.densities.solved.chain_draws import draw_chain
from gibbsfht.densities.solved.plane_draws import draw_plane
from gibbsfht.densities.solved.quadrature import grid_for
from gibbsfht.densities.solved.refinement import Answer, Refinement
from gibbsfht.densities.solved.terms import Terms, terms_of
from gibbsfht.errors import InputError
from gibbsfht.models.protocol import LatticeModel
from gibbsfht.support.progress import progress

# The domain ends where a site's log density has fallen this far, which leaves out about a millionth
# of its mass.
_DOMAIN_DEPTH = 14.0
_CDF_POINTS = 4001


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
        self._terms = terms_of(lattice, problem.beta)
        self._is_chain = self._terms.sides[1] == 1
        # A chain is cut at an open link, if it has one.
        open_links = np.flatnonzero(~self._terms.down.any(axis=(1, 2)))
        self._is_open = self._is_chain and len(open_links) > 0
        self.shift = (-1 - int(open_links[-1]), 0) if self._is_open else (0, 0)
        self.refinement = self._refinement_of(self._terms.rolled(self.shift))
        self.log_z = log_z or self.refinement.log_z()
        self.rank = self.log_z.rank

    @cached_property
    def domain(self) -> np.ndarray:
        ends = grid_for(self._terms, _DOMAIN_DEPTH)[[0, -1]]
        values = [*ends, *self.given.values()]
        return np.tile([min(values), max(values)], (self._terms.held.size, 1))

    @property
    def support(self) -> np.ndarray:
        return np.broadcast_to([-np.inf, np.inf], (self._terms.held.size, 2))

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
        refinement, shift = self.around(sites)
        moved = [self.moved(site, shift) for site in sites]
        spans = [np.ptp(grid) or 1.0 for grid in grids]

        def variation(change: np.ndarray) -> float:
            return np.abs(change).mean() * math.prod(spans) / 2

        answer = refinement.settled(
            lambda network: network.marginal(moved, grids), refinement.tolerance, variation
        )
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
        return mean.copy(), square - mean**2

    @cached_property
    def raw_moments(self) -> Answer:
        """E[x] and E[x²], by variable."""
        answer = self.refinement.settled(
            lambda network: network.moments()[:, :2], self.refinement.tolerance
        )
        return answer._replace(value=self.unrolled(answer.value, self.shift))

    @cached_property
    def mean_energy(self) -> Answer:
        """E[βV], whose tolerance grows as the root of the number of variables."""
        return self.refinement.settled(
            lambda network: network.moments()[:, 2].sum() + self._terms.constant,
            self.problem.error * math.sqrt(self._terms.held.size),
        )

    def products(self, variable: int) -> Answer:
        """E[x_variable·x], by variable. On an open chain, only from its own site onward."""
        refinement, evaluate = self.products_by_network(variable)
        return refinement.settled(evaluate, refinement.tolerance)

    def products_by_network(self, variable: int) -> tuple[Refinement, Callable[[Any], np.ndarray]]:
        """Return the networks that suit `products`, and what gives them from any one of those.

        They are most accurate from a block's first corner forwards. A uniform plane is the same
        in a mirror, so that quarter gives all the offsets.
        """
        is_mirrored = self._terms.is_uniform and not self._is_chain
        refinement, shift = self.around([variable], is_central=not is_mirrored)

        def evaluate(network: Any) -> np.ndarray:
            times, sides = self.moved(variable, shift), self._terms.sides
            if not is_mirrored:
                return self.unrolled(network.moments(times)[:, 0], shift)
            quarter = network.moments(times, wanted=[n // 2 + 1 for n in sides])[:, 0]
            near = [np.minimum(np.arange(n), n - np.arange(n)) for n in sides]
            return self.unrolled(quarter.reshape(sides)[np.ix_(*near)].ravel(), shift)

        return refinement, evaluate

    def covariance(self) -> np.ndarray:
        mean, terms = self.mean(), self._terms
        # On a uniform lattice the first site's rows, moved along, are all the rows.
        needed = range(terms.components if terms.is_uniform and not self._is_open else len(mean))
        answers = [self.products(variable) for variable in progress(needed, "taking covariances")]
        checked(max(answers, key=lambda answer: answer.error), "the covariances")
        rows = [answer.value for answer in answers]
        for variable in range(len(rows), len(mean)):
            place, component = terms.locate(variable)
            rows.append(self.unrolled(rows[component], np.negative(place)))
        products = np.array(rows)
        if self._is_open:  # each row holds only the sites from its own onward
            order = (np.arange(len(mean)) // terms.components + self.shift[0]) % terms.sides[0]
            products = np.where(order[:, None] <= order, products, products.T)
        # Each pair was found from both of its sites, which tests what refinement cannot.
        if (gap := np.abs(products - products.T).max()) > 2 * self.refinement.tolerance:
            warnings.warn(
                f"the covariances of some pairs differ by {gap:.1g} between their two sites, so "
                "they are no more exact than that. A pair's `marginal` is far more accurate.",
                stacklevel=3,
            )
        return products - np.outer(mean, mean)

    def conditioned(self, given: dict[int, float]) -> "Solved":
        added = {site: value for site, value in given.items() if site not in self.given}
        solved = Solved(self.problem._replace(lattice=self.problem.lattice.condition(added)))
        checked(solved.log_z, "log Z")
        return solved

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        if not self._is_chain:
            lattice, beta = self.problem.lattice, self.problem.beta
            return draw_plane(lattice, beta, self.raw_moments, count, rng), np.ones(count)
        chain = self.refinement.network(self.log_z.level)
        assert isinstance(chain, Chain)
        x = np.roll(draw_chain(chain, count, rng), -self.shift[0], axis=1)
        return x.reshape(count, -1), np.ones(count)

    def redraw(
        self, x: np.ndarray, size: int, metropolis: Metropolis, rng: np.random.Generator
    ) -> None:
        raise InputError("a solved density guides no moves: draw from it with its `sample`")

    def _refinement_of(self, terms: Terms) -> Refinement:
        return Refinement(terms, self.problem.error, self.problem.seconds)

    def around(self, variables: Sequence[int], is_central: bool = False) -> tuple[Refinement, Any]:
        """Networks whose cuts keep clear of these variables, and how far they are rolled.

        A projector keeps what matters to a block as a whole, and loses the detail of single bonds.
        """
        sides = np.array(self._terms.sides)
        first, last = (np.array(self._terms.locate(variables[k])[0]) for k in (0, -1))
        if self._is_open or (not self._is_chain and len(variables) == 1 and not is_central):
            return self.refinement, self.shift
        # The smallest box that holds both starts at the origin, where the tree first joins them.
        shift = -np.where((last - first) % sides <= sides // 2, first, last)
        if is_central and not self._is_chain:
            shift += sides // 3
        if self._terms.is_uniform:
            return self.refinement, shift
        return self._refinement_of(self._terms.rolled(shift)), shift

    def moved(self, variable: int, shift: Any) -> int:
        """A variable's number on the rolled lattice."""
        place, component = self._terms.locate(variable)
        moved = (*np.add(place, shift), component)
        return int(np.ravel_multi_index(moved, self._terms.held.shape, mode="wrap"))

    def unrolled(self, values: np.ndarray, shift: Any) -> np.ndarray:
        """Values by variable of the rolled lattice, put back in their places."""
        by_site = values.reshape(*self._terms.sides, -1)
        return np.roll(by_site, np.negative(shift), axis=(0, 1)).reshape(values.shape)


def shortfall(answer: Answer, what: str) -> str:
    """A warning's text, or nothing if the answer reached its tolerance."""
    if not answer.obstacle:
        return ""
    reached = f"an error of {answer.error:.2g}" if answer.error < math.inf else "no error estimate"
    return (
        f"solve stopped {answer.obstacle}, with {reached} in {what} at bond dimension "
        f"{answer.rank}. Ask for a larger `error`, give more `seconds`, or use `sample`."
    )


def checked(answer: Answer, what: str) -> Any:
    if message := shortfall(answer, what):
        warnings.warn(message, stacklevel=4)
    return answer.value
