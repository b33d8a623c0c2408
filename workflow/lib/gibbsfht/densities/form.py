"""What a `Density` asks of the form behind it. Sites are flat indices, already checked."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

# Given the sites, their proposed values and log q(new | rest) − log q(old | rest): who accepts.
Metropolis = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Form(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def rank(self) -> int: ...

    @property
    def positive(self) -> bool: ...

    @property
    def given(self) -> dict[int, float]: ...

    @property
    def domain(self) -> np.ndarray:
        """A finite range for each site, of shape (dim, 2)."""

    @property
    def support(self) -> np.ndarray:
        """A range for each site, perhaps infinite, outside which the density is zero."""

    def batches(self, count: int) -> list[slice]:
        """Split this many rows into slices, so that memory stays small."""

    def mass(self) -> float: ...

    def signed_log(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sign of the density at each row, and the log of its size."""

    def marginal(self, sites: Sequence[int], grids: Sequence[np.ndarray]) -> np.ndarray: ...

    def cdf(self, site: int, values: np.ndarray) -> np.ndarray: ...

    def mean(self) -> np.ndarray: ...

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each site's mean and variance."""

    def covariance(self, site: int | None = None) -> np.ndarray:
        """The matrix, or one site's row of it."""

    def conditioned(self, given: dict[int, float]) -> "Form":
        """Return the conditional density. `given` includes the sites that are held already."""

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return draws, and for each the share of its conditionals that was not negative."""

    def redraw(
        self, x: np.ndarray, size: int, metropolis: Metropolis, rng: np.random.Generator
    ) -> None:
        """Propose new values for each block of at most `size` sites in turn, given all the rest.

        x lies in the support, and takes the proposals that `metropolis` accepts.
        """
