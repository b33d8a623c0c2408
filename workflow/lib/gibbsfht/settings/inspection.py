"""What the workflow must know of a model file before any job runs."""

import glob
import json
import os
import time
import warnings
from collections.abc import Iterable
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from contextlib import suppress
from importlib import import_module
from multiprocessing import get_context
from typing import Any

from gibbsfht.errors import InputError
from gibbsfht.support.cache_files import fetch, store, warn_if_unwritable
from gibbsfht.support.digests import checksum, code_digest, text_digest
from gibbsfht.support.memory import peak_megabytes


def inspect_file(file: str, parameters: dict[str, Any]) -> dict[str, Any]:
    """The model's facts, the files that it `uses`, their `digest`, and its costs.

    The answer is cached until one of those files changes, or one that it looked for appears.
    """
    identity = os.getcwd(), file, json.dumps(parameters, sort_keys=True), code_digest(__name__)
    found = json.loads(fetch("model", identity) or "null")
    if found and found["states"] == _states(found["states"]):
        return found
    warn_if_unwritable(warnings.warn)  # here, or the process below would warn as well
    # Imported before the fork, or each point of a scan would pay for that again.
    import_module("gibbsfht.models.files")
    # In a process of its own, since two models may each have a module of one name.
    try:
        with ProcessPoolExecutor(1, get_context("fork")) as pool:
            found = pool.submit(_inspect, file, json.loads(identity[2])).result()
    except BrokenProcessPool as error:
        raise InputError(f"{file} crashed Python: try it on its own, and mend it") from error
    store("model", identity, json.dumps(found).encode())
    return found


def _states(paths: Iterable[str]) -> dict[str, str | None]:
    def state(path: str) -> str | None:
        if os.path.isdir(path):
            return text_digest(repr(sorted(glob.glob("*", root_dir=path))))
        return checksum(path) if os.path.isfile(path) else None

    return {path: state(path) for path in paths}


def _inspect(file: str, parameters: dict[str, Any]) -> dict[str, Any]:
    import numpy as np

    from gibbsfht.models.abilities import facts_of
    from gibbsfht.models.files import digest_of, run_file
    from gibbsfht.models.watching import Watcher

    before, watcher = peak_megabytes(), Watcher(file)
    model, names = run_file(file, parameters)
    landscape, times = model.landscape(), []
    for _ in range(2):  # the first may compile
        started = time.perf_counter()
        landscape.evaluate(np.tile(model.start, (16, 1)), True)
        times.append((time.perf_counter() - started) / 16)
    # These may import or read more. If they fail, the job that needs them will say why.
    with suppress(Exception), np.errstate(all="ignore"):
        for observable in model.observables.values():
            observable(model.start[None])
        model.exact(1.0)
    uses = watcher.files(names)
    return facts_of(model) | {
        "observables": list(model.observables),
        "uses": list(uses),
        "states": _states([*uses, *map(str, watcher.sought)]),
        "digest": digest_of(uses),
        "seconds": times[1] * (1 if landscape.has_gradient else 2 * model.dim),
        "megabytes": peak_megabytes() - before,
    }
