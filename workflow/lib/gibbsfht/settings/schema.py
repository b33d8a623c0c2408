"""Apply the schema: coerce types, refuse mistakes with a plain message, and fill in defaults."""

import copy
import math
from contextlib import suppress
from decimal import Decimal
from typing import Any

import jsonschema
import numpy as np
import yaml

from gibbsfht.errors import InputError
from gibbsfht.support.atomic import PathLike
from gibbsfht.support.checks import suggestion

Schema = dict[str, Any]
LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def read_yaml(path: PathLike) -> dict[str, Any]:
    with open(path, "rb") as file:
        return yaml.load(file, LOADER)


def coerce(value: Any, schema: Schema) -> Any:
    """Give each value its schema's type: YAML reads 5e-4, and --config all nested values, as text.

    Equal settings thereby look equal, so that 10 and 10.0 rerun nothing.
    """
    kinds = schema.get("type", ())
    kinds = [kinds] if isinstance(kinds, str) else kinds
    if isinstance(value, np.ndarray | range):  # from a Snakefile that holds ours as a module
        value = list(value) if np.ndim(value) else value[()]  # type: ignore[call-overload]
    if isinstance(value, np.generic):  # by its digits, since float32's 0.1 is not float64's
        value = float(str(value)) if isinstance(value, np.floating) else value.item()
    if isinstance(value, dict):
        others = schema.get("additionalProperties") or {}
        # A byte-order mark can reach the first key.
        named = {str(key).lstrip("\ufeff"): item for key, item in value.items()}
        return {k: coerce(v, schema.get("properties", {}).get(k, others)) for k, v in named.items()}
    if isinstance(value, list | tuple):
        return [coerce(item, schema.get("items", {})) for item in value]
    if value is None:
        return {} if kinds == ["object"] else None
    if kinds == ["array"]:
        return [coerce(value, schema["items"])]
    text = str(value).strip().lower()
    if "boolean" in kinds:
        return _WORDS.get(text, value)
    if "null" in kinds and text in ("null", "none", "~"):
        return None
    if "string" in kinds:
        return value if isinstance(value, bool) else str(value)
    if "number" in kinds or "integer" in kinds:
        with suppress(ValueError, ArithmeticError):
            number = float(text) + 0.0
            if not math.isfinite(number):
                return text
            return int(Decimal(text)) if "integer" in kinds and number.is_integer() else number
    return value


def validate(config: dict[str, Any], schema: Schema, where: str = "") -> None:
    """`where` is the place of `config` among the settings, if it is only a part."""
    errors = jsonschema.Draft202012Validator(schema).iter_errors(config)
    if problems := sorted({problem for error in errors for problem in _explain(error, where)}):
        raise InputError("\n".join(problems))


def with_defaults(settings: dict[str, Any], schema: Schema) -> dict[str, Any]:
    filled = dict(settings)
    for key, rule in schema["properties"].items():
        if "default" in rule:
            filled.setdefault(key, coerce(copy.deepcopy(rule["default"]), rule))
            if "properties" in rule and isinstance(filled[key], dict):
                filled[key] = with_defaults(filled[key], rule)
    return filled


def _explain(error: Any, where: str) -> list[str]:
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in error.path)
    path = f".{where}{path}" if where else path
    if error.validator == "additionalProperties":
        known = error.schema["properties"]
        return [
            f"{f'{path}.{key}'[1:]}: {value!r} is not a known setting. {suggestion(key, known)}"
            for key, value in error.instance.items()
            if key not in known
        ]
    if error.validator == "required":
        missing = [key for key in error.validator_value if key not in error.instance]
        return [f"{f'{path}.{key}'[1:]} is missing: add it." for key in missing]
    wanted = error.schema.get("description", "a mapping of settings")
    verb = "has" if "propertyNames" in error.schema_path else "is"
    return [f"{path[1:]} {verb} {error.instance!r}. It must be {wanted}."]
