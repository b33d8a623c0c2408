"""What a function is: its code, and every value that the code can reach.

A compiler freezes those values, so this tells when to compile again. It also tells whether a
checkpoint was made with the same functions, so a change to these digests refuses old checkpoints.
"""

import functools
import hashlib
import inspect
import logging
import pathlib
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gibbsfht.support.ownership import is_users_file

_PLAIN = bool | int | float | complex | str | bytes | np.generic | slice | range | pathlib.PurePath
# These differ from one process to the next, and say nothing of a function's values.
_IRRELEVANT = logging.Logger | np.random.RandomState | np.random.Generator
# The most references to follow from a function, which keeps well within Python's recursion limit.
_DEEPEST = 60
_Names = tuple[str, ...]


class Fingerprint:
    """Digests of all the values that a function can reach.

    `parts` has one for each value, keyed by the path of names that leads to it.
    """

    def __init__(self, functions: Mapping[str, Any]) -> None:
        self.jitted: list[Any] = []  # the numba functions met, callees first
        self._hashes, self._met = dict[str, Any](), dict[tuple[int, _Names], Any]()
        for name, function in functions.items():
            self._visit(name, function, (), 0)
        self.parts = {path: own.hexdigest()[:32] for path, own in self._hashes.items()}
        self.digest = hashlib.sha256(repr(self.parts).encode()).hexdigest()

    def _visit(self, path: str, value: Any, names: _Names, depth: int) -> None:
        """Add a value and all that it holds.

        `names` are the attributes that the code holding it might look up.
        """
        if path not in self._hashes:
            self._hashes[path] = hashlib.sha256()
        if value is None or isinstance(value, _PLAIN):
            self._hashes[path].update(f"{value!r},".encode())
        elif isinstance(value, np.ndarray) and value.dtype != object:
            self._hashes[path].update(repr((value.dtype, value.shape)).encode() + value.tobytes())
        elif depth < _DEEPEST and (id(value), names) not in self._met:
            self._met[id(value), names] = value
            for name, part, inner in _parts(value, names):
                self._visit(f"{path}/{name}" if name else path, part, inner, depth + 1)
            if hasattr(type(value), "recompile") and value not in self.jitted:
                self.jitted.append(value)


def _parts(value: Any, names: _Names) -> Iterator[tuple[str, Any, _Names]]:
    """What a value holds: each part's name if it has one, the part, and its own `names`."""
    unnamed: Any = ()
    named: Mapping[Any, Any] = {}
    if isinstance(value, types.FunctionType):
        unnamed, named, names = _of_function(value)
    elif isinstance(value, list | tuple):
        unnamed = [len(value), *value]
    elif isinstance(value, set | frozenset):
        unnamed = sorted(repr(item) for item in value if isinstance(item, _PLAIN | tuple))
    elif isinstance(value, dict):
        named = {k if isinstance(k, _PLAIN | tuple) else n: value[k] for n, k in enumerate(value)}
        unnamed = list(named)
    elif isinstance(value, functools.partial):
        unnamed = value.func, value.args, value.keywords
    elif isinstance(value, types.MethodType):
        unnamed, names = (value.__func__, value.__self__), _names_in(value.__func__)
    elif hasattr(type(value), "recompile"):
        unnamed, names = [value.py_func], ()
    elif isinstance(value, types.ModuleType):
        unnamed = [value.__name__]
        if _is_users_definition(value):
            named = {name: vars(value)[name] for name in names if name in vars(value)}
    elif not isinstance(value, _IRRELEVANT):
        unnamed, named, names = _of_object(value, names)
    yield from (("", part, names) for part in unnamed)
    yield from ((str(name), part, names) for name, part in named.items())


def _of_function(function: types.FunctionType) -> tuple[list[Any], dict[str, Any], _Names]:
    code, names = function.__code__, _names_in(function)
    unnamed: list[Any] = [function.__defaults__, function.__kwdefaults__]
    cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
    named = {name: cell.cell_contents for name, cell in cells if "empty" not in repr(cell)}
    if not _is_users_definition(function):
        return [function.__qualname__, *unnamed], named, names
    for inner in codes_in(code):
        constants = [c for c in inner.co_consts if not isinstance(c, types.CodeType)]
        unnamed += [inner.co_code, [c for c in constants if c is not function.__doc__]]
    named |= {name: function.__globals__[name] for name in names if name in function.__globals__}
    return [*unnamed, *names], named, names


def _of_object(value: Any, names: _Names) -> tuple[list[Any], dict[str, Any], _Names]:
    """Return an object's parts: what its methods can reach if its class is the user's, and
    otherwise all of its state.
    """
    kind = value if isinstance(value, type) else type(value)
    if _is_users_definition(kind):
        wanted, named = [*names, "__call__", "__getitem__"], dict[str, Any]()
        state = _state(value)
        if isinstance(value, type):
            wanted.append("__init__")
        for name in wanted:  # it grows by the names in each method that is found
            if name not in named and (hasattr(kind, name) or name in state):
                found = state.get(name, inspect.getattr_static(kind, name, None))
                named[name] = getattr(found, "fget", None) or getattr(found, "__func__", found)
                wanted += _names_in(named[name])
        # Code that is not the user's, such as a base class's, may use any attribute.
        if any(not _is_users_definition(base) for base in kind.__mro__[:-1]):
            methods = {n: f for n, f in vars(kind).items() if isinstance(f, types.FunctionType)}
            named = methods | state | named
        return [], named, tuple(dict.fromkeys(wanted))
    label = [kind.__qualname__, getattr(value, "__name__", None)]
    if isinstance(value, type):
        return label, {}, names
    if hasattr(kind, "__array__"):
        array = np.asarray(value.detach().cpu() if hasattr(kind, "detach") else value)
        return [*label, array.tolist() if array.dtype == object else array], {}, names
    return label, _state(value), names


def _state(value: Any) -> dict[str, Any]:
    """An object's attributes, as it would have them pickled."""
    try:
        state = value.__getstate__()
    except Exception:  # as for an open file
        return {}
    if isinstance(state, tuple) and len(state) == 2 and isinstance(state[1], dict):  # slots
        return (state[0] or {}) | state[1]
    return state if isinstance(state, dict) else {"state": state}


def _is_users_definition(definition: Any) -> bool:
    try:
        file = inspect.getfile(definition)
    except (TypeError, OSError):  # built in, or a class typed into a notebook
        return getattr(definition, "__module__", "").startswith(("__main__", "<run_path>"))
    return is_users_file(file)


def _names_in(function: Any) -> _Names:
    if not isinstance(function, types.FunctionType):
        return ()
    return tuple(name for code in codes_in(function.__code__) for name in code.co_names)


def codes_in(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from codes_in(constant)
