"""A model in a user's Python file."""

import inspect
import os
import runpy
import sys
import traceback
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from gibbsfht.errors import InputError
from gibbsfht.models.lattice import Lattice
from gibbsfht.models.potential import Potential
from gibbsfht.models.protocol import Model
from gibbsfht.models.watching import warn_of_other_files
from gibbsfht.support.digests import checksum, meaning, text_digest

SETTINGS = {
    "properties": {
        "file": {"type": "string", "description": "the path of a Python file"},
        "parameters": {"type": "object", "description": "the arguments of its `model`, by name"},
    }
}
_REQUIRED = ("energy", "dim")
_OPTIONAL = ("gradient", "start", "names", "bounds", "periodic", "batched")


def load_model(
    file: str,
    parameters: dict[str, Any] | None = None,
    digest: str = "",
    uses: tuple[str, ...] = (),
    **facts: Any,
) -> Model:
    """Run a user's file for its model.

    `digest`, if given, is that of the files in `uses` when the job was planned.
    """
    if uses and digest != digest_of(uses):
        raise InputError(f"{' or '.join(uses)} changed after this job was planned: run again")
    if uses:
        warn_of_other_files(file, tuple(uses))
    return run_file(file, parameters or {})[0]


def digest_of(paths: tuple[str, ...]) -> str:
    def one(path: Path) -> str:
        with suppress(SyntaxError, ValueError):
            if path.suffix == ".py":
                return text_digest(meaning(path))
        return checksum(path)

    return text_digest("".join(one(path) for path in map(Path, paths) if path.is_file()))


def run_file(path: str, parameters: dict[str, Any]) -> tuple[Model, dict[str, Any]]:
    """The model, and all the names that the file defines."""
    # As for a script, modules beside the file come first. Bytecode could hide a quick edit of one.
    sys.path[:0] = [os.path.dirname(os.path.abspath(path)), os.getcwd()]
    sys.dont_write_bytecode = True
    try:
        names = runpy.run_path(path)
        model = _defined_model(names, parameters)
        if isinstance(model, Potential):
            model.adopt(_with_parameters(names.get("exact"), parameters), names.get("observables"))
        elif "exact" in names:
            raise InputError("`exact` is for a Potential, and a lattice has its own: remove it")
        else:
            model.observables = {**model.observables, **names.get("observables", {})}
        return model, names
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == path]
        raise InputError(
            f"{path}{lines[-1] if lines else ''}: {type(error).__name__}: {error}. Mend that file."
        ) from error


def _defined_model(names: dict[str, Any], parameters: dict[str, Any]) -> Model:
    """Find the model among a file's names.

    Without parameters, a function `model` is tried last, since it may be only a helper.
    """
    models = list({id(v): v for v in names.values() if _is_model(v)}.values())
    potentials = [model for model in models if isinstance(model, Potential)]
    if not parameters:
        if len(potentials) == 1:
            return potentials[0]
        if set(_REQUIRED) <= names.keys():
            return Potential(**{k: names[k] for k in (*_REQUIRED, *_OPTIONAL) if k in names})
    if callable(make := names.get("model")):
        try:
            inspect.signature(make).bind(**parameters)
        except TypeError as error:
            raise InputError(
                f"model.parameters has {', '.join(parameters) or 'nothing'}, which does not fit "
                f"model{inspect.signature(make)}: {error}"
            ) from None
        if not _is_model(made := make(**parameters)):
            raise InputError(f"model() returned {made!r}: return a gf.Potential or a gf.Lattice")
        return made
    if parameters:
        raise InputError("model.parameters has nothing to go to: define `model(**parameters)`")
    if len(models) != 1:
        raise InputError(
            "define `energy` and `dim`, or exactly one gf.Potential or gf.Lattice, or a function "
            "`model` that returns one"
        )
    return models[0]


def _is_model(value: Any) -> bool:
    return isinstance(value, Potential | Lattice)


def _with_parameters(exact: Any, parameters: dict[str, Any]) -> Any:
    """`exact(beta)` may also take any of the model's parameters, by name."""
    if not (exact and parameters):
        return exact
    arguments = inspect.signature(exact).parameters
    takes_all = any(one.kind is one.VAR_KEYWORD for one in arguments.values())
    return partial(exact, **{k: v for k, v in parameters.items() if takes_all or k in arguments})
