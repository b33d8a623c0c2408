"""A `Lattice` from a config, whose `field` may name a file."""

import codecs
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.models.lattice import NUMBER, POLYNOMIAL, SHAPE, Lattice
from gibbsfht.support.digests import text_digest

SETTINGS = {
    "required": ["shape", "onsite"],
    "properties": {
        "shape": SHAPE,
        "onsite": POLYNOMIAL,
        "stiffness": NUMBER | {"type": ["number", "array"], "items": NUMBER, "default": 1},
        "components": {"type": "integer", "default": 1, "description": "from 1 to 4"},
        "boundary": {"default": "periodic"},
        "field": {"default": 0},
    },
}


def lattice_from(boundary: Any, field: Any, **setting: Any) -> Lattice:
    if isinstance(field := _numbers(field), str):
        field = _read_field(Path(field), tuple(setting["shape"]))
    given = {key: setting[key] for key in ("shape", "onsite", "stiffness", "components")}
    return Lattice(**given, boundary=_numbers(boundary), field=field)


def completed(setting: dict[str, Any], model: Lattice) -> dict[str, Any]:
    """With all that jobs must know of its file, so that the numbers in it decide what reruns."""
    setting = setting | {key: _numbers(setting[key]) for key in ("boundary", "field")}
    if not isinstance(setting["field"], str):
        return setting
    digest = text_digest(str(model.bonds.field.tolist()))
    return setting | {"uses": [setting["field"]], "digest": digest}


def _numbers(value: Any) -> Any:
    """YAML leaves 1e-3 as text, and --config every number in a list."""
    if isinstance(value, list):
        return list(map(_numbers, value))
    with suppress(ValueError, TypeError):
        return value if isinstance(value, bool) else float(value)
    return value


def _read_field(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    try:
        saved = path.read_bytes()
        values = (
            np.load(path, allow_pickle=False) if saved.startswith(b"\x93NUMPY") else _table(saved)
        )
    except (OSError, ValueError, EOFError) as error:
        raise InputError(
            f"field names {path}, which cannot be read ({error}): give a .npy file, or text with "
            "only numbers and # comments, by its path from the folder where snakemake runs"
        ) from error
    sides, sites = tuple(side for side in shape if side > 1), np.prod(shape)
    if values.squeeze().shape not in (sides, (sites,), (sites // shape[-1], shape[-1])):
        raise InputError(
            f"field names {path}, which holds numbers of shape {values.shape}: it needs {shape}, "
            "with a point as the decimal mark"
        )
    return values.reshape(shape)


def _table(saved: bytes) -> np.ndarray:
    wide = saved.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = saved.decode("utf-16" if wide else "utf-8-sig", "replace").replace("\u2212", "-")
    rows = [re.findall(r'[^\s,;"\x1a]+', line.split("#")[0]) for line in text.splitlines()]
    width = next((len(row) for row in rows if row), 0)
    for number, row in enumerate(rows, 1):
        if len(row) not in (0, width):
            raise ValueError(f"line {number} has {len(row)} entries, and the first has {width}")
    return np.array([row for row in rows if row], float)
