"""What the workflow must know of a model file before any job runs."""

import json
import os
import time
import warnings
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

from gibbsfht.errors import InputError
from gibbsfht.support.cache_files import fetch, store, warn_if_unwritable
from gibbsfht.support.digests import checksum, code_digest
from gibbsfht.support.memory import peak_megabytes


def inspect_file(file: str) -> dict[str, Any]:
    """Its `dim` and `names`, the files that it `uses`, their `digest`, and its costs.

    The answer is cached until one of those files changes, and so is the compiled potential.
    """
    identity = os.getcwd(), file, code_digest(__name__)
    found = json.loads(fetch("model", identity) or "null")
    if found and found["checksums"] == _checksums(found["uses"]):
        return found
    warn_if_unwritable(warnings.warn)  # here, or the process below would warn as well
    # In a process of its own, since two models may each have a module of one name.
    try:
        with ProcessPoolExecutor(1, get_context("fork")) as pool:
            found = pool.submit(_inspect, file).result()
    except BrokenProcessPool as error:
        raise InputError(f"{file} crashed Python: try it on its own, and mend it") from error
    store("model", identity, json.dumps(found).encode())
    return found


def _checksums(paths: list[str]) -> list[str]:
    return [checksum(path) for path in paths if os.path.isfile(path)]


def _inspect(file: str) -> dict[str, Any]:
    import numpy as np

    from gibbsfht.models.files import digest_of, load_and_watch

    before = peak_megabytes()
    model, uses = load_and_watch(file)
    landscape, times = model.landscape(), []
    for _ in range(2):  # the first may compile
        started = time.perf_counter()
        landscape.evaluate(np.tile(model.start, (16, 1)), True)
        times.append((time.perf_counter() - started) / 16)
    return {
        "dim": model.dim,
        "names": model.names,
        "uses": list(uses),
        "checksums": _checksums(list(uses)),
        "digest": digest_of(uses),
        "seconds": times[1] * (1 if landscape.has_gradient else 2 * model.dim),
        "megabytes": peak_megabytes() - before,
    }
