"""The cache folder: checksummed files, published by an atomic rename.

Any number of jobs on any mix of nodes may share it without locks, and deleting it is safe.
"""

import hashlib
import os
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from gibbsfht.support.atomic import atomic_path
from gibbsfht.support.paths import cache_folder

_WARNED = "GIBBSFHT_UNWRITABLE_CACHE"


def _path(kind: str, identity: object) -> Path:
    return cache_folder() / f"{hashlib.sha256(repr(identity).encode()).hexdigest()[:32]}.{kind}"


def fetch(kind: str, identity: object) -> bytes | None:
    with suppress(OSError):
        stored = _path(kind, identity).read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            return stored[32:]
    return None


def store(kind: str, identity: object, body: bytes) -> None:
    try:
        with atomic_path(_path(kind, identity)) as draft:
            draft.write_bytes(hashlib.sha256(body).digest() + body)
    except OSError:  # this costs time, not correctness
        warn_if_unwritable(warnings.warn)


def warn_if_unwritable(warn: Callable[[str], None]) -> None:
    """Warn if the cache cannot be written, but only once for a process and all the jobs that it
    starts.
    """
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=cache_folder(), buffering=0) as probe:
            probe.write(b"?")
    except OSError as error:
        if os.environ.get(_WARNED) != str(cache_folder()):
            os.environ[_WARNED] = str(cache_folder())
            warn(
                f"The cache {cache_folder()} cannot be written ({error.strerror}), so every job "
                "compiles again, and is about five times slower. Set XDG_CACHE_HOME to a folder "
                "that can be, which serves Snakemake too."
            )
