"""A model in a user's Python file, and the other files that it depends on."""

import os
import runpy
import site
import sys
import sysconfig
import traceback
import types
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from gibbsfht.errors import InputError
from gibbsfht.models.potential import Potential
from gibbsfht.support.digests import checksum, meaning, text_digest
from gibbsfht.support.paths import PACKAGE, cache_folder

SETTINGS = {"properties": {"file": {"type": "string", "description": "the path of a Python file"}}}
_REQUIRED = ("energy", "dim")
_OPTIONAL = ("gradient", "start", "names", "bounds", "periodic", "batched")


def load_potential(file: str, digest: str = "", uses: tuple[str, ...] = ()) -> Potential:
    """`digest`, if given, is that of the files in `uses` when the job was planned."""
    if uses and digest != digest_of(uses):
        raise InputError(f"{' or '.join(uses)} changed after this job was planned: run again")
    return _run(file)[0]


def digest_of(paths: tuple[str, ...]) -> str:
    def one(path: Path) -> str:
        with suppress(SyntaxError, ValueError):
            if path.suffix == ".py":
                return text_digest(meaning(path))
        return checksum(path)

    return text_digest("".join(one(path) for path in map(Path, paths) if path.is_file()))


def load_and_watch(file: str) -> tuple[Potential, tuple[str, ...]]:
    """The potential, and every file of the user's that it read. This leaves an audit hook."""
    seen: list[Any] = [file]
    written: list[Any] = []  # such as a log of the user's own, which is no input

    def watch(event: str, details: tuple[Any, ...]) -> None:
        if event == "open":
            (written if details[2] & (os.O_WRONLY | os.O_CREAT) else seen).append(details[0])

    before = set(sys.modules)
    sys.addaudithook(watch)
    potential, names = _run(file)
    imported = [vars(sys.modules[name] or os) for name in set(sys.modules) - before]
    modules = [names, *(m for m in imported if _is_users(m.get("__file__")))]
    seen += [module["__file__"] for module in modules]
    # Libraries such as HDF5 open files in C, unseen. So any text that names a file counts too.
    for module in modules:
        source = Path(module["__file__"])
        code = compile(source.read_bytes(), source, "exec") if source.suffix == ".py" else None
        for text in _texts([code, *(v for k, v in module.items() if not k.startswith("__"))]):
            seen += [text, source.parent / text]
    paths = _users_files(seen) - _users_files(written)
    near = Path.cwd().parent
    return potential, tuple(
        sorted(os.path.relpath(p) if p.is_relative_to(near) else str(p) for p in paths)
    )


def _users_files(paths: list[Any]) -> set[Path]:
    return {Path(os.path.abspath(os.fsdecode(path))) for path in list(paths) if _is_users(path)}


def _texts(values: Any) -> Iterator[str | Path]:
    for value in values:
        if isinstance(value, str | Path):
            yield value
        elif isinstance(value, types.CodeType):
            yield from _texts(value.co_consts)
        elif isinstance(value, list | tuple) and len(value) < 1000:
            yield from (item for item in value if isinstance(item, str | Path))


def _is_users(path: Any) -> bool:
    if not isinstance(path, str | bytes | Path) or not os.path.isfile(path):
        return False
    if os.path.abspath(os.fsdecode(path)).startswith(("/proc/", "/sys/", "/dev/std", "/dev/fd/")):
        return False
    real = Path(os.path.realpath(os.fsdecode(path)))
    installed = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    installed += [
        *site.getsitepackages(),
        site.getusersitepackages(),
        str(PACKAGE),
        str(cache_folder()),
    ]
    installed += ["/etc", "/usr/share", "/usr/lib"]
    return "__pycache__" not in real.parts and not any(
        real.is_relative_to(os.path.realpath(folder)) for folder in installed
    )


def _run(path: str) -> tuple[Potential, dict[str, Any]]:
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
