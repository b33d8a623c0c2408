"""A chain's network, contracted by passing messages along it.

A message has an axis for each component of a site. A spring acts on each of those axes separately.
A first axis counts the messages that close a ring: Z is a trace, Σ_a q_aᵀ·M·q_a, where M is the
product of all the transfer operators and q is a basis. An open chain needs a single message. For a
ring of vectors the whole basis is too large, and one is found that spans most of M.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from gibbsfht.densities.solved.resolution import Resolution
from gibbsfht.densities.solved.terms import Terms, flushed, site_labels, spring_weights, weights_of
from gibbsfht.support.progress import progress

_STORED = 2**24  # numbers in the messages that are kept. Longer stretches are halved and recomputed
# About this many copies of a message are held at once, while a stretch of sites is halved.
_WORKING_COPIES = 16
_CANCELLATION = 1e-12  # if Z is less than this share of its terms, rounding has spoilt it
Axes = list[np.ndarray]  # the points of each of a site's components


class Chain:
    """If the chain is open anywhere, its last link must be that place."""

    def __init__(self, terms: Terms, resolution: Resolution) -> None:
        self.terms, self.grid, self.length = terms, resolution.grid, terms.sides[0]
        self.spacing, self.work = self.grid[1] - self.grid[0], 0.0
        self._spring = lru_cache(16)(lambda link: spring_weights(link, self.grid, self.grid))
        resolution.require_room(_WORKING_COPIES * len(self.grid) ** terms.components)
        # Every pass needs each site's weights again, and equal sites share them.
        self._labels = site_labels(*terms[:-1]).ravel()
        self._first_sites = np.unique(self._labels, return_index=True)[1]
        self._on_grid = lru_cache(4)(self._weights)
        self.opening, self.closing = self._closure(resolution)
        self.rank = max(len(self.opening), len(self.grid))
        self.size = _WORKING_COPIES * self.opening.size
        message, log_z = self.opening, -terms.constant
        for site in progress(range(self.length), "passing messages"):
            weights, log_weight = self.weights(site)
            message, log_scale = _scaled(self.across(message, site - 1) * weights)
            log_z += log_weight + log_scale
        products = message * self.closing
        if not products.sum() > _CANCELLATION * np.abs(products).sum():
            raise FloatingPointError("Z is lost in rounding")
        self.log_z = float(log_z + np.log(products.sum()))

    def axes(self, site: int) -> Axes:
        held = self.terms.held[site, 0]
        return [self.grid if np.isnan(value) else np.array([value]) for value in held]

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
        return weights_of(energy - lowest), free * np.log(self.spacing) - lowest

    def across(
        self,
        message: np.ndarray,
        bond: int,
        sources: Axes | None = None,
        targets: Axes | None = None,
    ) -> np.ndarray:
        """Through the spring from site `bond` to the next, on their own axes unless given."""
        bond %= self.length
        sources = sources or self.axes(bond)
        targets = targets or self.axes((bond + 1) % self.length)
        for link, x, y in zip(self.terms.down[bond, 0], sources, targets, strict=True):
            spring = self._spring(link) if x is y is self.grid else spring_weights(link, x, y)
            self.work += 2.0 * message.size * len(y)
            # The first component is contracted and comes back last, so all end in their order.
            rest = message.shape[2:]
            product = message.reshape(len(message), len(x), -1).swapaxes(1, 2)
            product = product @ spring if rest else product[:, 0] @ spring
            message = product.reshape(len(message), *rest, len(y))
        return message

    def forward(self, message: np.ndarray, sites: range) -> np.ndarray:
        """Pass a message from the site before these to the last of them.

        Both ends include their site's weight.
        """
        for site in sites:
            message = _scaled(self.across(message, site - 1) * self.weights(site)[0])[0]
        return message

    def backward(self, message: np.ndarray, sites: range) -> np.ndarray:
        """Pass the message of all that lies after these sites back to the site before them."""
        for site in reversed(sites):
            weighted = message * self.weights(site)[0]
            passed = self.across(weighted, site - 1, self.axes(site), self.axes(site - 1))
            message = _scaled(passed)[0]
        return message

    def futures(self, message: np.ndarray, sites: range) -> Iterator[np.ndarray]:
        """Yield for each site the message from all the sites after it.

        `message` is the last site's.
        """
        if (
            len(sites) > 1
            and len(sites) * len(message) * self.grid.size**self.terms.components > _STORED
        ):
            first, second = sites[: len(sites) // 2], sites[len(sites) // 2 :]
            yield from self.futures(self.backward(message, second), first)
            yield from self.futures(message, second)
            return
        messages = [message]
        for site in reversed(sites[1:]):
            messages.append(self.backward(messages[-1], range(site, site + 1)))
        yield from reversed(messages)

    def moments(self, times: int | None = None) -> np.ndarray:
        """Return each variable's means of x, x² and its share of the energy; each times x[times],
        if that is given.

        The sites before that variable's then get zeros, since the messages pass only one way.
        """
        components = self.terms.components
        means = np.empty((self.length, components, 3))
        # Both messages get the same scales, so that the plain one normalises the other.
        plain = weighted = self.opening
        sites = progress(range(self.length), "taking means")
        for site, future in zip(sites, self.futures(self.closing, range(self.length)), strict=True):
            x, weights = np.ix_(*self.axes(site)), self.weights(site)[0]
            plain, log_scale = _scaled(self.across(plain, site - 1) * weights)
            if times is None:
                weighted = plain
            elif site <= times // components:
                weighted = plain * (x[times % components] if site == times // components else 0)
            else:
                weighted = self.across(weighted, site - 1) * weights / np.exp(log_scale)
            masses = np.sum(weighted * future, axis=0) / np.sum(plain * future)
            share = np.sum(masses * self.terms.energy_share((site, 0), x)) / components
            means[site] = [(np.sum(masses * own), np.sum(masses * own**2), share) for own in x]
            if times is None and site == 0 and self.terms.is_uniform:
                return np.tile(means[0], (self.length, 1))
        return means.reshape(-1, 3)

    def marginal(self, variables: Sequence[int], grids: Sequence[np.ndarray]) -> np.ndarray:
        """Return the density of these variables.

        On a ring they must not include the last site, whose grid carries the basis.
        """
        if len(variables) == 2 and variables[0] > variables[1]:
            return self.marginal(variables[::-1], grids[::-1]).T
        entries = [divmod(variable, self.terms.components) for variable in variables]
        sites = range(entries[0][0], entries[-1][0] + 1)
        past = self.forward(self.opening, range(sites.start))
        beyond = range(sites.stop + 1, self.length)
        future = self.backward(self.closing, beyond)
        log_scales: dict[int, float] = {}

        def through(replaced: dict[tuple[int, int], np.ndarray]) -> np.ndarray:
            """The weight on the last site's axes. The first call fixes the scales for the rest."""
            message, before = past, None
            for site in sites:
                axes = [replaced.get((site, k), own) for k, own in enumerate(self.axes(site))]
                is_replaced = any(place == site for place, _ in replaced)
                weights = self.weights(site, axes if is_replaced else None)[0]
                message = self.across(message, site - 1, before, axes) * weights
                if site not in log_scales:
                    log_scales[site] = _scaled(message)[1]
                message, before = flushed(message / np.exp(log_scales[site])), axes
            if sites.stop == self.length:
                return np.sum(message * self.closing, axis=0)
            weighted = future * self.weights(sites.stop)[0]
            after = self.across(weighted, sites[-1], self.axes(sites.stop), before)
            return np.sum(message * after, axis=0)

        def along_last(replaced: dict[tuple[int, int], np.ndarray]) -> np.ndarray:
            weights = through({**replaced, entries[-1]: grids[-1]})
            return np.moveaxis(weights, entries[-1][1], 0).reshape(len(grids[-1]), -1).sum(axis=1)

        total = through({}).sum() * self.spacing ** len(variables)
        if len(variables) == 1:
            return along_last({}) / total
        points = progress(grids[0][:, None], "taking a marginal")
        return np.array([along_last({entries[0]: point}) for point in points]) / total

    def _closure(self, resolution: Resolution) -> tuple[np.ndarray, np.ndarray]:
        """The messages that start before the first site, and those that end at the last."""
        shape = [len(axis) for axis in self.axes(-1)]
        size = int(np.prod(shape))
        if not self.terms.down[-1].any():
            return np.eye(1, size).reshape(1, *shape), np.ones([1] * (1 + len(shape)))
        is_whole = self.terms.components == 1 or size <= 2 * resolution.rank
        count = size if is_whole else resolution.rank
        resolution.require_room(_WORKING_COPIES * count * len(self.grid) ** len(shape))
        if is_whole:
            basis = np.eye(size)
        else:
            # Each half of the ring passes on only a few directions, whatever the other half holds.
            noise, middle = np.random.default_rng(0).normal, self.length // 2
            start = noise(size=(count // 2, *map(len, self.axes(middle - 1))))
            ends = (
                self.forward(start, range(middle, self.length)),
                self.backward(start, range(middle)),
            )
            basis = np.linalg.qr(np.concatenate(ends).reshape(count, size).T)[0].T
        return basis.reshape(count, *shape), basis.reshape(count, *shape)


def _scaled(message: np.ndarray) -> tuple[np.ndarray, float]:
    """Scale a message to a largest entry of 1, and return it with the log of the factor."""
    largest = max(message.max(), -message.min())
    if not largest > 0:
        raise FloatingPointError("a message has no weight left")
    return flushed(message / largest), float(np.log(largest))
