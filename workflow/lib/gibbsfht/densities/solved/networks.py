"""The networks of one lattice at all levels: which kind suits it, and what they may have lost."""

import math
from collections.abc import Sequence
from functools import cache, cached_property, lru_cache, reduce

import numpy as np
from scipy.sparse.linalg import ArpackError

from gibbsfht.densities.solved.arithmetic import FLOOR, Arithmetic, Logarithmic, Plain
from gibbsfht.densities.solved.chain import Chain
from gibbsfht.densities.solved.clock import Clock
from gibbsfht.densities.solved.phases import MOST_SITES, PhaseSum, boxes_of
from gibbsfht.densities.solved.plane import Plane
from gibbsfht.densities.solved.resolution import MARGINAL_TOLERANCE, Resolution, resolution_at
from gibbsfht.densities.solved.ring import MOST_DENSE, UniformRing
from gibbsfht.densities.solved.sites import Box
from gibbsfht.densities.solved.terms import Place, Terms, representatives, terms_of
from gibbsfht.models.minima import Minima
from gibbsfht.models.protocol import LatticeModel

Network = Chain | Plane | PhaseSum
BREAKDOWNS = FloatingPointError, OverflowError, np.linalg.LinAlgError, ArpackError
# Plain numbers serve if a floor this many times higher moves log Z by less than this.
_HIGHER_FLOOR, _UNMOVED = 1e30, 1e-6
_FOR_DIFFERENCES = 1e-3  # equal blocks may then share only means that are this much more alike
_LONG_RING = 200  # sites, from which on finding a vector's eigenvectors beats passing messages
# If a flat field has all terms within this many nats of their own minima, no phase can be lost.
_UNFRUSTRATED = 5.0
# Where neighbouring blocks prefer different phases, their product is far below their own scales.
_FORCED_INTERFACE = 1e-3
# A plane is also cold if its best minimum holds this share of Z, or strains one term by these nats.
_COLD, _STRAINED = 1e-5, 6.0
# Weight that a search shows to be missing is stated this many times over, since it finds only a
# part. Beyond the last figure, that says nothing of the rest.
_UNFOUND, _UNBOUNDED = 10, 0.1


class Networks:
    """Each network is built when it is first needed."""

    def __init__(self, lattice: LatticeModel, beta: float, error: float, clock: Clock) -> None:
        self._lattice, self._beta, self.error, self.clock = lattice, beta, error, clock
        self.terms = terms = terms_of(lattice, beta)
        self.is_chain = terms.sides[1] == 1
        # A chain is cut at an open link, if it has one.
        open_links = np.flatnonzero(~terms.down.any(axis=(1, 2)))
        self.is_open = self.is_chain and len(open_links) > 0
        self.is_uniform = terms.is_uniform and not self.is_open
        self.home: Place = (-1 - int(open_links[-1]), 0) if self.is_open else (0, 0)
        self.tolerance = MARGINAL_TOLERANCE * error
        self.by_phases = False  # whether a plane is summed over its phases
        self.resolution = cache(lambda level: resolution_at(level, terms, error, clock))
        self._at_home = cache(
            lambda level, _: self._built(terms, self.resolution(level), self.home)
        )
        self._rolled = lru_cache(3)(
            lambda level, shift: self._built(terms, self.resolution(level), shift)
        )
        self._moments = cache(lambda network: terms.unrolled(network.moments(), self.home))
        self.arithmetic, self._lost = cache(self._arithmetic), cache(self._lost_by_plane)

    def at(self, level: int, shift: Place | None = None) -> Network:
        """The network of the lattice, rolled by `shift`. By default that is `home`."""
        if shift in (None, self.home) or (self.is_uniform and not self.by_phases):
            return self._at_home(level, self.by_phases)
        return self._rolled(level, shift)

    def varied(self, terms: Terms, level: int) -> Network:
        """The network of slightly different terms, whose answers will be subtracted."""
        resolution = self.resolution(level)
        finer = resolution._replace(tolerance=_FOR_DIFFERENCES * resolution.tolerance)
        return self._built(terms, finer, self.home)

    def _built(self, terms: Terms, resolution: Resolution, shift: Place) -> Network:
        terms = terms.rolled(shift)
        if self.by_phases:
            return PhaseSum(terms, resolution, [box.rolled(shift) for box in self._boxes[0]])
        if not self.is_chain:
            return Plane(terms, resolution)
        if self._has_eigenvectors:
            return UniformRing(terms, resolution, Plain())
        return Chain(terms, resolution, self.arithmetic(shift))

    def backwards(self, level: int) -> Chain:
        """An open chain's network, from its other end."""
        terms = self.terms.rolled(self.home).reversed()
        return Chain(terms, self.resolution(level), self.arithmetic(self.home))

    def moments(self, level: int) -> np.ndarray:
        """Each variable's means of x, x² and its share of the energy."""
        return self._moments(self.at(level))

    def around(self, variables: Sequence[int]) -> Place:
        """How far to roll the lattice, so that the network's cuts keep clear of these variables.

        A projector keeps what matters to a block as a whole, and loses the detail of single bonds.
        """
        is_single = len(variables) == 1 and not (self.is_chain or self.is_uniform)
        if self.is_open or is_single:
            return self.home
        sides = np.array(self.terms.sides)
        first, last = (np.array(self.terms.locate(variables[k])[0]) for k in (0, -1))
        # The smallest box that holds both starts at the origin, where the tree first joins them.
        shift = -np.where((last - first) % sides <= sides // 2, first, last)
        return int(shift[0]), int(shift[1])

    @cached_property
    def _has_eigenvectors(self) -> bool:
        terms, points = self.terms, len(self.resolution(0).grid) ** self.terms.components
        is_cheap = terms.components == 1 or points < MOST_DENSE / 2 or terms.sides[0] >= _LONG_RING
        return self.is_uniform and terms.down.min() > 0 and is_cheap

    def _arithmetic(self, shift: Place) -> Arithmetic:
        terms, resolution = self.terms.rolled(shift), self.resolution(0)
        try:
            low, high = (
                Chain(terms, resolution, Plain(factor * FLOOR)).log_z
                for factor in (1, _HIGHER_FLOOR)
            )
        except BREAKDOWNS:
            return Logarithmic()
        return Plain() if abs(high - low) < _UNMOVED else Logarithmic()

    @cached_property
    def may_lose_a_phase(self) -> bool:
        """Whether weights that are tiny beside their neighbours' can matter to the whole."""
        if self.is_chain:
            return not self._has_eigenvectors and not isinstance(self.arithmetic(self.home), Plain)
        terms, grid, kinds = self.terms, self.resolution(0).grid, self.terms.site_kinds()
        repulsion = -np.minimum(terms.down, 0).sum() - np.minimum(terms.right, 0).sum()
        excess = 2 * repulsion * grid**2
        for place, count in zip(representatives(kinds), np.bincount(kinds.ravel()), strict=True):
            if np.isnan(terms.held[place][0]):
                energy = terms.site_energy(place, [grid])
                excess += count * (energy - energy.min())
        return bool(excess.min() > _UNFRUSTRATED)

    def mean_field_bound(self) -> float:
        """A lower bound on log Z, from the best minimum."""
        return float(self._minima.log_weights[0])

    def lost_share(self, level: int) -> float:
        """A bound on the share of Z that this level leaves out, whatever the other levels say."""
        if self.is_chain or not self.may_lose_a_phase:
            return 0.0
        network = self.at(level)
        if network.log_z < self.mean_field_bound() - self.error:
            return math.inf
        missing = self._boxes[1] if self.by_phases else self._lost(network)
        return _UNFOUND * missing if _UNFOUND * missing < _UNBOUNDED else math.inf

    def is_cold(self, plane: Plane) -> bool:
        """Whether the plane's minima say what its network must hold."""
        is_weighty = self.mean_field_bound() - plane.log_z > math.log(_COLD)
        return is_weighty or self._strain > _STRAINED or plane.least_scale < _FORCED_INTERFACE

    @cached_property
    def _strain(self) -> float:
        """How far the worst spring or site of the best minimum is above its own least energy."""
        terms, x = self.terms, self._minima.x[0].reshape(self.terms.sides)
        lowest = reduce(np.minimum, map(terms.site_energies, self.resolution(0).grid))
        return max(terms.spring_energies(x).max(), np.max(terms.site_energies(x) - lowest))

    def has_few_phases(self) -> bool:
        return _UNFOUND * self._boxes[1] < _UNBOUNDED

    def _lost_by_plane(self, plane: Plane) -> float:
        if not self.is_cold(plane):
            return 0.0
        fields = self._minima.x.reshape(-1, *self.terms.sides)
        return float(self._minima.shares[~plane.holds(fields)].sum())

    @cached_property
    @np.errstate(all="ignore")
    def _minima(self) -> Minima:
        return Minima(self._lattice, self._beta, np.random.default_rng(0))

    @cached_property
    @np.errstate(all="ignore")
    def _boxes(self) -> tuple[list[Box], float]:
        """A box about each phase, and the share of the weight that they leave out."""
        if self._lattice.sites > MOST_SITES // 8:  # one search round would take many seconds
            return [], 1.0
        minima = Minima(self._lattice, self._beta, np.random.default_rng(1))
        wanted, most = self.error / _UNFOUND / 4, MOST_SITES // self._lattice.sites
        unexplored = minima.search_thoroughly(wanted, most, self.clock.check)
        boxes = boxes_of(minima, self.terms, wanted)
        return boxes, unexplored + float(minima.shares[len(boxes) :].sum())
