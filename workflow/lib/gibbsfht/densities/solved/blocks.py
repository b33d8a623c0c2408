"""Blocks of a plane, and the algebra that merges them (Xie et al., 2012, "HOTRG").

A block's tensor has the legs (up, down, left, right). When two blocks merge, the two legs that run
side by side are cut down to one by a projector. With the projectors fixed, a merge is linear in
each part. So each rule has a `join`, and a `split` that gives the derivative by one part: that
part's environment.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import Protocol

import numpy as np

from gibbsfht.densities.solved.terms import Place

# Beside a pin or an open corner, a pair's Gram matrix has a low rank. A projector of that rank
# would keep Z exact at every level, and yet lose the marginals. So each side borrows this share of
# the other's Gram matrix, and all directions get a floor just above rounding.
_BORROWED, _FLOOR = 1e-4, 1e-14
_OVERSAMPLING = 12  # of the randomised SVD
# Of the legs in a merge: (up, right, down, left) for the upper block, and (up, left, right, down).
_UPPER_ORDER, _LOWER_ORDER = (0, 3, 1, 2), (0, 2, 3, 1)
Tensors = Sequence[np.ndarray]


class Rule(Protocol):
    @property
    def seams(self) -> list[tuple[int, int, int]]:
        """The parts that meet: the first, the one after it, and the axis along which it follows."""

    def join_legs(self, parts: Sequence[Tensors]) -> list[np.ndarray]:
        """As `join`, for rows of tensors that are each a product of four vectors."""

    def join(self, parts: Tensors) -> np.ndarray: ...

    def split(self, environment: np.ndarray, parts: Tensors, which: int) -> np.ndarray: ...


@dataclass(eq=False)
class Block:
    """Equal blocks are one object, wherever they lie, so that each is computed once."""

    tensor: np.ndarray  # scaled so that its largest entry is 1
    scale: float  # what it was divided by
    log_factor: float  # the log of all such scales within the block
    sides: Place = (1, 1)
    rule: Rule | None = None
    parts: tuple["Block", ...] = ()
    corners: tuple[Place, ...] = ()  # of the parts, within the block

    @classmethod
    def of(cls, rule: Rule, parts: Sequence["Block"], corners: Sequence[Place]) -> "Block":
        tensor = rule.join([part.tensor for part in parts])
        scale = float(np.abs(tensor).max())
        if not scale > 0:
            raise FloatingPointError("a block has no weight left")
        log_factor = np.log(scale) + sum(part.log_factor for part in parts)
        rows, columns = np.add(corners[-1], parts[-1].sides).tolist()
        sides = rows, columns
        return cls(tensor / scale, scale, log_factor, sides, rule, tuple(parts), tuple(corners))

    @cached_property
    def envelope(self) -> np.ndarray:
        """A rough bound on the tensor's entries, also with a factor of x at any of its sites.

        The tensor itself will not do: symmetry makes it zero just where such a factor counts.
        """
        sizes = np.abs(self.tensor)
        legs = [
            np.moveaxis(sizes, leg, 0).reshape(n, -1).max(axis=1)
            for leg, n in enumerate(sizes.shape)
        ]
        return reduce(np.multiply.outer, map(np.sqrt, legs), np.ones(()))

    def find(self, place: Place) -> tuple[int, Place]:
        """The part that holds this site, and the site's place within that part."""
        which = max(k for k, (i, j) in enumerate(self.corners) if i <= place[0] and j <= place[1])
        return which, (place[0] - self.corners[which][0], place[1] - self.corners[which][1])

    def environment_of(self, which: int, environment: np.ndarray) -> np.ndarray:
        assert self.rule
        tensors = [part.tensor for part in self.parts]
        return self.rule.split(environment, tensors, which) / self.scale

    def with_site(self, place: Place, tensor: np.ndarray) -> "Block":
        """Return the block with another tensor at one site, and the same projectors and scales."""
        if not self.rule:
            return Block(tensor, self.scale, self.log_factor)
        which, within = self.find(place)
        parts = list(self.parts)
        parts[which] = parts[which].with_site(within, tensor)
        tensor = self.rule.join([part.tensor for part in parts]) / self.scale
        return replace(self, tensor=tensor, parts=tuple(parts))


def turned(tensor: np.ndarray, axis: int) -> np.ndarray:
    """Seen so that the given axis of the plane runs downward."""
    return tensor.transpose(2, 3, 0, 1) if axis else tensor


@dataclass
class Pair:
    """Merges an upper and a lower block. Each projector has the legs (upper, lower, merged)."""

    axis: int
    left: np.ndarray
    right: np.ndarray

    @property
    def seams(self) -> list[tuple[int, int, int]]:
        return [(0, 1, self.axis)]

    def join_legs(self, parts: Sequence[Tensors]) -> list[np.ndarray]:
        upper, lower = ([*legs[2:], *legs[:2]] if self.axis else legs for legs in parts)
        left = np.einsum("mb,mbc->mc", lower[2], np.tensordot(upper[2], self.left, 1))
        right = np.einsum("mb,mbc->mc", lower[3], np.tensordot(upper[3], self.right, 1))
        return [left, right, upper[0], lower[1]] if self.axis else [upper[0], lower[1], left, right]

    def join(self, parts: Tensors) -> np.ndarray:
        upper, lower, left, right = self._matrices(parts)
        rows = [
            right
            @ ((row @ left).reshape(-1, len(lower)) @ lower).reshape(len(left), len(right.T), -1)
            for row in upper
        ]
        return turned(np.array(rows).transpose(0, 3, 1, 2), self.axis)

    def split(self, environment: np.ndarray, parts: Tensors, which: int) -> np.ndarray:
        upper, lower, left, right = self._matrices(parts)
        outside = np.ascontiguousarray(turned(environment, self.axis).transpose(0, 2, 3, 1))
        result = np.zeros((upper, lower)[which].shape)
        for up, row in enumerate(upper):
            rest = (right.T @ outside[up]).reshape(-1, lower.shape[1])
            if which == 0:
                rest = (rest @ lower.T).reshape(len(left), len(row), -1)
                result[up] = np.sum(rest @ left.swapaxes(1, 2), axis=0)
            else:
                result += (row @ left).reshape(-1, len(lower)).T @ rest
        order = (_UPPER_ORDER, _LOWER_ORDER)[which]
        shape = np.take(turned(parts[which], self.axis).shape, order)
        return turned(result.reshape(shape).transpose(np.argsort(order)), self.axis)

    def _matrices(self, parts: Tensors) -> list[np.ndarray]:
        """The four tensors, laid out so that no product of them needs to be transposed.

        The upper block is a matrix for each value of its upward leg. Those are taken one at a
        time, so that nothing has more than four legs.
        """
        upper = turned(parts[0], self.axis).transpose(_UPPER_ORDER)
        lower = turned(parts[1], self.axis).transpose(_LOWER_ORDER)
        matrices = (
            upper.reshape(len(upper), -1, upper.shape[3]),
            lower.reshape(len(lower) * lower.shape[1], -1),
            self.left.transpose(2, 0, 1),
            self.right.reshape(-1, self.right.shape[2]).T,
        )
        return list(map(np.ascontiguousarray, matrices))


class Torus:
    """Closes the last four blocks, in reading order, with nothing cut."""

    @property
    def seams(self) -> list[tuple[int, int, int]]:
        return [(part, part ^ step, axis) for part in range(4) for axis, step in enumerate((2, 1))]

    def join_legs(self, parts: Sequence[Tensors]) -> list[np.ndarray]:
        return []

    def join(self, parts: Tensors) -> np.ndarray:
        return np.array(np.vdot(self.split(np.ones(()), parts, 0), parts[0]))

    def split(self, environment: np.ndarray, parts: Tensors, which: int) -> np.ndarray:
        row, column = divmod(which, 2)
        beside, below, across = (
            parts[2 * i + j]
            for i, j in ((row, 1 - column), (1 - row, column), (1 - row, 1 - column))
        )
        other_row = np.tensordot(below, across, ((2, 3), (3, 2)))
        rest = np.tensordot(other_row, beside, ((2, 3), (1, 0)))
        return environment * rest.transpose(1, 0, 3, 2)


def projectors(left: Tensors, right: Tensors, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the projectors for the right side of one pair of blocks, and the left side of the
    next.

    Their product is the oblique projector that changes the product of the two pairs least.
    """
    grams = _gram(*left), _gram(*(tensor.swapaxes(2, 3) for tensor in right))
    floor = _FLOOR * np.eye(len(grams[0]))
    left_root, right_root = (
        np.linalg.cholesky(own + _BORROWED * other + floor).T for own, other in (grams, grams[::-1])
    )
    u, values, v = _leading_svd(left_root, right_root, rank)
    shape = left[0].shape[3], left[1].shape[3], len(values)
    return (
        (right_root.T @ v / np.sqrt(values)).reshape(shape),
        (left_root.T @ u / np.sqrt(values)).reshape(shape),
    )


def _gram(upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    """The Gram matrix of the pair's two right legs, scaled to a trace of 1."""
    above = upper.transpose(0, 2, 1, 3).reshape(-1, upper.shape[1] * upper.shape[3])
    below = lower.transpose(1, 2, 0, 3).reshape(-1, lower.shape[0] * lower.shape[3])
    (shared, first), second = upper.shape[1::2], lower.shape[3]
    above = (above.T @ above).reshape(shared, first, shared, first).transpose(1, 3, 0, 2)
    below = (below.T @ below).reshape(shared, second, shared, second).transpose(0, 2, 1, 3)
    gram = above.reshape(first**2, -1) @ below.reshape(-1, second**2)
    gram = gram.reshape(first, first, second, second).swapaxes(1, 2).reshape(first * second, -1)
    if not gram.trace() > 0:
        raise FloatingPointError("two blocks have no weight in common")
    return gram / gram.trace()


def _leading_svd(left: np.ndarray, right: np.ndarray, rank: int) -> tuple[np.ndarray, ...]:
    """The leading singular triplets of left·rightᵀ, by a randomised range finder with a fixed seed.

    See Halko, Martinsson and Tropp, 2011. The values fall so fast that it needs no power steps.
    """
    basis = np.linalg.qr(left @ (right.T @ _probes(len(right), rank + _OVERSAMPLING)))[0]
    v, values, ut = np.linalg.svd(right @ (left.T @ basis), full_matrices=False)
    return basis @ ut[:rank].T, values[:rank], v[:, :rank]


@lru_cache(16)
def _probes(length: int, count: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(length, min(length, count)))
