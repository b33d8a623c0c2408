"""A user's potential as the C function `double f(double *x, double *gradient)`.

Compiled or not, the kernels then call it the same way. Any failure is returned as NaN, and the
caller repeats that point in Python to raise the real error.
"""

import ctypes
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np


class Callback:
    def __init__(self, energy: Callable, gradient: Callable, dim: int) -> None:
        self.raised: BaseException | None = None
        try:
            self._function = _compiled(energy, gradient, dim)
            self.compiled = True
        except Exception as error:  # numba fails in many ways, and each means the same here
            lines = [line for line in str(error).splitlines() if line and "pipeline" not in line]
            warnings.warn(
                "numba cannot compile this potential, so it runs uncompiled and much more slowly: "
                + (lines[0] if lines else type(error).__name__),
                stacklevel=2,
            )
            self._function = self._interpreted(energy, gradient, dim)
            self.compiled = False

    @property
    def address(self) -> int:
        pointer = self._function.ctypes if self.compiled else self._function
        return int(ctypes.cast(pointer, ctypes.c_void_p).value or 0)

    def _interpreted(self, energy: Callable, gradient: Callable, dim: int) -> Any:
        vector: Any = ctypes.c_double * dim

        def evaluate(x_address: int, gradient_address: int) -> float:
            try:
                x = np.frombuffer(vector.from_address(x_address))
                value = float(energy(x.copy()))
                if value < np.inf:
                    slope = np.asarray(gradient(x.copy()))
                    if slope.shape != (dim,):
                        return np.nan
                    np.frombuffer(vector.from_address(gradient_address))[:] = slope
                return value
            except BaseException as error:  # ctypes would swallow it, Ctrl-C included
                self.raised = error
                return np.nan

        return ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p, ctypes.c_void_p)(evaluate)


def _compiled(energy: Callable, gradient: Callable, dim: int) -> Any:
    import numba

    jit = numba.njit(error_model="numpy", boundscheck=True)
    fast_energy, fast_gradient = (
        f if numba.extending.is_jitted(f) else jit(f) for f in (energy, gradient)
    )

    @jit
    def both(x: np.ndarray, out: np.ndarray) -> float:
        value = np.float64(fast_energy(x.copy()))
        if value < np.inf:
            slope = np.asarray(fast_gradient(x.copy()))
            if slope.size != dim:
                return np.nan
            for i in range(dim):
                out[i] = slope[i]
        return value

    def evaluate(x: Any, out: Any) -> float:
        try:
            return both(numba.carray(x, dim), numba.carray(out, dim))
        except Exception:
            return np.nan

    return numba.cfunc("float64(CPointer(float64), CPointer(float64))")(evaluate)
