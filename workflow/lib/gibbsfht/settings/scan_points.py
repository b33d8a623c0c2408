"""Add a scan's points to the study as regimes, and find the stages that they can share."""

import json
import math
from typing import Any

from gibbsfht.errors import InputError, ModelFileError
from gibbsfht.sampling.estimates import ESTIMATES
from gibbsfht.settings.regimes import checked_regime
from gibbsfht.settings.samplers import keys_that_can_matter
from gibbsfht.settings.scan_stages import LATER_STAGES, stages_of
from gibbsfht.settings.scan_values import text_of
from gibbsfht.settings.scans import (
    Parameter,
    Point,
    averaged_axes,
    overlaps,
    point_name,
    points_of,
    with_values,
)
from gibbsfht.settings.schema import Schema, coerce, validate
from gibbsfht.support.checks import suggestion

Settings = dict[str, Any]
_MOST_ENSEMBLES = 100_000  # Snakemake takes minutes to plan these, and gigabytes
_ANSWER_KEYS = {
    "exact": ("model", "beta", "error", "reference.method", "reference.error"),
    "reference": ("model", "beta", "beta0", "reference"),
}


def add_scan(
    regime: str,
    parameters: list[Parameter],
    merged: Settings,
    own: Settings,
    rules: Schema,
    top: Settings,
) -> str:
    """Add to the study's settings, `top`. Returns the name of the first point that is usable."""
    where = f"regimes.{regime}.scan"
    merged = {key: value for key, value in merged.items() if key != "scan"}
    averaged = averaged_axes(merged.get("average", []), parameters, f"regimes.{regime}.average")
    _check_plan(regime, parameters, merged, rules, top)
    names, failed, seen = [], dict[str, str](), dict[str, Point]()
    for point in points_of(parameters):
        names.append(name := point_name(regime, point))
        try:
            settings, measured = _checked_point(point, merged, own, rules, len(top["samplers"]))
        except ModelFileError as error:
            failed[name] = f"at {_described(point)}, {error}"
            continue
        except InputError as error:
            raise InputError(f"{where}, at {_described(point)}: {error}") from error
        if (earlier := seen.setdefault(json.dumps(settings, sort_keys=True), point)) != point:
            raise InputError(
                f"{where} has a duplicate: {_described(earlier)} and {_described(point)} mean "
                "the same. List each value once."
            )
        keys = {sampler: keys_that_can_matter(settings, sampler) for sampler in top["samplers"]}
        shares = {s: point_name(regime, point, own) for s, own in (keys | _ANSWER_KEYS).items()}
        for shared in set(shares.values()) - {regime} - top["regimes"].keys():
            top["regimes"][shared], top["inspected"][shared] = settings, measured
        top["regimes"][name], top["inspected"][name] = settings | {"shares": shares}, measured
    if not (usable := [name for name in names if name not in failed]):
        raise InputError(f"{where} fails at every point; {failed[names[0]]}")
    top["notes"] += [f"{where} leaves a point out: {reason}" for reason in failed.values()]
    first = top["regimes"][usable[0]]
    top["notes"] += _idle_keys(parameters, first, top["samplers"], where)
    _check_estimates(first, parameters, f"regimes.{regime}.estimates")
    top["scans"][regime] = {"parameters": parameters, "points": names, "failed": failed}
    top["scans"][regime]["average"] = averaged
    return usable[0]


def _checked_point(
    point: Point, merged: Settings, own: Settings, rules: Schema, samplers: int
) -> tuple[Settings, Settings | None]:
    changed = coerce(with_values(merged, point), rules)
    validate(changed, rules)
    if any(overlaps(parameter.key, "fht.half_width") for parameter, _ in point):
        own = own | {"fht": changed["fht"]}  # the regime then counts as having set it
    return checked_regime(changed, own, rules, samplers, "")[:2]


def _described(point: Point) -> str:
    return ", ".join(f"{parameter.key} = {text_of(value)}" for parameter, value in point)


def _check_plan(
    regime: str, parameters: list[Parameter], merged: Settings, rules: Schema, top: Settings
) -> None:
    """The checks that need no point, so that they are quick on any grid."""
    where, scanned = f"regimes.{regime}.scan", {one.key: one.values for one in parameters}
    if f"{regime}_scan" in top["run"]:
        raise InputError(f"{where} and regimes.{regime}_scan would draw one figure: rename either.")
    usual = merged.get("ensembles", rules["properties"]["ensembles"]["default"])
    counts = [count for count in scanned.get("ensembles", ()) if type(count) is int] or [usual]
    points = math.prod(len(values) for values in scanned.values())
    if (total := points * max(counts) * len(top["samplers"])) > _MOST_ENSEMBLES:
        raise InputError(
            f"{where} has {points} points of {max(counts)} ensembles for each sampler, which is "
            f"{total:,} jobs. The most is {_MOST_ENSEMBLES:,}: use fewer values or `ensembles`."
        )
    sides = merged["model"].get("shape") if isinstance(merged.get("model"), dict) else None
    has_axes = isinstance(sides, list) and len(sides) > 1
    if has_axes and not all(type(value) is list for value in scanned.get("model.shape", ())):
        raise InputError(
            f"{where}.model.shape is {scanned['model.shape']}, which would make chains. Give each "
            "shape with all its sides, as in [[8, 8], [16, 16]]."
        )


def _idle_keys(
    parameters: list[Parameter], settings: Settings, samplers: list[str], where: str
) -> list[str]:
    used = [key for sampler in samplers for key in keys_that_can_matter(settings, sampler)]
    used += ["ensembles", *(key for stage in LATER_STAGES for key in stage.keys)]
    return [
        f"{where} has {one.key}, which changes nothing that the scan shows with these `samplers`."
        for one in parameters
        if not any(overlaps(one.key, key) for key in used)
    ]


def _check_estimates(settings: Settings, parameters: list[Parameter], where: str) -> None:
    known = [name for name, quantity in ESTIMATES.items() if not quantity.axes]
    known += [*settings["observables"], "acceptance"]
    known += [name for stage in stages_of([p.key for p in parameters]) for name in stage.scores]
    for name in set(settings["estimates"]) - set(known):
        raise InputError(f"{where} has {name!r}, which the scan lacks. {suggestion(name, known)}")
