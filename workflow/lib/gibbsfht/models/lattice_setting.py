"""A `Lattice` from a config, any of whose arrays may be in a file."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.models.lattice import SHAPE, Lattice
from gibbsfht.support.digests import text_digest

SETTINGS = {
    "required": ["shape", "onsite"],
    "properties": {
        "shape": SHAPE,
        "onsite": {},  # `Lattice` checks those that have no type here
        "stiffness": {"default": 1},
        "components": {"type": "integer", "default": 1, "description": "from 1 to 4"},
        "boundary": {"default": "periodic"},
        "field": {"default": 0},
        "given": {"type": ["object", "string"], "description": "values by site, or a file's path"},
    },
}
_WITH_NUMBERS = ("onsite", "stiffness", "boundary", "field", "given")


def lattice_from(**setting: Any) -> Lattice:
    shape, setting = tuple(setting["shape"]), _spelt_alike(setting)
    onsite, stiffness = setting["onsite"], setting["stiffness"]
    if isinstance(onsite, str):
        onsite = _read("onsite", onsite, (*shape, -1))
    if isinstance(stiffness, dict):
        stiffness = {
            _whole_numbers("stiffness", key): _by_site(f"stiffness[{key}]", springs, shape)
            for key, springs in stiffness.items()
        }
    field, components = _by_site("field", setting["field"], shape), setting["components"]
    lattice = Lattice(
        shape, onsite, stiffness, components=components, boundary=setting["boundary"], field=field
    )
    if isinstance(given := setting.get("given", {}), str):
        values = _read("given", given, (*shape, components)).ravel()
        return lattice.condition({v: x for v, x in enumerate(values.tolist()) if not math.isnan(x)})
    return lattice.condition({_whole_numbers("given", key): x for key, x in given.items()})


def completed(setting: dict[str, Any], model: Lattice) -> dict[str, Any]:
    """Add a digest of the arrays that were read from files, so that their numbers decide what
    reruns.
    """
    setting = _spelt_alike(setting)
    springs = setting["stiffness"].values() if isinstance(setting["stiffness"], dict) else ()
    arrays = [setting["onsite"], setting["field"], setting.get("given"), *springs]
    if not (files := sorted({value for value in arrays if isinstance(value, str)})):
        return setting
    return setting | {"uses": files, "digest": text_digest(str(model.identity()))}


def _spelt_alike(setting: dict[str, Any]) -> dict[str, Any]:
    return setting | {key: _numbers(setting[key]) for key in _WITH_NUMBERS if key in setting}


def _whole_numbers(name: str, key: str) -> tuple[int, ...]:
    """Parse a key such as "1,0", which is text because YAML has no tuples for keys."""
    try:
        return tuple(map(int, key.split(",")))
    except ValueError:
        raise InputError(f'{name} has the key {key!r}: write whole numbers, as in "1,0"') from None


def _by_site(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    return _read(name, value, shape) if isinstance(value, str) else value


def _numbers(value: Any) -> Any:
    """Turn text into numbers.

    YAML leaves 1e-3 as text, and --config does so with every number in a list.
    """
    if isinstance(value, list):
        return list(map(_numbers, value))
    if isinstance(value, dict):
        keys = [",".join(re.findall(r"[^\s,()\[\]+]+", str(key))) for key in value]
        if len(set(keys)) < len(keys):
            raise InputError(
                f"two of the keys {', '.join(map(repr, value))} are the same: keep one"
            )
        return dict(zip(keys, map(_numbers, value.values()), strict=True))
    with suppress(ValueError, TypeError):
        return value if isinstance(value, bool) else float(value)
    return value


def _read(name: str, path: str, shape: tuple[int, ...]) -> np.ndarray:
    from gibbsfht.readers.site_arrays import read_site_array  # which few jobs need

    try:
        return read_site_array(Path(path), shape)
    except (OSError, ValueError, EOFError) as error:
        where = ". Paths start where snakemake runs" if isinstance(error, OSError) else ""
        raise InputError(f"{name} names {path}, which cannot be read: {error}{where}") from error
