"""What the compiled kernels know of a model, and the memory they work in."""

import math
from typing import NamedTuple

import numpy as np

LANES = 16
# A generator's samples side by side. An odd number of vectors spreads its rows over the cache.
BATCH = 5 * LANES
# A rise of βV per site that no stable Langevin run comes near.
BLOWN_UP = 1000.0
# At each site: A's curvature; its linear term; its slope where the field is all at the centre; and
# the longest wave that fits in the lattice.
DIAGONAL, LINEAR, TILT, COSINE, SINE, TERMS = range(6)
# Of one particle: A, B, the mean m along the first component, the mean of x², and |m|².
Measures = tuple[float, float, float, float, float]


class LatticeLayout(NamedTuple):
    """The length of a tuple is known when compiling, so a kernel pays only for what it needs."""

    sites: int
    strides: tuple[int, ...]
    blocks: tuple[int, ...]  # where each component starts, in a field
    stiffness: tuple[float, ...]  # by axis
    closures: tuple[float, ...]  # by axis; see models/bonds.py
    general: tuple[int, ...]  # two items, unless the bonds are periodic, all alike, and all of A
    drift_shares: tuple[float, ...]  # of the bonds: what the drift feels, then any that it omits
    onsite: tuple[float, ...]  # coefficients of the on-site energy W: in x, or for vectors in |x|²
    slope: tuple[float, ...]  # of W′
    defect: tuple[tuple[float, ...], ...]  # of the trapezoid rule's error
    centre: float  # cluster flips reflect about this value
    odd: tuple[float, ...]  # the odd part of W(centre + u), over u, in powers of u²
    reach: float  # of single-site jumps; 0 where cluster flips make them needless
    masks: np.ndarray  # per vector: real sites; then per inner axis, wraps ahead and behind
    edges: np.ndarray  # those wraps again, as the sign bits of whole vectors
    row_lanes: tuple[int, ...]  # two items if a row is one vector, which then wraps by rotating
    terms: np.ndarray  # per vector, a vector for each of the TERMS
    ahead: np.ndarray  # for code that goes site by site: neighbours by (axis, site), flattened,
    behind: np.ndarray
    links: np.ndarray  # and these four, as in models/bonds.py
    pinning: np.ndarray
    linear: np.ndarray
    constant: float
    work: np.ndarray
    origin: int  # of the first field in `work`
    pitch: int  # from one field or drift to the next
    parent: np.ndarray  # scratch for clusters
    bonds: np.ndarray
    runs: np.ndarray

    def with_slots(self, count: int) -> tuple["LatticeLayout", np.ndarray]:
        """A copy with room for this many fields and their drifts, and where the fields are."""
        work = work_space(2 * count * self.pitch + LANES)
        return self._replace(work=work), self.origin + 2 * self.pitch * np.arange(count)


class CallbackLayout(NamedTuple):
    address: int  # of the function that models/callback.py describes
    has_gradient: bool
    low: np.ndarray
    high: np.ndarray
    fault: np.ndarray  # a flag, then the point where the potential first failed
    work: np.ndarray
    noise: np.ndarray


class GeneratorLayout(NamedTuple):
    """generator/network.py explains these. Samples lie side by side in the last three."""

    order: np.ndarray  # the site drawn at each step
    members: np.ndarray  # by place in the layer: the frontier's rows, pool after pool
    ends: np.ndarray  # of each pool in a row of `members`
    inner: np.ndarray  # (step, hidden unit, pools and a constant)
    outer: np.ndarray  # (step, output, those and the hidden units)
    shapes: np.ndarray  # (component, output)
    offsets: np.ndarray  # (step, component)
    centre: float
    scale: float
    reach: float  # the components' means run from −reach to reach
    width: float  # of a component
    window: int  # of components that count at one point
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
