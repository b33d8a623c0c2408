"""What the compiled kernels know of a model, and the memory they work in."""

import math
from typing import NamedTuple

import numpy as np

LANES = 16
# A generator's samples side by side. An odd number of vectors spreads its rows over the cache.
BATCH = 5 * LANES
GRID = 3 * LANES  # values that a site may take when a whole chain is redrawn
# A rise of βV per site that no stable Langevin run comes near.
BLOWN_UP = 1000.0
# At each site: A's curvature; its linear term; the field in B; A's slope where all sites are at
# the centre of the reflections; and the longest wave that fits in the lattice.
DIAGONAL, LINEAR, FIELD, TILT, COSINE, SINE, TERMS = range(7)
# A plain lattice is periodic, with one stiffness between nearest neighbours and one polynomial. A
# general one has any bonds and fields. A varied one also has a polynomial for each site, or pins.
PLAIN, GENERAL, VARIED = 1, 2, 3
# Along which a free-energy profile can be compiled.
QUANTITIES = "mean", "abs_mean", "mean_square", "energy"
MEAN, ABS_MEAN, MEAN_SQUARE, ENERGY = range(4)
# The kinds of move in an umbrella window. The first two are sweeps of single sites.
STEP, REFLECTION, TRAJECTORY = range(3)
LEAPS = 32  # the leapfrog steps of such a trajectory
# Of one particle: A, B, the mean m along the first component, the mean of x², and |m|².
Measures = tuple[float, float, float, float, float]


class LatticeLayout(NamedTuple):
    """A lattice as the kernels read it.

    The length of a tuple is known when compiling, so lengths select the code, and a kernel pays
    only for what it needs.

    models/split.py defines the energies A and B. Tables hold, for each vector of sites in turn, a
    vector from each of their rows.
    """

    kind: tuple[int, ...]  # only its length counts, which is PLAIN, GENERAL or VARIED
    sites: int
    strides: tuple[int, ...]
    blocks: tuple[int, ...]  # where each component starts, in a field
    stiffness: float  # the one stiffness of all bonds, on a plain lattice
    # The share of the bonds' force that the drift includes, followed by any share that it omits.
    drift_shares: tuple[float, ...]
    shift: float  # kernels work in x − shift, so that float32 keeps the digits that matter
    # Constant terms, which are left out of A and B until the end, to save float32's digits.
    constants: tuple[float, float]
    onsite: tuple[float, ...]  # coefficients of the on-site energy W: in x, or for vectors in |x|²
    slope: tuple[float, ...]  # coefficients of W′
    defect: tuple[tuple[float, ...], ...]  # coefficients of the trapezoid rule's error
    odd: tuple[float, ...]  # the odd part of W(centre + u), over u, in powers of u²
    # On a varied lattice, these tables by site replace the four tuples above.
    onsite_by_site: np.ndarray
    slope_by_site: np.ndarray
    defect_by_site: np.ndarray
    odd_by_site: np.ndarray
    free: np.ndarray  # a table of 1 or 0: whether each component is free, then whether all are
    centre: float  # cluster flips reflect about this value
    # Whether sweeps also move single sites, and redraw a whole chain: a length of 2 says yes.
    site_moves: tuple[int, ...]
    chain_moves: tuple[int, ...]
    reach: float  # the length of single-site jumps; 0 where cluster flips make them needless
    reflects: int  # 1 if single sites are reflected too, as frustration calls for
    grid: np.ndarray  # for redrawing a whole chain, and otherwise empty; see kernels/chains.py
    grid_start: float
    grid_spacing: float
    # For each vector of sites: the lanes that are real sites, and then for each inner axis the
    # lanes that wrap forward and backward.
    masks: np.ndarray
    edges: np.ndarray  # the same wrapping lanes, as the sign bits of whole vectors
    # Its length is 2 if a row of the lattice is exactly one vector, which then wraps by a rotation.
    row_lanes: tuple[int, ...]
    behind: np.ndarray  # on a plain lattice, the previous site by (axis, site), flattened
    terms: np.ndarray  # a table with a row for each of the TERMS
    # The differences in flat site number at which any two sites are linked.
    distances: np.ndarray
    links: np.ndarray  # a table with two rows for each distance: the links ahead, and behind
    halo: int  # sites that are copied beyond each end of a field
    work: np.ndarray
    origin: int  # the offset of the first field in `work`
    pitch: int  # the distance in `work` from one field or drift to the next
    parent: np.ndarray  # scratch for clusters
    bonds: np.ndarray
    runs: np.ndarray

    def with_slots(self, count: int) -> tuple["LatticeLayout", np.ndarray]:
        """A copy with room for this many fields and their drifts, and where the fields are."""
        work = work_space(2 * count * self.pitch + LANES)
        return self._replace(work=work), self.origin + 2 * self.pitch * np.arange(count)


class Region(NamedTuple):
    """The fields whose coordinates lie nearest to an allowed centre; with no centres, all fields.

    The coordinates are the mean, the root mean square, and the overlap with each pattern.
    """

    centres: np.ndarray
    allowed: np.ndarray
    patterns: np.ndarray  # (pattern, site)
    # If V is even, no sign tells one phase from another. So the mean is ignored, and only the size
    # of an overlap counts.
    is_even: bool


class WindowLayout(NamedTuple):
    """βV of a lattice, site by site, for kernels whose lanes are separate fields."""

    sites: int
    # Only the lengths of this and of `powers` count, since lengths are known when compiling.
    components: tuple[int, ...]
    powers: tuple[int, ...]
    along: int  # the index of one of the QUANTITIES
    centre: float  # reflections are about this value
    onsite: np.ndarray  # (site, power), flattened: in x, or for vectors in |x|²
    onsite_slope: np.ndarray  # the derivatives of those polynomials, with one power fewer
    diagonal: np.ndarray
    linear: np.ndarray
    starts: np.ndarray  # where each site's entries begin in the next two arrays
    partners: np.ndarray
    links: np.ndarray
    free: np.ndarray  # for each number, 0 if it is pinned


class CallbackLayout(NamedTuple):
    address: int  # the address of the C function that models/callback.py describes
    has_gradient: bool
    low: np.ndarray
    high: np.ndarray
    fault: np.ndarray  # a flag, then the point where the potential first failed
    work: np.ndarray
    noise: np.ndarray


class GeneratorLayout(NamedTuple):
    """A generator as the kernels read it; densities/generator/network.py explains the parts.

    In the last three arrays, samples lie side by side.
    """

    order: np.ndarray  # the site drawn at each step
    members: np.ndarray  # by place in the layer: the frontier's rows, pool after pool
    ends: np.ndarray  # where each pool ends in a row of `members`
    inner: np.ndarray  # (step, hidden unit, pools and a constant)
    outer: np.ndarray  # (step, output, those and the hidden units)
    shapes: np.ndarray  # (component, output)
    offsets: np.ndarray  # (step, component)
    centre: float
    scale: float
    reach: float  # the components' means run from −reach to reach
    width: float  # the standard deviation of each component
    window: int  # the number of components that contribute at one point
    mixture: np.ndarray  # for one vector: the weights, their running sums, and the window
    field: np.ndarray  # (site, then one row for the terms of log q; sample)
    frontier: np.ndarray  # (the latest value at each place, then the first; sample)
    tape: np.ndarray  # (one that all steps share, or more than there are steps; row; sample)


Layout = LatticeLayout | CallbackLayout


def round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def work_space(*shape: int) -> np.ndarray:
    """float32 zeros that start on a cache line: a vector that straddles two costs two loads."""
    size = math.prod(shape)
    spare = np.zeros(size + LANES, np.float32)
    return spare[-spare.ctypes.data // 4 % LANES :][:size].reshape(shape)
