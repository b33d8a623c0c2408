"""From the merged config to complete, checked settings for each regime."""

from collections.abc import Iterable
from typing import Any

from gibbsfht.errors import InputError
from gibbsfht.settings.departures import drop_inherited
from gibbsfht.settings.regimes import checked_regime
from gibbsfht.settings.scan_points import add_scan
from gibbsfht.settings.scans import averaged_axes, parameters_of
from gibbsfht.settings.schema import (
    Schema,
    coerce,
    read_yaml,
    validate,
    with_defaults,
)
from gibbsfht.settings.typed import checked_yaml, with_labels
from gibbsfht.support.atomic import PathLike
from gibbsfht.support.checks import suggestion
from gibbsfht.support.paths import WORKFLOW

Settings = dict[str, Any]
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
    quoted = {text for file in files for text in checked_yaml(file)}
    config = with_labels(config, quoted, overlay or {})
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
    settings["unusable"], settings["scans"] = {}, {}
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
                _add_regime(name, regime, written[name], rules, settings)
            except InputError as error:
                if key == "run":
                    raise
                settings["unusable"][name] = str(error)  # only the study's own target needs it
    return settings


def _merged(base: Settings, over: Settings) -> Settings:
    both = {key for key in over if isinstance(over[key], dict) and isinstance(base.get(key), dict)}
    return base | over | {key: _merged(base[key], over[key]) for key in both}


def _add_regime(name: str, merged: Settings, own: Settings, rules: Schema, top: Settings) -> None:
    where, samplers = f"regimes.{name}.", len(top["samplers"])
    parameters = parameters_of(merged.get("scan", {}), f"{where}scan")
    if not parameters:
        averaged_axes(merged.get("average", []), [], f"{where}average")
    try:
        regime, measured, notes = checked_regime(merged, own, rules, samplers, where)
    except InputError:
        if not parameters or name not in top["run"]:
            raise
        regime = {}  # it may leave to its scan a setting that it needs
    if parameters and name in top["run"]:
        first = add_scan(name, parameters, merged, own, rules, top)
        if not regime:
            regime, measured, notes = top["regimes"][first], top["inspected"][first], []
            regime = {key: value for key, value in regime.items() if key != "shares"}
    top["regimes"][name], top["inspected"][name] = regime, measured
    top["notes"] += notes
