"""One regime's settings, completed and checked."""

import math
from pathlib import Path
from typing import Any

from gibbsfht.errors import InputError, ModelFileError
from gibbsfht.models.abilities import facts_of
from gibbsfht.models.build import KINDS, build_model, is_lattice, is_the_papers, schema_of
from gibbsfht.models.lattice_setting import completed, lattice_from
from gibbsfht.sampling.estimates import checked_errors
from gibbsfht.settings.inspection import inspect_file
from gibbsfht.settings.schema import Schema, coerce, validate, with_defaults
from gibbsfht.settings.typed import as_written
from gibbsfht.support.limits import (
    require_fit_size,
    require_memory,
    require_sampling_size,
    require_within,
)

Settings = dict[str, Any]
_FEWEST_SAMPLES = 20


def checked_regime(
    merged: Settings, own: Settings, schema: Schema, samplers: int, where: str
) -> tuple[Settings, Settings | None, list[str]]:
    """Complete and check one regime. `merged` is its `own` settings over the defaults.

    Returns the complete settings, the measured costs of a user's potential, and any notes.
    """
    regime, notes = with_defaults(merged, schema), list[str]()
    for key in ("model", "beta"):
        if key not in regime:
            raise InputError(f"{where}{key} is missing: add it.")
    regime["model"], facts = _model(regime["model"], f"{where}model")
    shape = facts["layout"]
    regime["observables"] = facts.get("observables", [])
    regime["environment"] = _environment(regime["environment"], f"{where}environment")
    regime["sites"] = math.prod(shape)
    if not is_the_papers(regime["model"]):  # the default domain suits no other
        regime["fht"]["half_width"] = own.get("fht", {}).get("half_width")
    regime["sweep"] = sorted({*regime["sweep"], regime["beta"]})
    beta0 = regime.setdefault("beta0", regime["sweep"][0])
    if regime["sweep"][0] < beta0:
        key, value = (
            ("beta", regime["beta"]) if regime["beta"] < beta0 else ("sweep", regime["sweep"])
        )
        raise InputError(
            f"{where}{key} is {value}, below beta0 = {beta0:g}. Annealing cools from beta0: raise "
            f"{key} or lower beta0."
        )
    regime["marginal"] = _marginal(regime["marginal"], shape, f"{where}marginal")
    regime["solvable"] = regime["patterned"] = False
    if is_lattice(regime["model"]):
        _suit_to_lattice(regime, facts, "marginal" in merged, where, notes)
    _check_barrier(regime["barrier"], f"{where}barrier")
    _check_sizes(regime, samplers, where)
    return regime, None if is_lattice(regime["model"]) else facts, notes


def _suit_to_lattice(
    regime: Settings, facts: Settings, has_marginal: bool, where: str, notes: list[str]
) -> None:
    """Switch off the stages that cannot take the lattice, and say why."""
    pinned = [site for site, _ in facts["pins"]]
    regime["solvable"] = regime["reference"]["method"] == "auto" and not facts["not_solvable"]
    regime["patterned"] = facts["patterned"]
    if regime["error"] and "file" not in regime["model"]:  # a file's first job checks its own
        lattice = build_model(regime["model"])
        checked_errors(regime["error"], lattice, lattice.observables, where)
    if (obstacle := facts["no_generator"]) and regime["generator"]["max_sites"]:
        regime["generator"]["max_sites"] = 0
        notes.append(f"{where[:-1]} gets no generator: {obstacle}.")
    if pinned and regime["guided"]["rounds"]:
        regime["guided"]["rounds"] = 0
        notes.append(f"{where[:-1]} gets no guided rounds, whose moves cannot keep sites pinned.")
    if set(regime["marginal"]) & set(pinned):
        if has_marginal:
            raise InputError(f"{where}marginal has a site that is pinned: choose free ones.")
        regime["marginal"] = [site for site in range(regime["sites"]) if site not in pinned][:2]


def _model(model: Settings | str, where: str) -> tuple[Settings, Settings]:
    """The complete setting, and the facts about the model that decide its stages."""
    model = {"file": model} if isinstance(model, str) else model
    if not (marks := [key for key in KINDS if key in model]):
        # The kind that it most resembles names the keys that are missing or misspelt.
        given, lattices = set(model), [key for key in KINDS if key != "file"]
        marks = [max(lattices, key=lambda key: len(given & set(schema_of(key)["properties"])))]
    schema = schema_of(marks[0])
    model = coerce(model, schema)
    validate(model, schema, where)
    model = with_defaults(model, schema)
    if "file" in model and not Path(model["file"]).is_file():
        raise InputError(
            f"{where} names {model['file']!r}, which is not a file. Give its path from the "
            "folder where snakemake runs."
        )
    try:
        if "file" in model:
            return _from_file(model)
        if marks[0] != "onsite":
            return model, facts_of(build_model(model))
        lattice = lattice_from(**model)
        facts = facts_of(lattice)
        return completed(model, lattice) | {"symmetries": facts["symmetries"]}, facts
    except InputError as error:
        kind = ModelFileError if "file" in model else InputError
        raise kind(f"{where}: {error}") from error


def _from_file(model: Settings) -> tuple[Settings, Settings]:
    """The setting gains all that jobs must know of the file without running it."""
    setting = {"file": model["file"]}
    if parameters := as_written(model.get("parameters", {}), keeps_labels=True):
        setting["parameters"] = parameters
    found = inspect_file(model["file"], parameters)
    kept = ("digest", "uses", "shape", "components", "symmetries", "pins")
    return setting | {key: found[key] for key in kept if key in found}, found


def _environment(name: str | None, where: str) -> str | None:
    """Snakemake would look for a relative path beside the rules."""
    if not name or not (name.endswith((".yaml", ".yml")) or Path(name).is_dir()):
        return name
    if not Path(name).exists():
        raise InputError(
            f"{where} names {name!r}, which is not a file. Give its path from the folder where "
            "snakemake runs."
        )
    return str(Path(name).absolute())


def _marginal(sites: list[Any], shape: list[int], where: str) -> list[int]:
    """Flat site numbers. A model of one site has a one-site marginal."""
    if math.prod(shape) == 1:
        return [0]
    flat = []
    for site in sites:
        index, sides = (site, shape) if isinstance(site, list) else ([site], [math.prod(shape)])
        if len(index) != len(sides) or not all(
            0 <= i < m for i, m in zip(index, sides, strict=True)
        ):
            raise InputError(
                f"{where} is {sites}, but site {site} is not in shape {shape}. Sites count from 0: "
                f"give a number up to {math.prod(shape) - 1}, or coordinates below the sides."
            )
        flat.append(sum(i * math.prod(sides[axis + 1 :]) for axis, i in enumerate(index)))
    if flat[0] == flat[1]:
        raise InputError(f"{where} is {sites}. It must be two different sites.")
    return flat


def _check_barrier(barrier: Settings, where: str) -> None:
    if barrier["range"] and not barrier["range"][0] < barrier["range"][1]:
        raise InputError(
            f"{where}.range is {barrier['range']}. It must be a low end and a high one."
        )


def _check_sizes(regime: Settings, samplers: int, where: str) -> None:
    sites, ensembles = regime["sites"], regime["ensembles"]
    require_sampling_size(sites, regime["particles"], len(regime["sweep"]), where)
    particles = math.ceil(regime["particles"] / regime["thin"])  # that are stored
    require_within("ensembles", ensembles, 8 * sites * particles * ensembles, f"{where}ensembles")
    require_within("levels", regime["levels"], 32 * regime["levels"], f"{where}levels")
    runs = ensembles * samplers * len(regime["starts"])
    require_sampling_size(sites, particles, runs, where)
    require_fit_size(sites, regime["fht"]["rank"], regime["fht"]["degree"], f"{where}fht.")
    require_fit_size(sites, regime["guided"]["rank"], 1, f"{where}guided.")
    fresh = regime["reference"]["samples"]
    require_memory(f"{where}reference.samples = {fresh}", 24 * sites * fresh, "Use fewer.")
    if particles * ensembles < _FEWEST_SAMPLES:
        raise InputError(
            f"{where}ensembles × particles is {ensembles} × {particles}. A fit needs at least "
            f"{_FEWEST_SAMPLES} samples: raise either."
        )
