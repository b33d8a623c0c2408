"""The low minima of a lattice's energy, which in the cold are its phases.

Fields are annealed from random starts, and then descend. A thorough search also descends from the
neighbours of every minimum that it knows. No search can prove that it has found them all.
"""

import warnings
from collections.abc import Callable
from itertools import permutations

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.polynomial import polyder, polyval
from scipy import sparse
from scipy.sparse.linalg import lobpcg

from gibbsfht.models.onsite import support, wells
from gibbsfht.models.protocol import LatticeModel
from gibbsfht.models.wells import site_wells
from gibbsfht.support.weights import normalised

# A round starts from as many random fields as hold this many numbers, within these bounds.
_NUMBERS, _FEWEST_STARTS, _MOST_STARTS = 2**12, 4, 256
_NEIGHBOURS_NUMBERS = 2**18  # in the neighbours that descend in one round
_ANNEALING_STEPS, _DESCENT_STEPS, _MOMENTUM = 200, 200, 0.8
_SETTLED = 1e-4  # a descent ends once no site moves by this share of its thermal width
# Minima that weigh less than the best by this many nats are dropped. The mean-field weights of
# unlike phases can also be off by a little at every site.
_NEGLIGIBLE, _NEGLIGIBLE_A_SITE = 30.0, 0.1
_FEW = 6  # the minima whose neighbours a brief search tries
_WAVES, _WAVE_ITERATIONS = 6, 300  # the eigenvectors of the bonds from which patterns start
_MOST_KEPT, _MOST_ROUNDS, _HOPELESS = 2000, 8, 0.01
# A search says nothing until this many random starts have ended within these nats of the best.
_HITS, _HIT = 12, 3.0


class Minima:
    """`x` has a row for each minimum, the heaviest first, with the first component of every site.

    `log_weights` are their mean-field free energies, negated. Each is a lower bound on log Z.
    """

    def __init__(self, lattice: LatticeModel, beta: float, rng: np.random.Generator) -> None:
        self._lattice, self._rng, sites = lattice, rng, lattice.sites
        self._links = lattice.bonds.quadratic.links()
        self._matrix = sparse.diags_array(lattice.bonds.quadratic.diagonal) - self._links
        self._matrix = beta * self._matrix.tocsr()
        self._linear = beta * lattice.bonds.linear.reshape(-1, 1)
        onsite = beta * lattice.coefficients.T[..., None]
        self._onsite = [polyder(onsite, order) for order in range(3)]  # and two derivatives
        self._diagonal = self._matrix.diagonal()[:, None]
        self._springs = np.abs(self._matrix).sum(axis=1)[:, None]
        # A well with no curvature still has the width that its higher powers give it.
        powers = np.arange(2, len(onsite)).reshape(-1, 1, 1)
        self._least_curvature = np.max(np.abs(onsite[2:]) ** (2 / powers) * (powers > 2), axis=0)
        self._constant = beta * lattice.bonds.constant
        self._held = lattice.start[:: lattice.components, None]
        self._is_free = ~np.isin(np.arange(sites)[:, None] * lattice.components, [*lattice.given])
        self._wells = np.union1d(wells(lattice.site_energy), site_wells(lattice))
        if lattice.bonds.are_attractive:
            self._wells = wells(lattice.site_energy)
        # Far from a minimum the curvature may grow on the way, so that a whole step overshoots.
        self._longest_step = np.ptp(support(lattice.site_energy, beta)) / 8
        if lattice.site_energy.degree() == 2:
            self._longest_step = np.inf
        flat = self._descend(np.tile(self._wells, (sites, 1)))
        self._low, self._high = min(flat.min(), *self._wells), max(flat.max(), *self._wells)
        has_negative_links = lattice.bonds.quadratic.link.min(initial=0) < 0
        if has_negative_links:  # such bonds pull sites apart, even out of a single well
            reach = self._descend(rng.normal(size=(sites, _FEWEST_STARTS)))
            self._low, self._high = min(self._low, reach.min()), max(self._high, reach.max())
        self.x, self.log_weights = np.empty((0, sites)), np.empty(0)
        self._is_explored = np.empty(0, bool)
        self._add(np.hstack([flat, self._from_random_starts(1)]))
        if has_negative_links:
            self._add(self._from_favoured_signs())
        self._add(self._descend(self._partly_mirrored(self.x[0]).T))

    @property
    def shares(self) -> np.ndarray:
        return normalised(self.log_weights)

    def search_thoroughly(self, wanted: float, most: int, check_time: Callable[[], None]) -> float:
        """Search until a round adds less than the `wanted` share of the weight.

        Returns the share that the last round added, or whose neighbours were never tried. What is
        still unknown is likely to be of that order (Good, 1953). The search gives up once
        the `most` heaviest minima plainly fall short of the whole.
        """
        ends = np.empty(0)
        for _ in range(_MOST_ROUNDS):
            check_time()
            self._add(self._from_neighbours(wanted))
            ends = np.append(ends, self._add(self._from_random_starts(4)))
            is_thorough = np.sum(ends > self.log_weights[0] - _HIT) >= _HITS
            unexplored = float(self.shares[~self._is_explored].sum()) if is_thorough else 1.0
            if unexplored < wanted or self.shares[most:].sum() > _HOPELESS:
                break
        return unexplored

    def search_again(self) -> np.ndarray:
        """Add the neighbours of the few heaviest minima, and what new starts find.

        Returns the log weight at which each of those starts ended.
        """
        self._add(self._from_neighbours(_HOPELESS, _FEW))
        return self._add(np.hstack([self._from_random_starts(1), self._from_favoured_signs()]))

    def hessian(self, x: np.ndarray) -> np.ndarray:
        """The matrix of βV's second derivatives at one field, over the free sites."""
        matrix = self._matrix.toarray() + np.diag(self._derivative(x[:, None], 2)[:, 0])
        return matrix[np.ix_(self._is_free[:, 0], self._is_free[:, 0])]

    def _from_random_starts(self, effort: int) -> np.ndarray:
        """Cool each start from its own temperature, so that they end apart.

        Random kicks move the smooth walls of a stiff lattice. Jumps of single sites between wells
        order a lattice whose springs are weak beside its barriers.
        """
        sites, rng, span = self._lattice.sites, self._rng, self._high - self._low
        count = np.clip(effort * _NUMBERS // sites, _FEWEST_STARTS, _MOST_STARTS)
        x = np.where(self._is_free, rng.uniform(self._low, self._high, (sites, count)), self._held)
        step = self._step(np.tile([self._low, self._high], (sites, 1))).min(axis=1, keepdims=True)
        warmth, targets = np.linspace(0.3, 1, count), np.array(self._targets)
        hottest = warmth * span**2 / 10 * self._springs.mean()
        for left in np.linspace(1, 0, _ANNEALING_STEPS):
            kicks = max(2 * left - 1, 0) * span / 6 * warmth * rng.normal(size=x.shape)
            x = (x + kicks - step * self._gradient(x)).clip(self._low, self._high)
            x = np.where(self._is_free, x, self._held)
            jump = targets[rng.integers(len(targets), size=x.shape)] - x
            rise = jump * (self._matrix @ x - self._linear + self._diagonal * jump / 2)
            rise += self._derivative(x + jump, 0) - self._derivative(x, 0)
            is_taken = rise < left * hottest * rng.exponential(size=x.shape)
            x += jump * (is_taken & self._is_free & (rng.random(x.shape) < 0.5))
        return self._descend(x)

    def _from_favoured_signs(self) -> np.ndarray:
        """Descend from the patterns that cost the bonds least, with two wells for their two signs.

        These are the lowest eigenvectors of the signed Laplacian. Without frustration the first is
        exact. Random mixtures of them reach each of several that are equally low.
        """
        sites, rng = self._lattice.sites, self._rng
        laplacian = sparse.diags_array(np.abs(self._links).sum(axis=1)) - self._links
        guess = rng.normal(size=(sites, min(_WAVES, sites)))
        with warnings.catch_warnings(action="ignore"):  # rough vectors serve
            waves = lobpcg(laplacian, guess, largest=False, maxiter=_WAVE_ITERATIONS)[1]
        mixtures = np.triu(np.ones((waves.shape[1],) * 2)).repeat(2, axis=1)
        waves = np.hstack([waves, waves @ (mixtures * rng.normal(size=mixtures.shape))])
        pairs = list(permutations(self._targets, 2)) or [(self._targets[0], self._targets[0])]
        signs = np.unique(waves * waves[0] > 0, axis=1, return_index=True)[1]
        chosen = np.sort(signs)[: max(2, _NEIGHBOURS_NUMBERS // (sites * len(pairs)))]
        return self._descend(np.hstack([np.where(waves[:, chosen] > 0, *pair) for pair in pairs]))

    @property
    def _targets(self) -> list[float]:
        return sorted({self._low, self._high, *self._wells})

    def _partly_mirrored(self, x: np.ndarray) -> np.ndarray:
        """The field with all rows up to some place mirrored, or all after it, along each axis."""
        most = max(1, _NEIGHBOURS_NUMBERS // (4 * x.size))
        parts = [np.ones((1, x.size), bool)]
        for places in np.indices(self._lattice.shape).reshape(-1, x.size):
            cuts = np.arange(1, places.max() + 1)[:: 1 + places.max() // most, None]
            parts += [places < cuts, places >= cuts]
        return np.where(np.vstack(parts), self._low + self._high - x, x)

    def _from_neighbours(self, wanted: float, most: int = _MOST_KEPT) -> np.ndarray:
        """Descend from known minima with one site put in another well, mirrored, or moved along."""
        sites, shape = self._lattice.sites, self._lattice.shape
        lighter = np.cumsum((self.shares * ~self._is_explored)[::-1])[::-1]
        chosen = np.flatnonzero(~self._is_explored & (lighter > wanted / 2))
        chosen = chosen[chosen < most][: _NEIGHBOURS_NUMBERS // sites**2]
        self._is_explored[chosen] = True
        starts = [np.empty((0, sites))]
        for x in self.x[chosen]:
            for value in self._targets:
                is_far = np.abs(x - value) > (self._high - self._low) / 4
                starts.append(
                    np.where(np.arange(sites) == np.flatnonzero(is_far)[:, None], value, x)
                )
            moved = [np.roll(x.reshape(shape), 1, axis).ravel() for axis in range(len(shape))]
            starts += [np.array(moved), self._partly_mirrored(x)]
        return self._descend(np.vstack(starts).T)

    def _descend(self, x: np.ndarray) -> np.ndarray:
        """Gradient descent with momentum. Inside this class the fields are columns."""
        x = np.where(self._is_free, x, self._held)
        moving, own, velocity = np.arange(x.shape[1]), x, np.zeros_like(x)
        for _ in range(_DESCENT_STEPS // 10):
            for _ in range(10):
                step = self._step(own)
                velocity = _MOMENTUM * velocity - step * self._is_free * self._gradient(own)
                velocity = velocity.clip(-self._longest_step, self._longest_step)
                own = own + velocity
            x[:, moving] = own
            goes_on = np.any(velocity**2 > _SETTLED**2 * step, axis=0)
            moving, own, velocity = moving[goes_on], own[:, goes_on], velocity[:, goes_on]
            if not len(moving):
                break
        return x[:, np.isfinite(x).all(axis=0)]

    def _add(self, x: np.ndarray) -> np.ndarray:
        """Keep the fields that lie a thermal width from every known one. Return all log weights."""
        log_weights = self._log_weights(x)
        least = np.append(self.log_weights, log_weights).max()
        least -= _NEGLIGIBLE + _NEGLIGIBLE_A_SITE * len(x)
        order = np.argsort(-log_weights)[: np.sum(log_weights > least)]
        known, kept, variances = self.x, list[int](), self._variances(x).T
        rough = np.round(x.T[order] / np.sqrt(variances[order]) + 1 / 3)
        order = order[np.sort(np.unique(rough, axis=0, return_index=True)[1])]  # most are copies
        for column in order:
            if len(kept) == _MOST_KEPT:
                break
            if np.all(np.any((known - x[:, column]) ** 2 > variances[column], axis=1)):
                known = np.vstack([known, x[:, column]])
                kept.append(column)
        both = np.append(self.log_weights, log_weights[kept])
        order = np.argsort(-both, kind="stable")[: np.sum(both > least)]
        self._is_explored = np.append(self._is_explored, np.zeros(len(kept), bool))[order]
        self.x, self.log_weights = known[order], both[order]
        return log_weights

    def _log_weights(self, x: np.ndarray) -> np.ndarray:
        """The entropy less the mean of βV, for independent Gaussians about each field."""
        variances = self._variances(x) * self._is_free
        nodes, weights = hermegauss(len(self._onsite[0]) // 2 + 1)  # exact for these polynomials
        energy = x * (self._matrix @ x / 2 - self._linear)
        energy += self._diagonal * variances / 2
        for node, weight in zip(nodes, weights / weights.sum(), strict=True):
            energy += weight * self._derivative(x + node * np.sqrt(variances), 0)
        entropy = self._is_free * np.log(2 * np.pi * np.e * self._variances(x)) / 2
        return np.sum(entropy - energy, axis=0) - self._constant

    def _variances(self, x: np.ndarray) -> np.ndarray:
        """Each site's variance with all the others held."""
        return 1 / np.maximum(self._diagonal + self._derivative(x, 2), self._least_curvature)

    def _step(self, x: np.ndarray) -> np.ndarray:
        """A step that is stable at each site, by Gershgorin's bound on the curvature."""
        return 1 / (self._springs + np.abs(self._derivative(x, 2)) + self._least_curvature)

    def _gradient(self, x: np.ndarray) -> np.ndarray:
        return self._matrix @ x - self._linear + self._derivative(x, 1)

    def _derivative(self, x: np.ndarray, order: int) -> np.ndarray:
        return polyval(x, self._onsite[order], tensor=False)
