"""What a run records of its lattice, so that runs can be told to belong together or not."""

import json
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from gibbsfht.support.digests import text_digest

_ARRAY = "by site, digest "


def described(values: np.ndarray) -> float | str:
    """The one value that all sites share, or else a digest of the array."""
    if not np.ptp(values):
        return float(values.flat[0]) + 0.0
    return _ARRAY + text_digest((values.astype("<f8") + 0.0).tobytes())


def description_of(identity: dict[str, str]) -> str:
    return json.dumps({name: json.loads(text) for name, text in identity.items()})


def differences(descriptions: Iterable[str], across_sizes: bool = False) -> list[str]:
    """Name the parts in which any two models differ.

    Arrays of different sizes cannot be compared.
    """

    def parsed(text: str) -> dict[str, Any]:
        text = re.sub(rf"{_ARRAY}\w+", _ARRAY, text) if across_sizes else text
        # Parameters that were computed from the size can differ in their last digits.
        parts = json.loads(text, parse_float=lambda number: float(f"{float(number):.10g}"))
        return parts | {"shape": None} if across_sizes else parts

    models = list(map(parsed, descriptions))
    names = dict.fromkeys(name for model in models for name in model)
    return [name for name in names if any(m.get(name) != models[0].get(name) for m in models)]
