"""numba compiles a call only to a compiled function, so a potential's helpers are compiled too."""

import types
from collections.abc import Callable
from typing import Any

from gibbsfht.models.fingerprint import codes_in
from gibbsfht.support.ownership import is_users_file


def with_helpers(function: Any, jit: Callable, done: dict[Any, Any]) -> Any:
    """Compile a copy of a function that calls compiled copies of the user's helpers.

    The originals are not changed.
    """
    if not isinstance(function, types.FunctionType):
        return function if hasattr(function, "recompile") else jit(function)
    if function in done:
        return done[function]
    names = {name for code in codes_in(function.__code__) for name in code.co_names}
    cells = tuple(types.CellType() for _ in function.__closure__ or ())
    scope = dict(function.__globals__)
    copy = types.FunctionType(function.__code__, scope, None, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    done[function] = jit(copy)  # before its helpers, which may call it back

    def seen(value: Any, modules: tuple[Any, ...] = ()) -> Any:
        if isinstance(value, types.FunctionType) and is_users_file(value.__code__.co_filename):
            return with_helpers(value, jit, done)
        file = isinstance(value, types.ModuleType) and vars(value).get("__file__")
        if not (file and is_users_file(file)) or value in modules:
            return value
        module = types.ModuleType(value.__name__)
        vars(module).update(
            {n: seen(v, (*modules, value)) for n, v in vars(value).items() if n in names}
        )
        return module

    scope |= {name: seen(scope[name]) for name in names & scope.keys()}
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        cell.cell_contents = seen(original.cell_contents)
    return done[function]
