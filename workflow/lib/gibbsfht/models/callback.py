"""A user's functions of one point, compiled by numba into one C function of many points:

    void f(int64 count, double *x, double *energy, double *gradient, int64 with_gradient)

Any failure is returned as NaN, and the caller repeats that point in Python to raise the real error.
"""

import ctypes
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gibbsfht.compiled.cache import toolchain
from gibbsfht.models.helpers import with_helpers
from gibbsfht.support.cache_files import fetch, store
from gibbsfht.support.digests import code_digest
from gibbsfht.support.progress import compiling
from gibbsfht.support.stopwatch import overhead

SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * 3, ctypes.c_int64)


class Callback:
    @overhead()
    def __init__(
        self, energy: Callable, gradient: Callable | None, dim: int, key: str = ""
    ) -> None:
        """Compile a user's functions, raising any error of numba's.

        With a `key`, the machine code is cached.
        """
        import numba

        if numba.config.DISABLE_JIT:
            raise RuntimeError("NUMBA_DISABLE_JIT is set")
        identity = (
            key,
            dim,
            code_digest(__name__, Path.read_bytes),
            numba.__version__,
            np.__version__,
            toolchain(),
        )
        if key and (stored := fetch("potential", identity)):
            symbol, self._library = _restore(stored)
        else:
            with compiling():
                function = _compile(energy, gradient, dim)
            symbol, self._library = function.native_name, vars(function)["_library"]
            # Arrays above a megabyte are compiled in as addresses, which only this process has.
            if key and not self._library.has_dynamic_globals:
                code = self._library.serialize_using_object_code()
                store("potential", identity, pickle.dumps((symbol, code)))
            self._owner = function
        self.function = SIGNATURE(self._library.get_pointer_to_function(symbol))

    def __call__(self, x: np.ndarray, with_gradient: bool) -> tuple[np.ndarray, np.ndarray]:
        x, energy, slope = np.ascontiguousarray(x, float), np.empty(len(x)), np.zeros(x.shape)
        self.function(len(x), x.ctypes.data, energy.ctypes.data, slope.ctypes.data, with_gradient)
        return energy, slope


def _restore(stored: bytes) -> tuple[str, Any]:
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    rtsys.initialize(cpu_target.target_context)
    symbol, code = pickle.loads(stored)
    return symbol, cpu_target.target_context.codegen().unserialize_library(code)


def _compile(energy: Callable, gradient: Callable | None, dim: int) -> Any:
    import numba

    jit = numba.njit(
        error_model="numpy", boundscheck=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
    )
    fast_energy, fast_gradient = (with_helpers(f, jit, {}) for f in (energy, gradient or _unused))

    def evaluate(count: int, x: Any, values: Any, slopes: Any, with_gradient: int) -> None:
        for n in range(count):
            values[n] = np.nan
            point = np.empty(dim)  # the user's functions may write to it
            try:
                for i in range(dim):
                    point[i] = x[n * dim + i]
                value = np.float64(fast_energy(point))
                if with_gradient and value < np.inf:
                    for i in range(dim):
                        point[i] = x[n * dim + i]
                    slope = fast_gradient(point)
                    if len(slope) != dim:
                        value = np.float64(np.nan)
                    else:
                        for i in range(dim):
                            slopes[n * dim + i] = slope[i]
                values[n] = value
            except Exception:
                pass

    doubles = "CPointer(float64)"
    return numba.cfunc(f"void(int64, {doubles}, {doubles}, {doubles}, int64)")(evaluate)


def _unused(x: np.ndarray) -> np.ndarray:
    return x
