"""What a compiler would freeze of a function: its code, and every value that it can reach."""

import functools
import hashlib
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

_PLAIN = bool | int | float | complex | str | bytes | np.generic | None
INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


class Fingerprint:
    def __init__(self, *functions: Any) -> None:
        self.jitted: list[Any] = []  # the numba functions met, callees first
        self._hash, self._met = hashlib.sha256(), dict[int, Any]()
        for function in functions:
            self._visit(function, ())
        self.digest = self._hash.hexdigest()

    def _visit(self, value: Any, attributes: tuple[str, ...]) -> None:
        """`attributes` are the names that the code holding `value` might look up on it."""
        if isinstance(value, _PLAIN):
            self._hash.update(repr(value).encode())
        elif isinstance(value, np.ndarray):
            self._hash.update(repr((value.dtype, value.shape)).encode() + value.tobytes())
        elif (key := id(value) ^ hash(attributes)) not in self._met:
            self._met[key] = value
            for part, names in self._parts(value, attributes):
                self._visit(part, names)
            if hasattr(type(value), "recompile") and value not in self.jitted:
                self.jitted.append(value)

    def _parts(self, value: Any, names: tuple[str, ...]) -> Iterator[tuple[Any, tuple[str, ...]]]:
        held: Any = ()
        if isinstance(value, types.FunctionType):
            names = tuple(name for code in codes_in(value.__code__) for name in code.co_names)
            held = [value.__qualname__, value.__defaults__, value.__kwdefaults__]
            held += [c.cell_contents for c in value.__closure__ or () if "empty" not in repr(c)]
            if not value.__code__.co_filename.startswith(INSTALLED):
                for code in codes_in(value.__code__):
                    held += [
                        code.co_code,
                        [c for c in code.co_consts if isinstance(c, _PLAIN | tuple)],
                    ]
                held += [*names, *(value.__globals__.get(name) for name in names)]
        elif isinstance(value, list | tuple):
            held = value
        elif isinstance(value, dict):
            held = value.values()
        elif isinstance(value, functools.partial):
            held = value.func, value.args, value.keywords
        elif isinstance(value, types.MethodType):
            held = (value.__func__, value.__self__)
            names = tuple(getattr(value.__self__, "__dict__", ()))
        elif hasattr(type(value), "recompile"):
            held, names = [value.py_func], ()
        elif not str(getattr(value, "__file__", "")).startswith(INSTALLED):
            own = getattr(value, "__dict__", {})
            held = [getattr(value, "__name__", None), *(own[name] for name in names if name in own)]
        return ((part, names) for part in held)


def codes_in(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from codes_in(constant)
