"""The settings that each sampler's ensembles depend on. A change of any other reruns none."""

from typing import Any

_LANGEVIN = ("model", "particles", "beta", "sweep", "starts", "step", "scale", "drift")
_ANNEALING = ("beta0", "burn_in_time", "levels", "mala_steps", "ula_steps", "schedule")
SAMPLER_KEYS = {
    "mala": (*_LANGEVIN, "mala_time", "mala_scale"),
    "ais": (*_LANGEVIN, *_ANNEALING, "snooker", "birth_death", "stretch"),
    "smc": ("model", "particles", "beta", "sweep", "effort"),
}
# The variants of the convergence study: whether each has (snooker, birth-death).
MOVES = {
    "both": (True, True),
    "birth_death": (False, True),
    "snooker": (True, False),
    "neither": (False, False),
}


def sampler_settings(regime: dict[str, Any], sampler: str) -> dict[str, Any]:
    keys = list(SAMPLER_KEYS[sampler])
    if regime["thin"] > 1:
        keys.append("thin")
    if sampler == "smc":
        keys += precision_keys(regime)
    if sampler == "mala" and regime["mala_scale"] == "per_beta":
        keys.append("beta0")
    used = {key: regime[key] for key in keys}
    if sampler == "mala" and regime["mala_starts"] == "first":
        used["starts"] = regime["starts"][:1]
    return used


def keys_that_can_matter(regime: dict[str, Any], sampler: str) -> list[str]:
    """Return a sampler's keys, with those that `sampler_settings` omits at their default values."""
    optional = {"mala": ["mala_starts"], "ais": [], "smc": ["error", "sweeps"]}[sampler]
    return [*sampler_settings(regime, sampler), *optional, "thin", "environment"]


def precision_keys(regime: dict[str, Any]) -> list[str]:
    """An error is shared out among the ensembles, so only then does their number matter."""
    keys = ["error", "ensembles", "particles"] if regime["error"] else []
    return [*keys, "sweeps"] if regime["sweeps"] else keys
