"""Where annealing starts: a mixture of Student-t densities, uniform in any angles.

Each component has a frame u = centre + factor·z, in which the particles that it holds also move.
"""

import numpy as np
from scipy.special import gammaln

from gibbsfht.sampling.general.target import Target
from gibbsfht.support.weights import resample


class Reference:
    def __init__(
        self,
        target: Target,
        shares: np.ndarray,
        centres: np.ndarray,
        factors: np.ndarray,
        degrees: float,
    ) -> None:
        """Only factor·factorᵀ matters, and of an angle only its own width."""
        self.target, self.shares, self.centres, self.degrees = (
            target,
            shares / shares.sum(),
            centres,
            degrees,
        )
        self.free = free = ~target.angles
        self.spreads = np.linalg.norm(factors, axis=2)
        self.spreads = np.minimum(self.spreads, target.period / 4)
        unit = factors / np.linalg.norm(factors, axis=2, keepdims=True) * free[:, None]
        # QR, since forming the covariance would square its condition number.
        floor = np.broadcast_to(np.diag(1e-12 + ~free), unit.shape)
        unit = np.asarray(np.linalg.qr(np.concatenate([unit.mT, floor], axis=1), "r")).mT
        self.factors = self.spreads[:, :, None] * unit
        self.inverses = np.linalg.inv(unit) / self.spreads[:, None]
        log_widths = np.log(np.abs(np.diagonal(self.factors, axis1=1, axis2=2)))[:, free].sum(
            axis=1
        )
        self._power = (degrees + free.sum()) / 2
        self._log_heights = np.log(self.shares) - log_widths - np.log(target.period[~free]).sum()
        self._log_heights += log_student(np.zeros(()), degrees, free.sum())

    def __len__(self) -> int:
        return len(self.shares)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Points, and their components, which are shared out evenly."""
        labels = resample(np.log(self.shares), rng, count)
        z = rng.normal(size=(count, self.target.dim)) / np.sqrt(
            rng.chisquare(self.degrees, (count, 1)) / self.degrees
        )
        u = self.centres[labels] + times(self.gathered(self.factors, labels), z)
        angles = self.target.variables.low + self.target.period * rng.random(u.shape)
        return np.where(self.free, u, angles), labels

    def gathered(self, matrices: np.ndarray, labels: np.ndarray) -> np.ndarray:
        return matrices[0] if len(self) == 1 else matrices[labels]

    def whitened(self, u: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """z, with zero for the angles."""
        return times(self.gathered(self.inverses, labels), u - self.centres[labels]) * self.free

    def energy(self, z: np.ndarray) -> np.ndarray:
        """Of a component at its own z, up to a constant."""
        return self._power * np.log1p(np.vecdot(z, z) / self.degrees)

    def slope(self, z: np.ndarray) -> np.ndarray:
        return (2 * self._power / (self.degrees + np.vecdot(z, z)))[:, None] * z

    def log_parts(self, u: np.ndarray) -> np.ndarray:
        """log(share·density) of every component at every point."""
        z = (u - self.centres[:, None]) @ (self.inverses.mT * self.free)
        return self._log_heights - self.energy(z).T


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """One matrix, or one for each row, times each row."""
    return vectors @ matrices.T if matrices.ndim == 2 else (matrices @ vectors[:, :, None])[:, :, 0]


def log_student(square: np.ndarray, degrees: np.ndarray | float, dim: int) -> np.ndarray:
    """The standard density at this squared radius."""
    height = gammaln((degrees + dim) / 2) - gammaln(degrees / 2) - dim / 2 * np.log(np.pi * degrees)
    return height - (degrees + dim) / 2 * np.log1p(square / degrees)
