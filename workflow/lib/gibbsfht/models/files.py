"""A model in a user's Python file."""

import os
import runpy
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

from gibbsfht.errors import InputError
from gibbsfht.models.potential import Potential
from gibbsfht.models.watching import warn_of_other_files
from gibbsfht.support.digests import checksum, meaning, text_digest

SETTINGS = {"properties": {"file": {"type": "string", "description": "the path of a Python file"}}}
_REQUIRED = ("energy", "dim")
_OPTIONAL = ("gradient", "start", "names", "bounds", "periodic", "batched")


def load_potential(file: str, digest: str = "", uses: tuple[str, ...] = ()) -> Potential:
    """`digest`, if given, is that of the files in `uses` when the job was planned."""
    if uses and digest != digest_of(uses):
        raise InputError(f"{' or '.join(uses)} changed after this job was planned: run again")
    if uses:
        warn_of_other_files(file, tuple(uses))
    return run_file(file)[0]


def digest_of(paths: tuple[str, ...]) -> str:
    def one(path: Path) -> str:
        with suppress(SyntaxError, ValueError):
            if path.suffix == ".py":
                return text_digest(meaning(path))
        return checksum(path)

    return text_digest("".join(one(path) for path in map(Path, paths) if path.is_file()))


def run_file(path: str) -> tuple[Potential, dict[str, Any]]:
    """The model, and all the names that the file defines."""
    # As for a script, modules beside the file come first. Bytecode could hide a quick edit of one.
    sys.path[:0] = [os.path.dirname(os.path.abspath(path)), os.getcwd()]
    sys.dont_write_bytecode = True
    try:
        names = runpy.run_path(path)
        defined = list({id(v): v for v in names.values() if isinstance(v, Potential)}.values())
        if len(defined) != 1:
            if not set(_REQUIRED) <= names.keys():
                raise InputError("define `energy` and `dim`, or exactly one gf.Potential")
            defined = [Potential(**{k: names[k] for k in (*_REQUIRED, *_OPTIONAL) if k in names})]
        defined[0].adopt(names.get("exact"), names.get("observables"))
        return defined[0], names
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == path]
        raise InputError(
            f"{path}{lines[-1] if lines else ''}: {type(error).__name__}: {error}. Mend that file."
        ) from error
