"""The stages after sampling. A scan runs one only if it varies that stage's settings."""

from collections.abc import Iterable
from typing import NamedTuple


class Stage(NamedTuple):
    name: str  # of its files among the inputs of the rule `scan_tables`
    keys: tuple[str, ...]  # the sections of the settings that call for it
    file: str  # in each point's folder
    scores: tuple[str, ...]  # what it adds to the scan; the first is shown by default


_OF_A_FIT = ("marginal_tv", "kl", "negative_share")
LATER_STAGES = (
    Stage("sketches", ("fht", "marginal"), "sketches.nc", tuple(f"sketch_{n}" for n in _OF_A_FIT)),
    Stage("fits", ("positive",), "assessment.nc", ("positive_kl", "positive_marginal_tv")),
    Stage(
        "generators",
        ("generator",),
        "generator/scores.nc",
        ("generator_kl", "generator_effective_share", "generator_log_z"),
    ),
    Stage("rounds", ("guided",), "guided/rounds.nc", ("guided_kl", "guided_energy_error")),
    Stage("barriers", ("barrier",), "barrier.nc", ("barrier",)),
    Stage("passages", ("passage",), "passage.nc", ("passage_time",)),
)


def stages_of(scanned_keys: Iterable[str]) -> list[Stage]:
    sections = {key.split(".")[0] for key in scanned_keys}
    return [stage for stage in LATER_STAGES if sections & set(stage.keys)]
