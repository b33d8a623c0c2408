"""Turn a regime's `model` setting into a model."""

import runpy
import traceback
from typing import Any

from gibbsfht.errors import InputError
from gibbsfht.models.lattice import GinzburgLandau
from gibbsfht.models.potential import Potential

Model = GinzburgLandau | Potential


def build_model(setting: dict[str, Any]) -> Model:
    if "file" in setting:
        return load_potential(setting["file"])[0]
    return GinzburgLandau(**setting)


def is_even(setting: dict[str, Any]) -> bool:
    """Whether V(−x) = V(x) is known to hold."""
    return "shape" in setting and GinzburgLandau(**setting).even


def load_potential(path: str) -> tuple[Potential, dict[str, Any]]:
    """The potential that a Python file defines, and all the file's names."""
    try:
        names = runpy.run_path(path)
        defined = {id(value): value for value in names.values() if isinstance(value, Potential)}
        if len(defined) == 1:
            return defined.popitem()[1], names
        if not {"energy", "gradient", "dim"} <= names.keys():
            raise InputError("define `energy`, `gradient` and `dim`, or exactly one gf.Potential")
        return Potential(
            names["energy"], names["gradient"], names["dim"], names.get("start")
        ), names
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == path]
        raise InputError(
            f"{path}{lines[-1] if lines else ''}: {type(error).__name__}: {error}. Mend that file."
        ) from error
