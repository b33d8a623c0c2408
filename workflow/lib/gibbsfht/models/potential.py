"""A potential written by the user."""

import ctypes
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gibbsfht.compiled.layouts import LANES, CallbackLayout, round_up
from gibbsfht.errors import InputError
from gibbsfht.models.autodiff import Jax, Torch
from gibbsfht.models.functions import Batched, Functions, Values
from gibbsfht.models.gradient_check import check_gradient, derivative
from gibbsfht.models.protocol import Kernel, Landscape, Observables, Overdue
from gibbsfht.support.checks import whole
from gibbsfht.support.limits import require_within
from gibbsfht.support.points import as_points
from gibbsfht.support.variables import Variables


class Potential:
    """V, and optionally ∇V, as functions of one point of shape (dim,).

    A gradient is checked against finite differences at once. The functions and their helpers
    are compiled with numba when first sampled, and again whenever a global or an array that they
    use has changed. If numba cannot compile them they run as they are, with a warning.

    An energy of +inf is a hard wall: moves into it are refused, and the gradient is not asked
    for there. NaN, −inf or an exception stops the run with an error that gives the point, unless
    `sample` meets it far from any mass.

    Args:
        energy: V, without β.
        gradient: +∇V, or None for finite differences, which cost `dim` energies each.
        dim: the number of variables.
        start: a point of finite energy, needed only if there is none near the origin.
        names: one for each variable.
        bounds: (low, high) for each variable, or one pair for all. Ends may be infinite.
        periodic: the variables, by index or name, whose bounds wrap round.
        batched: the functions take (n, dim) and return (n,) and (n, dim). They are not compiled.
    """

    lattice, even = None, False

    def __init__(
        self,
        energy: Callable[[np.ndarray], Any],
        gradient: Callable[[np.ndarray], ArrayLike] | None = None,
        dim: int | None = None,
        start: ArrayLike | None = None,
        *,
        names: Sequence[str] | None = None,
        bounds: ArrayLike | None = None,
        periodic: Sequence[int | str] = (),
        batched: bool = False,
    ) -> None:
        ready = isinstance(energy, Functions)
        if not (ready or callable(energy)) or not (gradient is None or callable(gradient)):
            raise InputError(
                "energy must be a function, and gradient a function or None; give dim by name"
            )
        self.dim = whole("dim", dim)
        require_within("sites", self.dim, 8 * 6000 * self.dim, "dim")
        self.shape: tuple[int, ...] = (self.dim,)
        self.variables = Variables.checked(self.dim, names, bounds, periodic)
        self.names = self.variables.names
        self.given = dict[int, float]()
        self.observables: Observables = {}
        self._exact: Callable[[float], dict[str, float]] | None = None
        self._functions = (
            energy
            if isinstance(energy, Functions)
            else (Batched if batched else Functions)(energy, gradient, self.dim)
        )
        with np.errstate(all="ignore"):
            self.start = self._find_start(start)
            if gradient:
                check_gradient(self._tolerant_energy, self.gradient, self.start, self.variables)

    @classmethod
    def from_jax(cls, energy: Callable[[Any], Any], dim: int, **options: Any) -> "Potential":
        """From a JAX function of one point, which is differentiated and batched, in float64."""
        return cls(Jax(energy, whole("dim", dim)), None, dim, **options)  # type: ignore[arg-type]

    @classmethod
    def from_torch(cls, energy: Callable[[Any], Any], dim: int, **options: Any) -> "Potential":
        """From a PyTorch function of one point, which is differentiated and batched."""
        return cls(Torch(energy, whole("dim", dim)), None, dim, **options)  # type: ignore[arg-type]

    def energy(self, x: ArrayLike) -> np.ndarray:
        """V at points of shape (..., dim); +inf outside the bounds."""
        points = as_points(x, self.dim)
        return self._strictly(points.reshape(-1, self.dim), False)[0].reshape(points.shape[:-1])[()]

    def gradient(self, x: ArrayLike) -> np.ndarray:
        """∇V at points of shape (..., dim)."""
        points = as_points(x, self.dim)
        flat = points.reshape(-1, self.dim)
        if self._functions.has_gradient:
            return self._strictly(flat, True)[1].reshape(points.shape)
        with np.errstate(all="ignore"):
            slopes = [
                derivative(self._tolerant_energy, p, i)[0] for p in flat for i in range(self.dim)
            ]
        return np.reshape(slopes, points.shape)

    @property
    def compiled(self) -> bool:
        """Whether numba could compile the functions."""
        return self._refreshed().callback is not None

    def adopt(self, exact: Any, observables: Any) -> None:
        """Take the extras of a model file, and share the compiled code between its jobs."""
        self._exact, self.observables, self._functions.cached = exact, observables or {}, True

    def landscape(self) -> Landscape:
        functions = self._refreshed()
        return Landscape(
            functions.quick,
            functions.has_gradient,
            self._explain,
            functions.forks,
            lambda: functions.running,
        )

    def kernel(self) -> Kernel:
        """Lay the potential out for the kernels, with A = 0 and B = V. To them all bounds are
        walls, periodic or not.
        """
        raised: list[BaseException] = []
        pointer, fault = self._refreshed().pointer(raised), np.zeros(self.dim + 1)

        def call(run: Callable[[], int]) -> int:
            # In a thread, since only the main one hears Ctrl-C, and only while it runs Python.
            with ThreadPoolExecutor(1) as pool:
                try:
                    result = pool.submit(run).result()
                except BaseException:
                    fault[0] = 1
                    raise
            if raised:
                raise raised.pop()
            if fault[0]:
                self._explain(fault[1:])
            return result

        layout = CallbackLayout(
            address=ctypes.cast(pointer, ctypes.c_void_p).value or 0,
            has_gradient=self._functions.has_gradient,
            low=self.variables.low,
            high=self.variables.high,
            fault=fault,
            work=np.zeros((6, self.dim)),
            noise=np.zeros(round_up(self.dim, 2 * LANES), np.float32),
        )
        return Kernel(layout, np.float64, (0, 1), call, (pointer, self._functions.callback))

    def identity(self) -> dict[str, str]:
        return self._functions.fingerprint().parts

    def exact(self, beta: float) -> dict[str, float]:
        return self._exact(beta) if self._exact else {}

    def _refreshed(self) -> Functions:
        with np.errstate(all="ignore"):
            self._functions.refresh(self.start[None])
        return self._functions

    def _inside(
        self, function: Callable[..., Values], x: np.ndarray, with_gradient: bool
    ) -> Values:
        energy, slope = np.full(len(x), np.inf), np.zeros(x.shape)
        if (inside := ~self.variables.outside(x)).any():
            energy[inside], slope[inside] = function(
                self.variables.wrapped(x[inside]), with_gradient
            )
        return energy, slope

    def _tolerant_energy(self, x: np.ndarray) -> np.ndarray:
        return self._inside(self._functions.quick, x, False)[0]

    def _strictly(self, x: np.ndarray, with_gradient: bool) -> Values:
        energy, slope = self._inside(self._functions.plain, x, with_gradient)
        if not np.all(usable := energy > -np.inf):
            value = energy[usable.argmin()]
            raise InputError(
                f"energy returned {'NaN' if np.isnan(value) else value} at x = "
                f"{_brief(x[usable.argmin()])}: return a finite number, or +inf where x is "
                "forbidden, or give `bounds`"
            )
        if np.any(broken := np.isnan(slope).any(axis=1)):
            raise InputError(
                f"gradient returned NaN at x = {_brief(x[broken.argmax()])}: it must be defined "
                "wherever the energy is finite"
            )
        return energy, slope

    def _explain(self, point: np.ndarray) -> None:
        """Raise the error behind a NaN."""
        try:
            self._functions.running = point  # so that it is watched too
            self._strictly(point[None], self._functions.has_gradient)
        except Overdue:
            raise InputError(
                f"the energy hangs at x = {_brief(point)}, where there is mass"
            ) from None
        finally:
            self._functions.running = None
        raise InputError(f"the compiled potential gave NaN or failed at x = {_brief(point)}")

    def _find_start(self, start: ArrayLike | None) -> np.ndarray:
        low, high = self.variables.low, self.variables.high
        if start is not None:
            candidates = as_points(start, self.dim, "start").reshape(1, self.dim)
        else:
            # Not the origin itself, where a radial gradient is often 0/0.
            noise = np.random.default_rng(0).random((100, self.dim))
            sizes = np.array([0.01, -0.01, 0.4, 1, -1, 10, -10])
            free = np.vstack([np.outer(sizes, 0.5 + noise[0]), 4 * noise - 2])
            candidates = np.where(np.isfinite(low), low + np.exp(free), free)
            candidates = np.where(np.isfinite(high), high - np.exp(free), candidates)
            boxed = low + (high - low) / (1 + np.exp(-free))
            candidates = np.where(np.isfinite(high - low), boxed, candidates)
        for point in candidates:
            if self.energy(point) < np.inf:
                return self.variables.wrapped(point)
        raise InputError(
            "the energy is infinite wherever tried: give a `start` where it is finite, "
            "inside any bounds"
        )


def _brief(point: np.ndarray) -> str:
    return np.array2string(point, precision=4, threshold=16, max_line_width=1000)
