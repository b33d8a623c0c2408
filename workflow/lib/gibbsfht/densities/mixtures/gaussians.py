"""Mixtures of Gaussians. Points are the columns of an array of shape (variable, point)."""

from typing import NamedTuple

import numpy as np

from gibbsfht.support.weights import choose


class Mixture(NamedTuple):
    log_weights: np.ndarray
    means: np.ndarray  # (component, variable)
    factors: np.ndarray  # lower triangular; covariance = factor·factorᵀ

    def log_parts(self, z: np.ndarray) -> np.ndarray:
        """log(weight·density), by component and point."""
        widths = np.diagonal(self.factors, axis1=1, axis2=2)
        heights = self.log_weights - np.log(widths * np.sqrt(2 * np.pi)).sum(axis=1)
        diagonal = np.count_nonzero(self.factors) == widths.size
        inverses = widths[:, :, None] ** -1 if diagonal else np.linalg.inv(self.factors)
        parts = np.empty((len(heights), z.shape[1]))
        for mean, inverse, part in zip(self.means, inverses, parts, strict=True):
            white = z - mean[:, None]
            white = np.multiply(white, inverse, out=white) if diagonal else inverse @ white
            np.einsum("dn,dn->n", white, white, out=part)
        parts *= -0.5
        parts += heights[:, None]
        return parts

    def log_density(self, z: np.ndarray) -> np.ndarray:
        return shares_of(self.log_parts(z))[1]

    def marginal(self, variables: np.ndarray) -> "Mixture":
        """Return the mixture of these variables alone, in this order."""
        # QR, since forming the covariance would square its condition number.
        factors = np.asarray(np.linalg.qr(self.factors[:, variables].mT, "r")).mT
        signs = np.sign(np.diagonal(factors, axis1=1, axis2=2))
        return Mixture(self.log_weights, self.means[:, variables], factors * signs[:, None])

    def given(self, held: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the mixture of the other variables, where those in the mask `held` have the values
        z.

        Gives log weights (component, point), means (component, variable, point) and factors.
        """
        count = held.sum()
        _, means, factors = self.marginal(np.argsort(~held, kind="stable"))
        known = Mixture(self.log_weights, means[:, :count], factors[:, :count, :count])
        parts = known.log_parts(z)
        pull = factors[:, count:, :count] @ np.linalg.inv(known.factors)
        moved = means[:, count:, None] + pull @ (z - known.means[:, :, None])
        return parts - shares_of(parts)[1], moved, factors[:, count:, count:]

    def draw(self, held: np.ndarray, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw the other variables, once for each point of z in the variables that are `held`."""
        log_weights, means, factors = self.given(held, z)
        labels = choose(np.exp(log_weights.T), rng)
        drawn = rng.normal(size=means.shape[1:])
        for label in np.unique(labels):
            own = labels == label
            drawn[:, own] = means[label][:, own] + factors[label] @ drawn[:, own]
        return drawn


def shares_of(parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each component's share of each point, and the log of the points' densities."""
    top = parts.max(axis=0)
    shares = np.exp(np.maximum(parts - top, -200))  # subnormal numbers are slow
    total = shares.sum(axis=0)
    shares /= total
    return shares, top + np.log(total)
