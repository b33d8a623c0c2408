"""A plane's network, merged in pairs up a binary tree: a functional hierarchical tensor."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gibbsfht.densities.solved.blocks import Block, Pair, Torus, projectors, turned
from gibbsfht.densities.solved.resolution import Resolution
from gibbsfht.densities.solved.sites import Box, Site, sites_of
from gibbsfht.densities.solved.terms import Place, Terms, representatives, site_labels
from gibbsfht.support.progress import progress

_REMEMBERED = 8  # environments of one block, that a later one is compared with
# Two environments share their means if they differ by less than this share of the tolerance.
_ALIKE = 0.1
_RESOLVED = 1e-13  # eigenvalues of a Gram matrix below this share of the largest are noise
_HELD = 0.5  # a field is held if the log of its weight across every seam is right to within this
# Factors on the bond dimension. At equal ones the second round of merges loses least and costs
# most, while the last has the longest cuts and only four blocks.
_SECOND_RANK, _LAST_RANK = 0.75, 1.5
Seen = dict[Block, list[tuple[np.ndarray, np.ndarray]]]


class Plane:
    def __init__(self, terms: Terms, resolution: Resolution, box: Box | None = None) -> None:
        """Contract the plane, or only the part of its space that lies in a `box`."""
        self.terms, self._resolution, self.rank = terms, resolution, 1
        self._box = box or Box.everything(terms.sides)
        at_rest = terms.about(self._box.centre)
        self._sites, self._labels = sites_of(at_rest, resolution, self._box)
        blocks = [Block(site.integrated, 1.0, site.log_factor) for site in self._sites]
        self.size = sum(block.tensor.size for block in blocks)
        self.work, self.least_scale, labels = 0.0, 1.0, self._labels
        while max(labels.shape) > 2:
            blocks, labels = self._merged(blocks, labels, int(np.argmax(labels.shape)))
        parts = [blocks[label] for label in labels.ravel()]
        rows, columns = parts[0].sides
        self._root = Block.of(Torus(), parts, [(0, 0), (0, columns), (rows, 0), (rows, columns)])
        if self._root.tensor < 0:
            raise FloatingPointError("Z came out negative")
        self.log_z = float(self._root.log_factor - at_rest.constant)
        self.least_scale = min(self.least_scale, self._root.scale)

    @np.errstate(all="ignore")
    def holds(self, fields: np.ndarray) -> np.ndarray:
        """Whether the network gives each of these fields about its true weight.

        One field's tensors are products of vectors. Where two blocks meet, their vectors must give
        the weight of the springs along that seam.
        """
        energies = self.terms.spring_energies(fields - self._box.centre)
        is_held = np.ones(len(fields), bool)

        def legs_of(block: Block, corner: Place) -> list[np.ndarray]:
            if not block.rule:
                site, x = self._site(corner), fields[:, corner[0], corner[1]]
                is_held[site.weight(x) == 0] = False
                return site.legs(x)
            corners = [(corner[0] + i, corner[1] + j) for i, j in block.corners]
            legs = list(map(legs_of, block.parts, corners))
            for first, second, axis in block.rule.seams:
                (row, column), (rows, columns) = corners[first], block.parts[first].sides
                own = energies[axis, :, row : row + rows, column : column + columns]
                weight = np.vecdot(legs[first][2 * axis + 1], legs[second][2 * axis])
                gap = np.log(weight) + own.take(-1, axis + 1).sum(axis=1)
                is_held[~(np.abs(gap) < _HELD)] = False
            return block.rule.join_legs(legs)

        legs_of(self._root, (0, 0))
        return is_held

    def moments(self, times: int | None = None, wanted: Place | None = None) -> np.ndarray:
        """Return each variable's means of x, x² and its share of the energy.

        Each is multiplied by x[times], if that is given. If only some first rows and columns are
        `wanted`, the other sites may get NaN.
        """
        root = self._root
        if times is not None:
            place, _ = self.terms.locate(times)
            site = self._site(place)
            root = root.with_site(place, site.tensor(site.x, site.width * site.x))
        elif self.terms.is_uniform and not self._labels.any():
            return np.tile(self._moments_at(*self._interior()), (self._labels.size, 1))
        wanted = wanted or self.terms.sides
        means = self._descend(root, np.ones(()), (0, 0), wanted, defaultdict(list)).reshape(-1, 3)
        if times is not None:
            # The walk down the tree integrates this site afresh, without its extra factor of x.
            means[times] = self._moments_at(place, self._environment(self._root, place), power=1)
        return means

    def marginal(self, variables: Sequence[int], grids: Sequence[np.ndarray]) -> np.ndarray:
        places = [self.terms.locate(variable)[0] for variable in variables]
        sites = [self._site(place) for place in places]
        if len(places) == 1:
            return sites[0].density(self._environment(self._root, places[0]), grids[0])
        block, environment = self._root, np.ones(())
        while (first := block.find(places[0]))[0] == (second := block.find(places[1]))[0]:
            environment = block.environment_of(first[0], environment)
            block, places = block.parts[first[0]], [first[1], second[1]]
        # The first site's tensors at all its points span few directions. Each takes one pass.
        values, vectors = np.linalg.eigh(sites[0].gram(grids[0]))
        density = np.zeros([len(grid) for grid in grids])
        for vector in vectors.T[values > _RESOLVED * values[-1]]:
            self._resolution.clock.check()
            changed = block.with_site(places[0], sites[0].tensor(grids[0], vector))
            around = self._environment(changed, places[1], environment)
            density += np.outer(vector, sites[1].density(around, grids[1]))
        return density

    def _merged(
        self, blocks: list[Block], labels: np.ndarray, axis: int
    ) -> tuple[list[Block], np.ndarray]:
        """Merge neighbours along an axis in pairs. An odd last row waits for a later round."""
        labels = labels.swapaxes(0, axis)
        paired = len(labels) // 2 * 2
        upper, lower = labels[0:paired:2], labels[1:paired:2]

        def tensors(row: int, column: int) -> list[np.ndarray]:
            column %= labels.shape[1]
            return [turned(blocks[own[row, column]].tensor, axis) for own in (upper, lower)]

        rank = self._resolution.rank
        if max(len(labels) - len(upper), labels.shape[1]) <= 2:
            rank = int(_LAST_RANK * rank)
        elif blocks[upper[0, 0]].sides in ((2, 1), (1, 2)):
            rank = math.ceil(_SECOND_RANK * rank)
        pairs = site_labels(upper, lower)
        cuts = site_labels(pairs, np.roll(pairs, -1, axis=1))
        cut = [
            projectors(tensors(i, j), tensors(i, j + 1), rank)
            for i, j in progress(representatives(cuts), "choosing projectors")
        ]
        new_labels, merged = site_labels(np.roll(cuts, 1, axis=1), cuts), []
        for i, j in progress(representatives(new_labels), "merging blocks"):
            parts = blocks[upper[i, j]], blocks[lower[i, j]]
            rule = Pair(axis, cut[cuts[i, j - 1]][1], cut[cuts[i, j]][0])
            corner = (0, parts[0].sides[1]) if axis else (parts[0].sides[0], 0)
            merged.append(Block.of(rule, parts, [(0, 0), corner]))
            self.least_scale = min(self.least_scale, merged[-1].scale)
            self._count(merged[-1].tensor, tensors(i, j)[1])
        waiting, waiting_labels = np.unique(labels[paired:], return_inverse=True)
        labels = np.vstack([new_labels, len(merged) + waiting_labels])
        return merged + [blocks[label] for label in waiting], labels.swapaxes(0, axis)

    def _count(self, tensor: np.ndarray, lower: np.ndarray) -> None:
        self._resolution.clock.check()
        self.rank = max(self.rank, *tensor.shape)
        self.size += tensor.size
        self.work += 2.0 * tensor.size * lower.size / lower.shape[1]
        self._resolution.require_room(self.size)

    def _site(self, place: Place) -> Site:
        return self._sites[self._labels[place]]

    def _interior(self) -> tuple[Place, np.ndarray]:
        """A site far from the long cuts, where the projectors lose least, and its environment."""
        place = self.terms.sides[0] // 3, self.terms.sides[1] // 3
        return place, self._environment(self._root, place)

    def _environment(
        self, block: Block, place: Place, outside: np.ndarray | None = None
    ) -> np.ndarray:
        environment = np.ones(()) if outside is None else outside
        while block.rule:
            which, place = block.find(place)
            block, environment = block.parts[which], block.environment_of(which, environment)
        return environment

    def _moments_at(self, place: Place, environment: np.ndarray, power: int = 0) -> np.ndarray:
        site = self._site(place)
        masses = site.width * site.x**power * site.density(environment, site.x)
        return np.array([site.x, site.x**2, self.terms.energy_share(place, [site.x])]) @ masses

    def _descend(
        self, block: Block, environment: np.ndarray, corner: Place, wanted: Place, seen: Seen
    ) -> np.ndarray:
        """The moments of a block's sites. Far from any pin or wall, equal blocks share theirs."""
        if not block.rule:
            return self._moments_at(corner, environment).reshape(1, 1, 3)
        self._resolution.clock.check()
        contributions = (environment * block.envelope).astype(np.float32)
        for known, means in seen[block]:
            if np.abs(contributions - known).sum() < _ALIKE * self._resolution.tolerance:
                return means
        means = np.full((*block.sides, 3), np.nan)
        for which, (part, (i, j)) in enumerate(zip(block.parts, block.corners, strict=True)):
            row, column = corner[0] + i, corner[1] + j
            if row < wanted[0] and column < wanted[1]:
                around = block.environment_of(which, environment)
                found = self._descend(part, around, (row, column), wanted, seen)
                means[i : i + part.sides[0], j : j + part.sides[1]] = found
        if not np.isnan(means).any():
            seen[block] = [(contributions, means), *seen[block]][:_REMEMBERED]
        return means
