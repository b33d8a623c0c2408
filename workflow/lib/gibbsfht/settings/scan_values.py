"""How a scanned value is written, in names, tables and axes."""

import json
from typing import Any


def text_of(value: Any) -> str:
    """Equal numbers give equal texts: 1, 1.0 and 1e0."""
    if isinstance(value, list) and all(type(side) in (int, float) for side in value):
        are_sides = all(side == int(side) > 0 for side in value)
        return ("x" if are_sides else " ").join(map(text_of, value))
    if type(value) is float:
        return repr(value + 0.0).removesuffix(".0")
    return value if isinstance(value, str) else json.dumps(value, sort_keys=True)
