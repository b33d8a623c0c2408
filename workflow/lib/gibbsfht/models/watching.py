"""The files that a model's Python file depends on, so that a change to one reruns its regime."""

import dis
import importlib.util
import inspect
import os
import sys
import traceback
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from gibbsfht.errors import Notice
from gibbsfht.models.fingerprint import codes_in
from gibbsfht.support.ownership import is_users_file

_LONGEST_NAME = 255  # a longer text cannot name a file
_MOST_NAMES = 1000  # a longer list is data


class Watcher:
    """Notes every path that this process looks at from now on. It cannot be switched off."""

    def __init__(self, file: str) -> None:
        self._file, self._read, self._written = file, {_absolute(file)}, set[Path]()
        self.sought = set[Path]()  # what was listed or looked for, whether or not it exists
        sys.addaudithook(self._hear)
        stat = os.stat

        def noting_stat(path: Any, **options: Any) -> os.stat_result:  # it has no audit event
            try:
                return stat(path, **options)
            except FileNotFoundError:
                self.sought.add(_absolute(path))
                raise

        os.stat = noting_stat  # type: ignore[assignment]

    def _hear(self, event: str, details: tuple[Any, ...]) -> None:
        if event == "open" and (path := _opened(details[0])):
            is_written = details[2] & (os.O_WRONLY | os.O_CREAT)  # such as the user's own log
            (self._written if is_written else self._read).add(path)
        elif event in ("os.listdir", "os.scandir") and (path := _opened(details[0] or ".")):
            self.sought.add(path)

    def files(self, names: dict[str, Any]) -> tuple[str, ...]:
        """Return the user's files that were read, or that the code names.

        `names` are those that the model file defines.
        """
        read = {path for path in list(self._read) if is_users_file(path)}
        modules = [names, *(vars(module) for module in list(sys.modules.values()) if module)]
        # Libraries such as HDF5 open files in C, unseen. So any text that names a file counts too.
        for module in modules:
            if isinstance(source := module.get("__file__"), str) and _absolute(source) in read:
                values = [value for name, value in module.items() if not name.startswith("__")]
                read |= _named_by(values, _absolute(source))
        pending = [path for path in read if path.suffix == ".py"]
        for source in pending:  # it grows by the modules that are imported only later, or never
            if source.is_file():
                fresh = _named_in_code(source) - read
                pending += [path for path in fresh if path.suffix == ".py"]
                read |= fresh
        paths = {path for path in read if is_users_file(path)} - self._written
        self.sought = {path for path in list(self.sought) if is_users_file(path)}
        self.sought |= {path for path in paths if not os.path.exists(path)}
        near, found = Path.cwd().parent, filter(os.path.isfile, paths)
        return tuple(
            sorted(os.path.relpath(p) if p.is_relative_to(near) else str(p) for p in found)
        )


@cache
def warn_of_other_files(file: str, uses: tuple[str, ...]) -> None:
    """From now on, say so if the model's code reads a file that the plan did not foresee."""
    code, known = {_absolute(path) for path in uses}, {_absolute(path) for path in uses}

    def hear(event: str, details: tuple[Any, ...]) -> None:
        path = _opened(details[0]) if event == "open" else None
        if not path or path in known:
            return
        known.add(path)
        if details[2] & (os.O_WRONLY | os.O_CREAT) or not (path.is_file() and is_users_file(path)):
            return
        here = inspect.currentframe()
        callers = {_absolute(frame.f_code.co_filename) for frame, _ in traceback.walk_stack(here)}
        if callers & code:
            message = (
                f"{file} read {path} only while it ran, so a change to that file will rerun "
                f"nothing. To have it watched, write its path in quotes anywhere in {file}."
            )
            warnings.warn(message, Notice, stacklevel=1)

    sys.addaudithook(hear)


def _named_in_code(source: Path) -> set[Path]:
    texts = list[Any]()
    with suppress(SyntaxError, ValueError):
        for code in codes_in(compile(source.read_bytes(), source, "exec")):
            texts += code.co_consts
            for step in dis.get_instructions(code):
                if step.opname == "IMPORT_NAME":
                    module = step.argval.replace(".", "/")
                    texts += [f"{module}.py", f"{module}/__init__.py"]
    return _named_by(texts, source)


def _named_by(values: Iterable[Any], source: Path) -> set[Path]:
    """Yield each string as a path, both from the working folder and from the source's folder."""
    texts = list(values)
    texts += [x for v in texts if isinstance(v, list | tuple) and len(v) < _MOST_NAMES for x in v]
    names = [str(text) for text in texts if isinstance(text, str | Path)]
    names = [name for name in names if len(name.encode()) < _LONGEST_NAME and name.isprintable()]
    return {_absolute(folder / name) for name in names for folder in (Path(), source.parent)}


def _absolute(path: Any) -> Path:
    return Path(os.path.abspath(os.fsdecode(path)))


def _opened(name: Any) -> Path | None:
    """Return the path of a file that was opened. A module's bytecode stands for its source."""
    if not isinstance(name, str | bytes | os.PathLike):
        return None
    path = _absolute(name)
    with suppress(ValueError):
        return Path(importlib.util.source_from_cache(str(path)))
    return path
