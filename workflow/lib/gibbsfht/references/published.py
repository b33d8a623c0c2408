"""The ratio ι that the paper plots at each regime's target β, and the settings behind it.

The values are those that Nan Sheng's notebook prints, in nanshengmath/Fokker_planck_with_FHT_AIS
at commit 500a4a9. Each is from 60 ensembles of 100 particles, and has no error bar.
"""

from typing import Any

ENSEMBLES = 60
_COMMON = {
    "step": 0.0005,
    "mala_time": 20,
    "mala_scale": "per_beta",
    "levels": 10,
    "mala_steps": 700,
    "ula_steps": 1,
    "schedule": "geometric",
    "snooker": True,
    "birth_death": True,
    "stretch": 10,
}
_WEAK = {"beta0": 1, "beta": 3, "scale": 12, "burn_in_time": 7}
_RING = {"beta0": 3, "beta": 6, "scale": 20, "burn_in_time": 7}
_PLANE = {"beta0": 20, "beta": 32, "scale": 7.5, "burn_in_time": 12, "drift": "single_bonds"}
_MODEL_KEYS = ("shape", "lambda_over_h", "cubic", "bond_count")
# The model, the other settings, and ι by sampler and start.
_RUNS: list[tuple[tuple[Any, ...], dict[str, Any], dict[tuple[str, int], float]]] = [
    (([256], 0.1, 0, 1), _WEAK, {("mala", 1): 0.99682, ("ais", 1): 0.50486}),
    (([256], 0.5, 0, 1), _RING, {("mala", 1): 0.99753, ("ais", 1): 0.49825}),
    (
        ([256], 0.5, 0.01, 1),
        _RING,
        {("mala", 1): 0.9934, ("ais", 1): 0.07098, ("ais", -1): 0.07011},
    ),
    (([16, 16], 0.125, 0, 2), _PLANE, {("mala", 1): 0.99332, ("ais", 1): 0.49971}),
    (
        ([16, 16], 0.125, 0.01, 2),
        _PLANE,
        {("mala", 1): 0.97834, ("ais", 1): 0.05552, ("ais", -1): 0.05164},
    ),
]


def published_iota(job: dict[str, Any], start: float) -> float | None:
    """Return the paper's ι, if the job repeats one of its runs in all but the number of samples."""
    for values, settings, iota in _RUNS:
        same_model = job["model"] == dict(zip(_MODEL_KEYS, values, strict=True))
        same_run = all(job.get(k, v) == v for k, v in (_COMMON | settings).items())
        if same_model and same_run:
            return iota.get((job["sampler"], start))  # type: ignore[arg-type]
    return None


def is_published(job: dict[str, Any]) -> bool:
    """Whether a sampling job has the model and the target β of one of the paper's regimes."""
    return any(
        job["model"] == dict(zip(_MODEL_KEYS, values, strict=True)) and job["beta"] == own["beta"]
        for values, own, _ in _RUNS
    )
