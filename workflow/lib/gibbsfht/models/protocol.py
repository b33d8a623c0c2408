"""What samplers, references and steps may ask of a model. None of them asks for its class."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from gibbsfht.errors import InputError
from gibbsfht.models.bonds import Bonds
from gibbsfht.support.variables import Variables


class Kernel(NamedTuple):
    """How the compiled moves see a model. They sample exp(−w₀·A − w₁·B) for two energies A, B."""

    layout: Any  # one of those in compiled/layouts.py
    dtype: type[np.floating]
    energy_couplings: tuple[float, float]  # V = energy_couplings · (A, B)
    call: Callable[[Callable[[], int]], int] = lambda run: run()  # kernels themselves cannot raise
    owners: Any = None  # keeps alive the code and the memory that the layout points to


class Overdue(BaseException):
    """Raised inside a call that is stuck. A user's `except Exception` must not swallow it."""


class Landscape(NamedTuple):
    """How a sampler in NumPy sees a model: many points at once, inside the bounds, and fast."""

    evaluate: Callable[[np.ndarray, bool], tuple[np.ndarray, np.ndarray]]  # V, and ∇V if asked for
    has_gradient: bool
    explain: Callable[[np.ndarray], None]  # raises the error behind a point where V or ∇V was NaN
    forks: bool = True  # whether a forked process may go on calling it
    running: Callable[[], np.ndarray | None] = lambda: None  # the point or points being evaluated


# Functions of points (..., dim), by name.
Observables = Mapping[str, Callable[[np.ndarray], Any]]


@runtime_checkable
class Model(Protocol):
    dim: int
    shape: tuple[int, ...]  # (dim,) off a lattice
    even: bool  # whether V(−x) = V(x) is known to hold
    start: np.ndarray  # a point of finite energy
    given: dict[int, float]  # the values that are held fixed, by flat index
    variables: Variables
    observables: Observables  # estimated in every run

    @property
    def lattice(self) -> "LatticeModel | None":
        """V as springs between neighbours plus a polynomial at each site, if it has that form.

        That gives a model cluster moves, the path from uncoupled sites, and exact references.
        """

    def energy(self, x: ArrayLike) -> np.ndarray:
        """V at points of shape (..., dim)."""

    def gradient(self, x: ArrayLike) -> np.ndarray:
        """∇V at points of shape (..., dim)."""

    def kernel(self) -> Kernel:
        """Return the model as the kernels see it, with work space that no other sampler shares."""

    def landscape(self) -> Landscape: ...

    def identity(self) -> dict[str, str]:
        """What the model is, part by part. Equal texts mean equal models, in any release."""

    def exact(self, beta: float) -> dict[str, float]:
        """Any of log_z, energy, mean and mean_square that are known in closed form."""


class LatticeModel(Model, Protocol):
    """V = the energy of `bonds` + a polynomial at each site; in |x_v|, with several components."""

    sites: int
    components: int
    bonds: Bonds
    coefficients: np.ndarray  # one row that all sites share, or a row for each
    site_energy: Polynomial  # the mean of the sites' polynomials
    uniform: bool  # whether every site is like every other

    def condition(self, given: Mapping[Any, float]) -> "LatticeModel": ...

    def as_ring(self) -> "LatticeModel | None": ...


def require_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise InputError(
            f"model is {model!r}: give a lattice such as GinzburgLandau, or a Potential"
        )
    return model
