"""From the merged config to complete, checked settings for each regime."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gibbsfht.errors import InputError
from gibbsfht.models.abilities import obstacle_to_a_generator, obstacle_to_solving
from gibbsfht.models.build import KINDS, build_model, is_the_papers, schema_of, symmetries_of
from gibbsfht.models.lattice_setting import completed, lattice_from
from gibbsfht.models.protocol import LatticeModel
from gibbsfht.sampling.estimates import checked_errors
from gibbsfht.settings.departures import drop_inherited
from gibbsfht.settings.inspection import inspect_file
from gibbsfht.settings.schema import (
    Schema,
    coerce,
    read_yaml,
    refuse_duplicate_keys,
    validate,
    with_defaults,
)
from gibbsfht.support.atomic import PathLike
from gibbsfht.support.checks import suggestion
from gibbsfht.support.limits import (
    require_fit_size,
    require_memory,
    require_sampling_size,
    require_within,
)
from gibbsfht.support.paths import WORKFLOW

Settings = dict[str, Any]
_FEWEST_SAMPLES = 20
_SCHEMA = WORKFLOW / "workflow" / "schemas" / "config.schema.yaml"


def resolve(
    config: Settings,
    schema_path: PathLike = _SCHEMA,
    files: Iterable[PathLike] = (),
    overlay: Settings | None = None,
) -> Settings:
    """`config` was merged from the YAML `files`; `overlay` is the part from the command line.

    Studies laid out by 0.1 pass their own copy of the schema, which the package's supersedes.
    """
    for file in files:
        refuse_duplicate_keys(file)
    schema = read_yaml(_SCHEMA)
    if "regimes" not in config:  # a module gets only the config that it is handed
        config, overlay = _merged(read_yaml(WORKFLOW / "config" / "config.yaml"), config), config
    config = coerce(config, schema)
    validate(config, schema)
    settings, overlay = with_defaults(config, schema), coerce(overlay or {}, schema)
    written, defaults = settings["regimes"], settings.pop("defaults", {})
    settings.setdefault("run", list(written))
    chosen = [("run", name) for name in settings["run"]]
    for study in ("convergence", "sketch_error"):
        if "regime" in config.get(study, {}) or settings[study]["regime"] in written:
            chosen.append((f"{study}.regime", settings[study]["regime"]))
    # Timings stay apart from the regimes, which must compare equal from run to run.
    settings["regimes"], settings["inspected"], settings["notes"] = {}, {}, []
    settings["unusable"] = {}
    for key, name in chosen:
        if name not in written:
            raise InputError(
                f"{key} names {name!r}, an unknown regime. {suggestion(name, written)}"
            )
        if name not in settings["regimes"]:
            rules = schema["properties"]["defaults"]
            regime = _merged(defaults, written[name])
            if (note := drop_inherited(regime, name, overlay)) and key == "run":
                settings["notes"].append(note)
            try:
                settings["regimes"][name] = _regime(name, regime, written[name], rules, settings)
            except InputError as error:
                if key == "run":
                    raise
                settings["unusable"][name] = str(error)  # only the study's own target needs it
    return settings


def _merged(base: Settings, over: Settings) -> Settings:
    both = {key for key in over if isinstance(over[key], dict) and isinstance(base.get(key), dict)}
    return base | over | {key: _merged(base[key], over[key]) for key in both}


def _regime(name: str, merged: Settings, own: Settings, schema: Schema, top: Settings) -> Settings:
    where = f"regimes.{name}."
    regime = with_defaults(merged, schema)
    for key in ("model", "beta"):
        if key not in regime:
            raise InputError(f"{where}{key} is missing: add it.")
    regime["model"], shape, top["inspected"][name] = _model(regime["model"], f"{where}model")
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
    regime["solvable"] = False
    if "file" not in regime["model"]:
        lattice = build_model(regime["model"]).lattice
        assert lattice
        _suit_to_lattice(regime, lattice, "marginal" in merged, where, top["notes"])
    _check_barrier(regime["barrier"], f"{where}barrier")
    _check_sizes(regime, len(top["samplers"]), where)
    return regime


def _suit_to_lattice(
    regime: Settings, lattice: LatticeModel, has_marginal: bool, where: str, notes: list[str]
) -> None:
    """Switch off the stages that cannot take it, and say why."""
    regime["solvable"] = regime["reference"]["method"] == "auto" and not obstacle_to_solving(
        lattice
    )
    if regime["error"]:
        checked_errors(regime["error"], lattice, lattice.observables, where)
    if (obstacle := obstacle_to_a_generator(lattice)) and regime["generator"]["max_sites"]:
        regime["generator"]["max_sites"] = 0
        notes.append(f"{where[:-1]} gets no generator: {obstacle}.")
    if lattice.given and regime["guided"]["rounds"]:
        regime["guided"]["rounds"] = 0
        notes.append(f"{where[:-1]} gets no guided rounds, whose moves cannot keep sites pinned.")
    if set(regime["marginal"]) & set(lattice.given):
        if has_marginal:
            raise InputError(f"{where}marginal has a site that is pinned: choose free ones.")
        regime["marginal"] = [site for site in range(lattice.dim) if site not in lattice.given][:2]


def _model(model: Settings | str, where: str) -> tuple[Settings, list[int], Settings | None]:
    """The complete setting, its shape with any components last, and what its file showed."""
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
        if marks[0] == "onsite":
            lattice = lattice_from(**model)
            model = completed(model, lattice) | {"symmetries": symmetries_of(model)}
            return model, [*lattice.shape, *[lattice.components] * (lattice.components > 1)], None
        if "file" not in model:
            return model, list(build_model(model).shape), None
        found = inspect_file(model["file"])
    except InputError as error:
        raise InputError(f"{where}: {error}") from error
    return model | {key: found[key] for key in ("digest", "uses")}, [found["dim"]], found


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
