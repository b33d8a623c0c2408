"""The Python side of the kernels: moves and measurements on the particles of one model."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gibbsfht.compiled.cache import Packed, run
from gibbsfht.errors import DivergenceError, InputError
from gibbsfht.models.protocol import Kernel, Model, require_model
from gibbsfht.sampling.records import Measurements
from gibbsfht.support.streams import kernel_seed

Couplings = tuple[float, float]


def burst_of(x: np.ndarray) -> int:
    """Return how many moves one kernel call may make, so that Ctrl-C and progress bars respond."""
    return max(1, 2 * 10**8 // max(1, x.size))


def diverged(step: float, beta: float) -> DivergenceError:
    return DivergenceError(
        f"the dynamics diverged at β = {beta:.4g} with Δt = {step:.4g}: use a smaller `step`"
    )


def with_given(model: Model, x: np.ndarray) -> np.ndarray:
    points = x.astype(float)
    points[..., list(model.given)] = list(model.given.values())
    return points


class Dynamics:
    """A model's compiled moves.

    They act in place on arrays made by `particles`, and `Kernel` says what they sample.
    """

    def __init__(
        self, model: Model, drift_share: float = 1.0, kernel: Kernel | None = None
    ) -> None:
        """On a lattice, Langevin steps may drift along only a share of the bonds' pull."""
        self.model = require_model(model)
        self._kernel = kernel or model.kernel()
        self.layout, self.dtype = self._kernel.layout, self._kernel.dtype
        if drift_share != 1:
            self.layout = self.layout._replace(drift_shares=(drift_share, 1 - drift_share))
        self.energy_couplings = np.array(self._kernel.energy_couplings, float)
        self._packed = Packed(self.layout)
        self._with_slots: dict[int, tuple[Packed, np.ndarray]] = {}  # by the number of walks

    def at(self, beta: float) -> Couplings:
        """Return the couplings (w₀, w₁) under which the kernels sample exp(−βV)."""
        return float(beta * self.energy_couplings[0]), float(beta)

    def particles(self, x0: ArrayLike, name: str = "x0") -> np.ndarray:
        """A checked copy of starting points of shape (n, d)."""
        x = np.array(x0, dtype=self.dtype, order="C")
        if x.ndim != 2 or x.shape[1] != self.model.dim:
            raise InputError(f"{name} has shape {x.shape}: it must be (n, {self.model.dim})")
        x[:, list(self.model.given)] = list(self.model.given.values())
        unusable = ~np.isfinite(self.energy(x))
        if unusable.any():
            raise InputError(
                f"row {unusable.argmax()} of {name} is not finite or has infinite energy: "
                "start where the density is positive"
            )
        return x

    def points(self, x: np.ndarray) -> np.ndarray:
        """Turn particles back into points in float64, with any pinned values as they were before
        rounding.
        """
        return with_given(self.model, x)

    def constant(self, value: float) -> np.ndarray:
        """A point with this value at every site, along the first component."""
        components = self.model.lattice.components if self.model.lattice else 1
        return value * (np.arange(self.model.dim) % components == 0)

    def measure(self, x: np.ndarray) -> Measurements:
        rows = self._measured(x)
        return Measurements(self.energy_couplings @ rows[:2], *rows[2:])

    def parts(self, x: np.ndarray) -> np.ndarray:
        """Two rows, with each particle's energies A and B."""
        return self._measured(x)[:2]

    def energy(self, x: np.ndarray) -> np.ndarray:
        return self.measure(x).energy

    def _measured(self, x: np.ndarray) -> np.ndarray:
        out = np.empty((5, len(x)))
        self.call(
            "gibbsfht.compiled.kernels.particles.measure_all", np.asarray(x, self.dtype, "C"), out
        )
        return out

    def advance(
        self,
        x: np.ndarray,
        rng: np.random.Generator,
        couplings: Couplings,
        step: float,
        moves: int,
        leaps: int = 1,
        adjust: bool = True,
    ) -> float:
        """Take MALA steps; HMC steps with more `leaps`; or ULA steps without `adjust`.

        Returns the share that was accepted.
        """
        burst, accepted = burst_of(x), 0
        for done in range(0, max(1, moves), burst):
            count = int(min(burst, moves - done))
            accepted += self.call(
                "gibbsfht.compiled.kernels.particles.advance_all",
                x,
                kernel_seed(rng),
                couplings,
                float(step),
                count,
                int(leaps),
                adjust,
            )
        return accepted / max(1, moves * len(x))

    def advance_together(
        self,
        x: np.ndarray,
        rng: np.random.Generator,
        betas: np.ndarray,
        steps: np.ndarray,
        moves: int,
    ) -> np.ndarray:
        """MALA on each x[k] at betas[k] and steps[k], all with the same random numbers.

        Returns the share that each accepted.
        """
        if not self.model.lattice:
            seed = rng.integers(2**63)
            return np.array(
                [
                    self.advance(own, np.random.default_rng(seed), self.at(beta), step, moves)
                    for own, beta, step in zip(x, betas, steps, strict=True)
                ]
            )
        if len(x) not in self._with_slots:
            layout, slots = self.layout.with_slots(len(x) + 4)
            self._with_slots[len(x)] = Packed(layout), slots
        (packed, slots), accepted = self._with_slots[len(x)], np.zeros(len(x), np.int64)
        run(
            "gibbsfht.compiled.kernels.lockstep.advance_in_lockstep",
            packed,
            x,
            kernel_seed(rng),
            betas,
            steps,
            int(moves),
            slots.copy(),  # the kernel exchanges them
            accepted,
        )
        return accepted / max(1, moves * x.shape[1])

    def call(self, kernel: str, *arguments: Any) -> int:
        return self._kernel.call(lambda: run(kernel, self._packed, *arguments))
