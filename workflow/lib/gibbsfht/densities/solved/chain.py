"""A chain's network, contracted by passing messages along it.

A message has an axis for each component of a site. A spring acts on each of those axes separately.
A first axis counts the messages that close a ring: Z is a trace, Σ_a q_aᵀ·M·q_a, where M is the
product of all the transfer operators and q is a basis. An open chain needs a single message. For a
ring of vectors the whole basis is too large, and one is found that spans most of M.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from gibbsfht.densities.solved.arithmetic import Arithmetic, Plain
from gibbsfht.densities.solved.resolution import Resolution
from gibbsfht.densities.solved.terms import Place, Terms, spring_energies
from gibbsfht.support.progress import progress

_STORED = 2**24  # numbers in the messages that are kept. Longer stretches are halved and recomputed
# About this many copies of a message are held at once, while a stretch of sites is halved.
WORKING_COPIES = 16
_CANCELLATION = 1e-12  # if Z is less than this share of its terms, rounding has spoilt it
Axes = list[np.ndarray]  # the points of each of a site's components


class Chain:
    """If the chain is open anywhere, its last link must be that place."""

    def __init__(self, terms: Terms, resolution: Resolution, arithmetic: Arithmetic) -> None:
        self.terms, self.grid, self.length = terms, resolution.grid, terms.sides[0]
        self.spacing, self.work = self.grid[1] - self.grid[0], 0.0
        self.arithmetic, self.resolution = arithmetic, resolution
        self.is_ring = bool(terms.down[-1].any())
        self._spring = lru_cache(16)(lambda link: self.spring(link, self.grid, self.grid))
        resolution.require_room(WORKING_COPIES * len(self.grid) ** terms.components)
        # Every pass needs each site's weights again, and equal sites share them.
        self._labels = terms.site_kinds().ravel()
        self._first_sites = np.unique(self._labels, return_index=True)[1]
        self._on_grid = lru_cache(4)(self._weights)
        self._axes = [
            [self.grid if math.isnan(value) else np.array([value]) for value in held]
            for held in terms.held[self._first_sites, 0].tolist()
        ]
        self.opening, self.closing = self._closure()
        self.rank = max(len(self.opening), len(self.grid))
        self.log_z = self._log_z() - terms.constant

    def axes(self, site: int) -> Axes:
        return self._axes[self._labels[site]]

    def spring(self, link: float, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.arithmetic.weights(spring_energies(link, x, y))

    def weights(self, site: int, axes: Axes | None = None) -> tuple[np.ndarray, float]:
        """exp(−U) times the volume of a cell, over a factor whose log is also returned."""
        if axes:
            return self._weights(site, axes)
        return self._on_grid(self._first_sites[self._labels[site]])

    def _weights(self, site: int, axes: Axes | None = None) -> tuple[np.ndarray, float]:
        energy = self.terms.site_energy((site, 0), np.ix_(*self.axes(site)))
        lowest, free = energy.min(), np.isnan(self.terms.held[site]).sum()
        if axes:
            energy = self.terms.site_energy((site, 0), np.ix_(*axes))
        return self.arithmetic.weights(energy - lowest), free * np.log(self.spacing) - lowest

    def across(
        self,
        message: np.ndarray,
        bond: int,
        sources: Axes | None = None,
        targets: Axes | None = None,
    ) -> np.ndarray:
        """Through the spring from site `bond` to the next, on their own axes unless given."""
        self.resolution.clock.check()
        bond %= self.length
        sources = sources or self.axes(bond)
        targets = targets or self.axes((bond + 1) % self.length)
        for link, x, y in zip(self.terms.down[bond, 0], sources, targets, strict=True):
            spring = self._spring(link) if x is y is self.grid else self.spring(link, x, y)
            self.work += 2.0 * message.size * len(y)
            # The first component is contracted and comes back last, so all end in their order.
            count, _, *rest = message.shape
            rows = message.reshape(count, len(x), -1).swapaxes(1, 2).reshape(-1, len(x))
            message = self.arithmetic.through(rows, spring).reshape(count, *rest, len(y))
        return message

    def onto(self, message: np.ndarray, site: int) -> np.ndarray:
        """Pass a message from the site before onto this one, and include this site's weight."""
        return self.arithmetic.times(self.across(message, site - 1), self.weights(site)[0])

    def forward(self, message: np.ndarray, sites: range) -> np.ndarray:
        """Pass a message from the site before these to the last of them."""
        for site in sites:
            message = self.arithmetic.scaled(self.onto(message, site))[0]
        return message

    def backward(self, message: np.ndarray, sites: range) -> np.ndarray:
        """Pass the message of all that lies after these sites back to the site before them."""
        for site in reversed(sites):
            weighted = self.arithmetic.times(message, self.weights(site)[0])
            passed = self.across(weighted, site - 1, self.axes(site), self.axes(site - 1))
            message = self.arithmetic.scaled(passed)[0]
        return message

    def future(self, site: int) -> np.ndarray:
        """The message to this site from all the sites after it."""
        return self.backward(self.closing, range(site + 1, self.length))

    def futures(self, message: np.ndarray, sites: range) -> Iterator[np.ndarray]:
        """Yield for each site the message from all the sites after it.

        `message` is the last site's.
        """
        numbers = len(sites) * len(message) * self.grid.size**self.terms.components
        if len(sites) > 1 and numbers > _STORED:
            first, second = sites[: len(sites) // 2], sites[len(sites) // 2 :]
            yield from self.futures(self.backward(message, second), first)
            yield from self.futures(message, second)
            return
        messages = [message]
        for site in reversed(sites[1:]):
            messages.append(self.backward(messages[-1], range(site, site + 1)))
        yield from reversed(messages)

    def masses(
        self, past: np.ndarray, future: np.ndarray, log_scale: float | None = None
    ) -> tuple[np.ndarray, float]:
        """The weight of a site's points in plain numbers, over a factor whose log is also given."""
        products, log_scale = self.arithmetic.scaled(self.arithmetic.times(past, future), log_scale)
        return self.arithmetic.numbers(products).sum(axis=0), log_scale

    def moments(self, times: int | None = None, wanted: Place | None = None) -> np.ndarray:
        """Return each variable's means of x, x² and its share of the energy.

        Each is multiplied by x[times], if that is given. The sites before that variable's then get
        NaN, since the messages pass only one way, and so do any beyond the first `wanted`.
        """
        components, arithmetic = self.terms.components, self.arithmetic
        are_alike = times is None and self.terms.is_uniform
        sites = range(1 if are_alike else wanted[0] if wanted else self.length)
        means = np.full((self.length, components, 3), np.nan)
        start, component = divmod(times or 0, components)
        # Both messages get the same scales, so that the plain one normalises the weighted one.
        plain = weighted = self.opening
        futures = self.futures(self.future(sites[-1]), sites)
        for site, future in zip(progress(sites, "taking means"), futures, strict=True):
            plain, log_scale = arithmetic.scaled(self.onto(plain, site))
            if site < start:
                continue
            x = np.ix_(*self.axes(site))
            masses, log_mass = self.masses(plain, future)
            total = masses.sum()
            if times is not None:
                if site == start:  # weights must be positive, so x counts from below the grid
                    origin = x[component].min() - self.spacing
                    factor = arithmetic.weights(-np.log(x[component] - origin))
                    weighted = arithmetic.times(plain, factor)
                else:
                    weighted = arithmetic.scaled(self.onto(weighted, site), log_scale)[0]
                masses = origin * masses + self.masses(weighted, future, log_mass)[0]
            masses = masses / total
            share = np.sum(masses * self.terms.energy_share((site, 0), x)) / components
            means[site] = [(np.sum(masses * own), np.sum(masses * own**2), share) for own in x]
        return np.tile(means[0], (self.length, 1)) if are_alike else means.reshape(-1, 3)

    def marginal(self, variables: Sequence[int], grids: Sequence[np.ndarray]) -> np.ndarray:
        """Return the density of these variables.

        On a ring they must not include the last site, whose grid carries the basis.
        """
        if len(variables) == 2 and variables[0] > variables[1]:
            return self.marginal(variables[::-1], grids[::-1]).T
        entries = [divmod(variable, self.terms.components) for variable in variables]
        sites, arithmetic = range(entries[0][0], entries[-1][0] + 1), self.arithmetic
        past, future = self.forward(self.opening, range(sites.start)), self.future(sites.stop)
        log_scales: dict[int, float] = {}  # the first pass fixes these for the rest

        def through(replaced: dict[tuple[int, int], np.ndarray]) -> np.ndarray:
            """The weight on the last site's axes."""
            message, before, after = past, None, self.closing
            for site in sites:
                axes = [replaced.get((site, k), own) for k, own in enumerate(self.axes(site))]
                is_replaced = any(place == site for place, _ in replaced)
                weights = self.weights(site, axes if is_replaced else None)[0]
                message = arithmetic.times(self.across(message, site - 1, before, axes), weights)
                message, log_scales[site] = arithmetic.scaled(message, log_scales.get(site))
                before = axes
            if sites.stop < self.length:
                weighted = arithmetic.times(future, self.weights(sites.stop)[0])
                after = self.across(weighted, sites[-1], self.axes(sites.stop), before)
            masses, log_scales[sites.stop] = self.masses(message, after, log_scales.get(sites.stop))
            return masses

        def along_last(replaced: dict[tuple[int, int], np.ndarray]) -> np.ndarray:
            weights = through({**replaced, entries[-1]: grids[-1]})
            return np.moveaxis(weights, entries[-1][1], 0).reshape(len(grids[-1]), -1).sum(axis=1)

        total = through({}).sum() * self.spacing ** len(variables)
        if len(variables) == 1:
            return along_last({}) / total
        points = progress(grids[0][:, None], "taking a marginal")
        return np.array([along_last({entries[0]: point}) for point in points]) / total

    def points(self, cells: np.ndarray) -> np.ndarray:
        """Messages that each hold the last site at one cell of its grid."""
        shape = [len(axis) for axis in self.axes(-1)]
        energy = np.where(cells[:, None] == np.arange(math.prod(shape)), 0, np.inf)
        return self.arithmetic.weights(energy).reshape(len(cells), *shape)

    def _closure(self) -> tuple[np.ndarray, np.ndarray]:
        """The messages that start before the first site, and those that end at the last."""
        shape = [len(axis) for axis in self.axes(-1)]
        size, rank = math.prod(shape), self.resolution.rank
        if not self.is_ring:
            ones = self.arithmetic.weights(np.zeros([1] * (1 + len(shape))))
            return self.points(np.arange(1)), ones
        is_whole = self.terms.components == 1 or size <= 2 * rank
        count = size if is_whole else rank
        self.resolution.require_room(WORKING_COPIES * count * len(self.grid) ** len(shape))
        if is_whole:
            return self.points(np.arange(size)), self.points(np.arange(size))
        if not isinstance(self.arithmetic, Plain):
            raise FloatingPointError("a ring of vectors needs weights of both signs")
        # Each half of the ring passes on only a few directions, whatever the other half holds.
        noise, middle = np.random.default_rng(0).normal, self.length // 2
        start = noise(size=(count // 2, *map(len, self.axes(middle - 1))))
        ends = self.forward(start, range(middle, self.length)), self.backward(start, range(middle))
        basis = np.linalg.qr(np.concatenate(ends).reshape(count, size).T)[0].T
        return basis.reshape(count, *shape), basis.reshape(count, *shape)

    def _log_z(self) -> float:
        message, log_z = self.opening, 0.0
        for site in progress(range(self.length), "passing messages"):
            message, log_scale = self.arithmetic.scaled(self.onto(message, site))
            log_z += self.weights(site)[1] + log_scale
        masses, log_scale = self.masses(message, self.closing)
        if not masses.sum() > _CANCELLATION * np.abs(masses).sum():
            raise FloatingPointError("Z is lost in rounding")
        return float(log_z + log_scale + np.log(masses.sum()))
