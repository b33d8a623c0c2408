"""The Python side of the kernels: moves and measurements on the particles of one model."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gibbsfht.errors import DivergenceError, InputError
from gibbsfht.models.build import Model
from gibbsfht.models.lattice import GinzburgLandau
from gibbsfht.models.potential import Potential
from gibbsfht.sampling.native import Packed, run
from gibbsfht.sampling.streams import kernel_seed
from gibbsfht.sampling.targets import callback_target, lattice_target

Weights = tuple[float, float]


def diverged(step: float, beta: float) -> DivergenceError:
    return DivergenceError(
        f"the dynamics diverged at β = {beta:.4g} with Δt = {step:.4g}: use a smaller `step`"
    )


class Dynamics:
    """Moves act in place on arrays made by `particles`.

    They sample exp(−w₀·A − w₁·B). On a lattice A and B are the bond and on-site energies; for any
    other potential A is a Gaussian's energy and B is V. So V = `energy_weights` · (A, B).
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.target: Any
        self.dtype: type[np.floating]
        if isinstance(model, GinzburgLandau):
            self.target, self.dtype = lattice_target(model), np.float32
            self.energy_weights = np.array([1.0, 1.0])
        elif isinstance(model, Potential):
            self.target = callback_target(model._callback.address, model.dim)
            self.dtype, self.energy_weights = np.float64, np.array([0.0, 1.0])
        else:
            raise InputError(f"model is {model!r}: give a GinzburgLandau or a Potential")
        self._packed = Packed(self.target)

    def at(self, beta: float) -> Weights:
        """The weights of exp(−βV)."""
        return float(beta * self.energy_weights[0]), float(beta)

    def particles(self, x0: ArrayLike, name: str = "x0") -> np.ndarray:
        """A checked copy of starting points of shape (n, d)."""
        x = np.array(x0, dtype=self.dtype, order="C")
        if x.ndim != 2 or x.shape[1] != self.model.dim:
            raise InputError(f"{name} has shape {x.shape}: it must be (n, {self.model.dim})")
        unusable = ~np.isfinite(self.energy(x))
        if unusable.any():
            raise InputError(
                f"row {unusable.argmax()} of {name} is not finite or has infinite energy: "
                "start where the density is positive"
            )
        return x

    def measure(self, x: np.ndarray) -> np.ndarray:
        """Four rows: A, B, and each particle's means of x and of x²."""
        out = np.empty((4, len(x)))
        self.call("gibbsfht.sampling.kernels.particles.measure_all", x, out)
        return out

    def energy(self, x: np.ndarray) -> np.ndarray:
        return self.energy_weights @ self.measure(x)[:2]

    def advance(
        self,
        x: np.ndarray,
        rng: np.random.Generator,
        weights: Weights,
        step: float,
        moves: int,
        leaps: int = 1,
        adjust: bool = True,
    ) -> float:
        """MALA; HMC with more `leaps`; ULA without `adjust`. Returns the share accepted."""
        accepted = self.call(
            "gibbsfht.sampling.kernels.particles.advance_all",
            *(x, kernel_seed(rng), weights, float(step), int(moves), int(leaps), adjust),
        )
        return accepted / max(1, moves * len(x))

    def sweep(
        self,
        x: np.ndarray,
        rng: np.random.Generator,
        weights: Weights,
        step: float,
        leaps: int,
        chained: bool = False,
    ) -> float:
        """On a lattice: an HMC trajectory, then cluster flips. Returns the share accepted."""
        accepted = self.call(
            "gibbsfht.sampling.kernels.particles.sweep_lattice",
            *(x, kernel_seed(rng), weights, float(step), int(leaps), chained),
        )
        return accepted / len(x)

    def call(self, kernel: str, *arguments: Any) -> int:
        if isinstance(self.model, GinzburgLandau):
            return run(kernel, self._packed, *arguments)
        with np.errstate(all="ignore"):
            result = run(kernel, self._packed, *arguments)
            if self.target.fault[0]:
                self._raise_fault(self.model, self.target.fault[1:])
        return result

    @staticmethod
    def _raise_fault(model: Potential, point: np.ndarray) -> None:
        raised, model._callback.raised = model._callback.raised, None
        if raised is not None:
            raise raised
        model.energy(point)
        model.gradient(point)
        raise InputError(f"the compiled potential gave NaN or failed at x = {point}")
