"""Turn a regime's `model` setting into a model."""

from importlib import import_module
from typing import Any

from gibbsfht.models.protocol import Model

# Each kind of model, by the key that marks its setting. Its module has `SETTINGS`, the JSON schema
# of that setting. They are imported on demand, since a user's potential needs the compiler, which
# the environments of the fits and tables lack.
KINDS = {
    "file": "gibbsfht.models.files.load_potential",
    "lambda_over_h": "gibbsfht.models.ginzburg_landau.GinzburgLandau",
    "mass2": "gibbsfht.models.phi4.Phi4",
}


def schema_of(key: str) -> dict[str, Any]:
    schema = import_module(KINDS[key].rpartition(".")[0]).SETTINGS
    return {"type": "object", "additionalProperties": False, **schema}


def build_model(setting: dict[str, Any]) -> Model:
    module, name = next(kind for key, kind in KINDS.items() if key in setting).rsplit(".", 1)
    return getattr(import_module(module), name)(**setting)


def is_even(setting: dict[str, Any]) -> bool:
    """Whether V(−x) = V(x) is known to hold. No user's file is run to find out."""
    return "file" not in setting and build_model(setting).even


def is_the_papers(setting: dict[str, Any]) -> bool:
    """Whether it has the paper's wells at ±1, which its claims and its domain assume."""
    return "lambda_over_h" in setting and "onsite" not in setting
