"""What a user typed, where YAML would read it as something else."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import yaml

from gibbsfht.errors import InputError
from gibbsfht.settings.schema import LOADER
from gibbsfht.support.atomic import PathLike

_OCTAL, _BASE_60 = r"[-+]?0+[1-7][0-7]+", r"[-+]?\d+(:\d+)+(\.\d*)?"


class Label(str):
    """Text that stays text, though it may spell a number."""


def checked_yaml(path: PathLike) -> Iterator[str]:
    """Refuse what YAML would silently lose or change. Yield the texts that stand in quotes."""
    with open(path, "rb") as file:
        pending = [yaml.compose(file, LOADER)]
    while pending:
        node = pending.pop()
        if isinstance(node, yaml.MappingNode):
            _refuse_duplicate_keys(node, path)
            pending += [value for _, value in node.value]
        elif isinstance(node, yaml.SequenceNode):
            pending += node.value
        elif node and node.style:
            yield node.value
        elif node and re.fullmatch(f"{_OCTAL}|{_BASE_60}", node.value):
            raise InputError(
                f"{path}, line {node.start_mark.line + 1}: YAML reads {node.value} as "
                f"{yaml.safe_load(node.value)}. Write the number with no leading zero or colon, or "
                "put a label in quotes."
            )


def _refuse_duplicate_keys(mapping: yaml.MappingNode, path: PathLike) -> None:
    lines: dict[str, int] = {}
    for key, _ in mapping.value:
        line = key.start_mark.line + 1
        if str(key.value) in lines and key.value != "<<":
            raise InputError(
                f"{path}: duplicate key {key.value!r} on lines {lines[key.value]} and {line}. Keep "
                "one, or merge the two."
            )
        lines[str(key.value)] = line


def with_labels(config: Any, quoted: set[str], overlay: dict[str, Any]) -> Any:
    """Mark the texts that were meant as text.

    YAML leaves 5e-4 as text, and `--config` leaves every nested value so. Any other text was put
    in quotes, whether in a file or in a Snakefile.
    """
    unquoted = set(_texts(overlay)) - quoted

    def marked(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: marked(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return list(map(marked, value))
        if not isinstance(value, str) or value in unquoted:
            return value
        is_exponential = re.fullmatch(r"[-+\d.]+[eE][-+]?\d+", value)
        return value if is_exponential and value not in quoted else Label(value)

    return marked(config)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
    elif isinstance(value, str):
        yield value


def as_written(value: Any, keeps_labels: bool = False) -> Any:
    """Turn text that spells a number or a truth value into one, where no schema gives a type."""
    if isinstance(value, dict):
        return {key: as_written(item, keeps_labels) for key, item in value.items()}
    if isinstance(value, list):
        return [as_written(item, keeps_labels) for item in value]
    if not isinstance(value, str) or (keeps_labels and isinstance(value, Label)):
        return value
    for kind in (int, float):
        with suppress(ValueError):
            return kind(value) if math.isfinite(float(value)) else value
    return {"true": True, "false": False, "null": None}.get(value.strip().lower(), value)
