"""Digests of code, so that an edit invalidates exactly what it can affect."""

import ast
import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

from gibbsfht.support.cache_files import fetch, store
from gibbsfht.support.paths import PACKAGE

# Modules name one another in full, in imports and in the strings that name kernels.
_MENTION = re.compile(rb"\bgibbsfht((?:\.\w+)+)")
Reader = Callable[[Path], bytes]
Folders = tuple[str, ...]  # within the package


def meaning(path: Path) -> bytes:
    """A Python file without its comments, docstrings and layout."""
    source = path.read_bytes()
    identity = text_digest(source), _own_checksum(), sys.version
    # Parsing the whole library would be a quarter of each start of Snakemake.
    if (known := fetch("meaning", identity)) is None:
        store("meaning", identity, known := _bare(source))
    return known


@cache
def _own_checksum() -> str:
    return checksum(__file__)


def _bare(source: bytes) -> bytes:
    tree = ast.parse(source)
    pending: list[ast.AST] = [tree]
    while pending:
        body = getattr(pending.pop(), "body", [])
        body[:] = [s for s in body if type(s) is not ast.Expr or type(s.value) is not ast.Constant]
        pending += body
    return ast.unparse(tree).encode()


def checksum(path: str | Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def text_digest(text: str | bytes) -> str:
    return hashlib.sha256(text.encode() if isinstance(text, str) else text).hexdigest()[:16]


@cache
def _read(path: Path, reader: Reader) -> tuple[bytes, frozenset[Path]]:
    """A module's text, and the files of the modules that it mentions."""
    text, files = reader(path), set()
    for dotted in _MENTION.findall(text):
        place = PACKAGE
        for part in dotted.decode().split(".")[1:]:
            place = place / part
            files |= {place / "__init__.py", place.with_suffix(".py")}
    # A new version number alone changes no result.
    return text, frozenset(file for file in files - {PACKAGE / "version.py"} if file.is_file())


def files_used_by(module: str, reader: Reader = meaning, without: Folders = ()) -> list[Path]:
    """The file of a module and those of all that it can reach, except in the folders `without`."""
    skipped = {PACKAGE / folder for folder in without}
    pending = [PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")]
    found = set(pending)
    while pending:
        mentioned = _read(pending.pop(), reader)[1]
        fresh = {file for file in mentioned - found if file.parent not in skipped}
        found |= fresh
        pending += fresh
    return sorted(found)


@cache
def code_digest(module: str, reader: Reader = meaning, without: Folders = ()) -> str:
    """Digest all the code that a module can reach.

    `Path.read_bytes` is a much quicker `reader`, for where a needless change costs little.
    """
    files = files_used_by(module, reader, without)
    return text_digest(b"".join(_read(file, reader)[0] for file in files))
