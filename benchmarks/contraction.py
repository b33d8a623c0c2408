"""A plane's log Z by a plain tensor contraction, which shares no code with the library.

    plane = Plane((16, 16), [4, 0, -8, 0, 4], stiffness=0.5)   # as `gf.Lattice`, at β = 1
    log_z, projectors = contract(plane.network(), bond=12)

Each spring's weight is factored, exp(−s·(x − y)²/2) ≈ Σ f_a(x)·f_a(y), which makes a site a tensor
with the legs (up, down, left, right). Blocks are merged in pairs, up a binary tree. The two legs
that then run side by side are cut down to `bond` by a pair of oblique projectors (Xie et al., 2012,
"HOTRG"). It is a starting point: one component, a fixed grid, no error estimate and no downward
pass.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval


def spring_factors(grid, weight, spring, cutoff):
    """The functions f_a, as one function of x. They are accurate where `weight` is large."""

    def kernel(x):
        return np.exp(-spring / 2 * np.subtract.outer(x, grid) ** 2)

    root = np.sqrt(weight)
    values, vectors = np.linalg.eigh(root[:, None] * kernel(grid) * root)
    kept = values > cutoff * values[-1]
    return lambda x: kernel(x) @ (root[:, None] * vectors[:, kept] / np.sqrt(values[kept]))


class Plane:
    def __init__(
        self,
        shape,
        onsite,
        stiffness=1.0,
        boundary="periodic",
        field=0.0,
        *,
        reach=2.6,
        points=81,
        cutoff=1e-7,
    ):
        self.shape, self.onsite, self.field = shape, onsite, np.broadcast_to(field, shape)
        self.springs = np.broadcast_to(stiffness, 2)
        self.ends = boundary if isinstance(boundary, list) else [boundary] * 2
        self.grid, self.width = np.linspace(-reach, reach, points, retstep=True)
        weight = np.exp(-polyval(self.grid, onsite))
        self.factors = [
            spring_factors(self.grid, weight, spring, cutoff) for spring in self.springs
        ]
        self._sites = {}

    def site(self, place, value=None, times=None):
        """Integrated over x, times any function of x; or at the given value."""
        edges = [
            (axis, side)
            for axis in (0, 1)
            for side in (0, 1)
            if place[axis] == side * (self.shape[axis] - 1) and self.ends[axis] != "periodic"
        ]
        key = (self.field[place], value, times, *edges)
        if key not in self._sites:
            x, width = (self.grid, self.width) if value is None else (np.array([value]), 1.0)
            weight = (
                width
                * np.exp(self.field[place] * x - polyval(x, self.onsite))
                * (times(x) if times else 1)
            )
            legs = [self.factors[axis](x) for axis in (0, 0, 1, 1)]
            for axis, side in edges:
                if self.ends[axis] == "antiperiodic":
                    legs[2 * axis + side] = self.factors[axis](x * (1 - 2 * side))
                    continue
                legs[2 * axis + side] = np.ones((len(x), 1))
                if self.ends[axis] != "open":
                    weight = weight * np.exp(
                        -self.springs[axis] / 2 * (x - self.ends[axis][side]) ** 2
                    )
            self._sites[key] = np.einsum("x,xa,xb,xc,xd->abcd", weight, *legs, optimize=True)
        return self._sites[key]

    def network(self, given=None, times=None):
        """Both arguments are dicts by (row, column). Equal sites are one object."""
        rows, columns = map(range, self.shape)
        return [
            [
                self.site((i, j), (given or {}).get((i, j)), (times or {}).get((i, j)))
                for j in columns
            ]
            for i in rows
        ]


def gram_root(upper, lower, leg):
    """R such that RᵀR is the Gram matrix of the pair's two legs on one side."""
    opposite = 5 - leg
    above = np.tensordot(upper, upper, ((0, opposite), (0, opposite)))
    below = np.tensordot(lower, lower, ((1, opposite), (1, opposite)))
    gram = np.tensordot(above, below, ((0, 2), (0, 2))).transpose(0, 2, 1, 3)
    values, vectors = np.linalg.eigh(gram.reshape(gram.shape[0] * gram.shape[1], -1))
    kept = values > 1e-15 * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept])).T


def projector_pair(left, right, bond):
    """For the left pair's right legs, and for the right pair's left legs."""
    first, second = gram_root(*left, 3), gram_root(*right, 2)
    u, s, vt = np.linalg.svd(first @ second.T, full_matrices=False)
    k = min(bond, (s > 1e-7 * s[0]).sum())
    return second.T @ vt[:k].T / np.sqrt(s[:k]), first.T @ u[:, :k] / np.sqrt(s[:k])


def merged(upper, lower, left, right):
    """The pair as one block, scaled to 1, and the log of that scale. It costs bond⁷."""
    left, right = (
        left.reshape(upper.shape[2], lower.shape[2], -1),
        right.reshape(upper.shape[3], lower.shape[3], -1),
    )
    below = (
        np.tensordot(lower, right, (3, 1))
        .transpose(0, 3, 2, 1, 4)
        .reshape(-1, lower.shape[1] * right.shape[2])
    )
    block = np.array(
        [
            np.tensordot(left, part, (0, 1)).transpose(1, 2, 3, 0).reshape(left.shape[2], -1)
            @ below
            for part in upper
        ]
    )
    block = block.reshape(len(upper), left.shape[2], lower.shape[1], -1).transpose(0, 2, 1, 3)
    scale = np.abs(block).max()
    return block / scale, np.log(scale)


def contract(blocks, bond, projectors=None):
    """The log of the network's value, and its projectors, which another network may reuse."""
    log, made = 0.0, {}

    def once(function, *arguments, key):
        if (function, *map(id, key)) not in memo:
            memo[function, *map(id, key)] = function(*arguments)
        return memo[function, *map(id, key)]

    while max(len(blocks), len(blocks[0])) > 2:
        memo, before = {}, blocks  # `before` keeps the ids in use
        if len(before) < len(before[0]):
            blocks = [
                [once(np.transpose, block, (2, 3, 0, 1), key=[block]) for block in column]
                for column in zip(*before, strict=False)
            ]
        rows = []
        for i in range(0, len(blocks) - 1, 2):
            pairs, step = list(zip(blocks[i], blocks[i + 1], strict=False)), len(made)
            beside = zip(pairs, pairs[1:] + pairs[:1], strict=False)
            cuts = made[step] = (
                projectors[step]
                if projectors
                else [once(projector_pair, a, b, bond, key=a + b) for a, b in beside]
            )
            parts = [(*pair, cuts[j - 1][1], cuts[j][0]) for j, pair in enumerate(pairs)]
            row, scales = zip(*(once(merged, *part, key=part) for part in parts), strict=False)
            rows.append(row)
            log += sum(scales)
        blocks = rows + blocks[len(blocks) // 2 * 2 :]
    (a, b), (c, d) = blocks
    top, bottom = (np.tensordot(*row, ((2, 3), (3, 2))) for row in ((a, b), (c, d)))
    return log + np.log(np.tensordot(top, bottom, ((0, 1, 2, 3), (1, 0, 3, 2)))), made
