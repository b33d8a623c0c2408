"""A tensor network as a `Form`: everything by contraction."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from gibbsfht.densities.fht.basis import Splines
from gibbsfht.densities.fht.drawing import draw_subtree, redraw_blocks
from gibbsfht.densities.fht.network import TensorNetwork
from gibbsfht.densities.form import Metropolis
from gibbsfht.errors import InputError


class Tensor:
    def __init__(self, network: TensorNetwork) -> None:
        self.network, self.batches = network, network.batches
        self.shape, self.rank, self.given = network.tree.shape, network.rank, network.given
        self.positive = isinstance(network.bases[0], Splines)
        self.domain = self.support = np.array([(b.low, b.high) for b in network.bases])

    def mass(self) -> float:
        sign, log_mass = self.network.signed_log_mass()
        return float(sign * np.exp(log_mass))

    def signed_log(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        message, log_size = self.network.message(self.network.tree.root, x)
        return message[:, 0], log_size + self.network.log_scale

    def marginal(self, sites: Sequence[int], grids: Sequence[np.ndarray]) -> np.ndarray:
        network = self.network
        messages = [
            np.vstack(
                [
                    network.scaled_leaf(site, network.bases[site](part))
                    for part in np.array_split(values, 1 + len(values) // 4000)
                ]
            )
            for site, values in zip(sites, grids, strict=True)
        ]
        if len(sites) == 1:
            return self.mass() * (messages[0] @ network.surroundings[sites[0]][0])
        paths = [network.tree.lineage(site) for site in sites]
        meeting = next(node for node in paths[0] if node in paths[1])
        for side, path in enumerate(paths):
            for node in path[: path.index(meeting) - 1]:
                messages[side] = network.lift(node, messages[side])
        if network.tree.children[meeting][0] in paths[0]:
            return self.mass() * network.join(meeting, *messages)
        return self.mass() * network.join(meeting, *messages[::-1]).T

    def cdf(self, site: int, values: np.ndarray) -> np.ndarray:
        functions = self.network.bases[site].integrals_to(values.clip(*self.domain[site]))
        return self.network.scaled_leaf(site, functions) @ self.network.surroundings[site][0]

    def mean(self) -> np.ndarray:
        # About the centre, since the mass is 1 only to rounding and the data may be far from zero.
        centres = self.domain.mean(axis=1)
        return centres + [self._expect(site, 1, about) for site, about in enumerate(centres)]

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        mean = self.mean()
        return mean, np.array([self._expect(site, 2, about) for site, about in enumerate(mean)])

    def covariance(self, site: int | None = None) -> np.ndarray:
        network, (mean, variance) = self.network, self.moments()
        covariance = np.diag(variance) if site is None else variance.copy()
        below = {k: ([k], self._moment(k, 1, about)) for k, about in enumerate(mean)}
        for node in network.cores:
            left, right = network.tree.children[node]
            (rows, first), (columns, second) = below.pop(left), below.pop(right)
            if site is None:
                block = network.join(node, first, second)
                covariance[np.ix_(rows, columns)] = block
                covariance[np.ix_(columns, rows)] = block.T
            elif site in rows:
                covariance[columns] = network.join(node, first[[rows.index(site)]], second)[0]
            elif site in columns:
                covariance[rows] = network.join(node, first, second[[columns.index(site)]])[:, 0]
            lifted = np.vstack([network.lift(left, first), network.lift(right, second)])
            below[node] = rows + columns, lifted
        return covariance

    def conditioned(self, given: dict[int, float]) -> "Tensor":
        network = dataclasses.replace(self.network, given=given, log_scale=0.0)
        sign, log_mass = network.signed_log_mass()
        if sign <= 0:
            raise InputError(
                "the sketch is not positive at the given values, so it has no conditional there: "
                "fit with positive=True"
            )
        return Tensor(dataclasses.replace(network, log_scale=-log_mass))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        x, kept = np.empty((count, self.network.tree.dim)), np.ones(count)
        draw_subtree(self.network, self.network.tree.root, np.ones((count, 1)), x, kept, rng)
        return x, kept

    def redraw(
        self, x: np.ndarray, size: int, metropolis: Metropolis, rng: np.random.Generator
    ) -> None:
        redraw_blocks(self.network, x, size, metropolis, rng)

    def _moment(self, site: int, power: int, about: float) -> np.ndarray:
        """The leaf's message for (x − about)^power."""
        network = self.network
        if site in network.given:
            return (network.given[site] - about) ** power * network.integrated(site)
        return network.scaled_leaf(site, network.bases[site].moments(power, about)[None])

    def _expect(self, site: int, power: int, about: float) -> float:
        return float(np.vdot(self._moment(site, power, about), self.network.surroundings[site]))
