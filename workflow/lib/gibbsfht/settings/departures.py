"""Keep the paper's departures from its text out of configs that never asked for them.

The default config has them, and Snakemake merges other configs over it. One that writes a model
without `bond_count` may well be older than that key, and must keep its meaning.
"""

from typing import Any

_DEPARTURES = ("mala_scale", "mala_starts", "drift", "ula_steps", "stretch")


def drop_inherited(regime: dict[str, Any], name: str, overlay: dict[str, Any]) -> str:
    """Amend a merged regime. Returns a note if the overlay changed a model that it inherited."""
    layers = [overlay.get("defaults", {}), overlay.get("regimes", {}).get(name, {})]
    models = [layer["model"] for layer in layers if "model" in layer]
    if not models or any(isinstance(model, dict) and "bond_count" in model for model in models):
        return ""
    inherited = [key for key in _DEPARTURES if not any(key in layer for layer in layers)]
    dropped = [key for key in inherited if regime.pop(key, None) is not None]
    model = regime.get("model")
    if not isinstance(model, dict) or "file" in model:
        return ""
    regime["model"] = model = dict(model)
    if (count := model.pop("bond_count", 1)) != 1:
        dropped.insert(0, "bond_count")
    elif not dropped or all(any(key in own for own in models) for key in model):
        return ""
    return (
        f"regimes.{name} has a model of your own, so it follows the paper's text in "
        f"{', '.join(dropped)}. To run it as the authors did, add bond_count: {count} to the model."
    )
