"""The ways in which a user may write V and ∇V, behind one way of calling them."""

import ctypes
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.models.callback import SIGNATURE, Callback
from gibbsfht.models.fingerprint import Fingerprint
from gibbsfht.models.protocol import Overdue

Values = tuple[np.ndarray, np.ndarray]


class Functions:
    """Functions of one point. They are compiled when first sampled, and again if they change."""

    forks = True  # whether a forked process may go on calling them
    takes_batches = False

    def __init__(self, energy: Callable, gradient: Callable | None, dim: int) -> None:
        self.energy, self.gradient, self.dim = energy, gradient, dim
        self.has_gradient, self.cached = gradient is not None, False
        self.callback: Callback | None = None
        self.running: np.ndarray | None = None  # the points of the call under way
        # A function that the user gave to numba freezes its values at its own first call.
        self._tried, self._frozen = False, self.fingerprint().digest

    def __getstate__(self) -> dict[str, Any]:
        # A function pointer means nothing in another process.
        return vars(self) | {"callback": None, "_tried": False}

    def fingerprint(self) -> Fingerprint:
        return Fingerprint({"energy": self.energy, "gradient": self.gradient})

    def plain(self, x: np.ndarray, with_gradient: bool) -> Values:
        """Evaluate in Python, raising the user's own exceptions.

        No gradient is asked for behind a wall.
        """
        energy, slope = np.empty(len(x)), np.zeros(x.shape)
        for n, point in enumerate(x):
            energy[n] = _checked("energy", self.energy(point.copy()), ())
            if with_gradient and self.gradient and energy[n] < np.inf:
                slope[n] = _checked("gradient", self.gradient(point.copy()), (self.dim,))
        return energy, slope

    def quick(self, x: np.ndarray, with_gradient: bool) -> Values:
        """Evaluate as fast as possible.

        A failure gives NaN, since samplers try points far from any mass.
        """
        if len(x) > 1 and not (self.callback or self.takes_batches):
            parts = [self.quick(point[None], with_gradient) for point in x]
        else:
            try:
                try:
                    self.running = x
                    return (self.callback or self.plain)(x, with_gradient)
                finally:
                    self.running = None
            except InputError:
                raise
            except (Exception, Overdue):
                if len(x) == 1:
                    return np.full(1, np.nan), np.zeros(x.shape)
            parts = [self.quick(half, with_gradient) for half in np.array_split(x, 2)]
        energies, slopes = zip(*parts, strict=True)
        return np.concatenate(energies), np.concatenate(slopes)

    def refresh(self, probes: np.ndarray) -> None:
        """Bring the compiled code up to date with the globals and arrays that it froze."""
        if self._tried and not self.callback:
            return
        now = self.fingerprint()
        if self._tried and now.digest == self._frozen and self._agrees(probes):
            return
        if self._frozen != now.digest:
            for function in now.jitted:
                function.recompile()
        self.callback, self._frozen, problem = None, now.digest, "compiled, it gives other values"
        try:
            # Cached code is tried first. An empty key compiles afresh.
            for key in (now.digest, "") if self.cached else ("",):
                self.callback = Callback(self.energy, self.gradient, self.dim, key)
                if self._agrees(probes):
                    self._tried = True
                    return
        except Exception as error:  # numba fails in many ways, and each means the same here
            lines = [line for line in str(error).splitlines() if line and "pipeline" not in line]
            problem = lines[0] if lines else type(error).__name__
        self.callback, self._tried = None, True
        warnings.warn(
            "numba cannot compile this potential, so it runs uncompiled and much more slowly: "
            + problem,
            stacklevel=2,
        )

    def pointer(self, raised: list[BaseException]) -> Any:
        """Return the C function of callback.py.

        ctypes swallows exceptions, so they are appended to `raised`.
        """
        if self.callback:
            return self.callback.function

        def view(address: int, *shape: int) -> np.ndarray:
            return np.ctypeslib.as_array(
                ctypes.cast(address, ctypes.POINTER(ctypes.c_double)), shape
            )

        def evaluate(count: int, x: int, energy: int, slope: int, with_gradient: int) -> None:
            values, slopes = view(energy, 1, count)[0], view(slope, count, self.dim)
            try:
                with np.errstate(all="ignore"):
                    values[:], slopes[:] = self.plain(view(x, count, self.dim), bool(with_gradient))
            except BaseException as error:
                values[:] = np.nan
                raised.append(error)

        return SIGNATURE(evaluate)

    def _agrees(self, probes: np.ndarray) -> bool:
        expected = self.plain(probes, self.has_gradient)
        pairs = zip(self.quick(probes, self.has_gradient), expected, strict=True)
        return all(np.allclose(a, b, 1e-5, 1e-5 * np.abs(b).max() + 1e-12) for a, b in pairs)


class Batched(Functions):
    """Functions of many points, which run as they are."""

    takes_batches = True

    def plain(self, x: np.ndarray, with_gradient: bool) -> Values:
        energy = _checked("energy", self.energy(x.copy()), (len(x),))
        slope = np.zeros(x.shape)
        allowed = energy < np.inf
        if with_gradient and self.gradient and allowed.any():
            slope[allowed] = _checked("gradient", self.gradient(x[allowed]), x[allowed].shape)
        return energy, slope

    def refresh(self, probes: np.ndarray) -> None:
        pass


def _checked(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    value = np.asarray(value)
    if value.shape != shape or value.dtype.kind not in "fiu":
        wanted = f"numbers of shape {shape}" if shape else "one number"
        raise InputError(
            f"{name} returned {value.dtype} of shape {value.shape}: it must return {wanted}"
        )
    return value.astype(float)
