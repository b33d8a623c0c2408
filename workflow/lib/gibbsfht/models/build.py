"""Turn a regime's `model` setting into a model."""

from importlib import import_module
from typing import Any

from gibbsfht.models.abilities import symmetries_for_fits
from gibbsfht.models.protocol import Model

# Each kind of model, by the key that marks its setting. Its module has `SETTINGS`, the JSON schema
# of that setting. They are imported on demand, since a user's potential needs the compiler, which
# the environments of the fits and tables lack.
KINDS = {
    "file": "gibbsfht.models.files.load_model",
    "lambda_over_h": "gibbsfht.models.ginzburg_landau.GinzburgLandau",
    "mass2": "gibbsfht.models.phi4.Phi4",
    "onsite": "gibbsfht.models.lattice_setting.lattice_from",  # last: the paper's model has one too
}


def schema_of(key: str) -> dict[str, Any]:
    schema = import_module(KINDS[key].rpartition(".")[0]).SETTINGS
    return {"type": "object", "additionalProperties": False, **schema}


def build_model(setting: dict[str, Any]) -> Model:
    module, name = next(kind for key, kind in KINDS.items() if key in setting).rsplit(".", 1)
    return getattr(import_module(module), name)(**setting)


def symmetries_of(setting: dict[str, Any]) -> list[str]:
    """Return the symmetries that `fit` may use. No user's file is opened to find out."""
    if "file" in setting or "symmetries" in setting:
        return setting.get("symmetries", [])
    lattice = build_model(setting).lattice
    assert lattice
    return symmetries_for_fits(lattice)


def given_of(setting: dict[str, Any]) -> dict[int, float]:
    """The pinned values, by flat index. No user's file is opened to find out."""
    return build_model(setting).given if "given" in setting else dict(setting.get("pins", ()))


def is_lattice(setting: dict[str, Any]) -> bool:
    """Whether a completed setting is of a lattice. No user's file is opened to find out."""
    return "shape" in setting


def is_even(setting: dict[str, Any]) -> bool:
    """Whether V(−x) = V(x) is known to hold."""
    return "flip" in symmetries_of(setting)


def is_the_papers(setting: dict[str, Any]) -> bool:
    """Whether the model has the paper's wells at ±1, as the paper's claims and domain assume."""
    return "lambda_over_h" in setting and "onsite" not in setting
