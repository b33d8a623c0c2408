"""A scan's points, joined into one record with an axis for each parameter."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gibbsfht.errors import FailedResult, InputError, Notice
from gibbsfht.models.build import is_even, is_lattice, is_the_papers
from gibbsfht.settings.scan_stages import Stage, stages_of
from gibbsfht.settings.scan_values import text_of
from gibbsfht.steps import Settings
from gibbsfht.support.arrays import pad_to_common_shape
from gibbsfht.support.storage import Record, read

RUN_AXES = ("sampler", "start", "beta")
# These are large, so they are kept only if the points differ in size.
FOR_REWEIGHTING = ("energy_histogram", "phase_log_z", "phase_well")


def joined(settings: Settings, files: dict[str, list[Path]]) -> Record:
    """Arrays of different lengths are padded with NaN, and a point that failed is all NaN."""
    keys, axes, values = zip(*settings["parameters"], strict=True)
    stages, reasons = stages_of(keys), list(settings["failed"])
    points = []
    for index in range(len(reasons)):
        places = {source: own[index] for source, own in settings["sources"].items()}
        paths = {source: files[source][k] for source, k in places.items() if k is not None}
        point, reason = _point(paths, stages) if paths else (Record(), reasons[index])
        points.append(_at_its_target(point) if "beta" in axes and point.arrays else point)
        reasons[index] = reason
        if reason and paths:
            folder = paths["samples"].parent
            advice = "To try again with the same settings, delete that folder."
            warnings.warn(f"{folder} failed: {reason} {advice}", Notice, stacklevel=1)
    if not (made := [point for point in points if point.arrays]):
        raise InputError(f"every point of the scan failed. The first: {reasons[0]}")
    sizes_differ = len({own.attrs.get("sides") for own in made}) > 1
    scan, grid = Record(), tuple(map(len, values))
    for axis, own in zip(axes, values, strict=True):
        are_numbers = all(type(value) in (int, float, bool) for value in own)
        scan.add(axis, (axis,), own if are_numbers else list(map(text_of, own)))
    for name, own_axes in {n: a for point in made for n, a in point.axes.items()}.items():
        if name in axes and name not in RUN_AXES:
            raise InputError(f"{name} is both scanned and estimated: rename it in the model file")
        if name in RUN_AXES:
            scan.add(name, own_axes, made[0][name])
        elif sizes_differ or name not in FOR_REWEIGHTING:
            table = _stacked([point.arrays.get(name) for point in points])
            scan.add(name, (*axes, *own_axes), table.reshape(*grid, *table.shape[1:]))
    diagnoses = scan["diagnosis"].astype(object)
    for place, reason in zip(np.ndindex(grid), reasons, strict=True):
        if reason:
            diagnoses[place], scan["converged"][place] = f"failed: {reason}", False
    scan.arrays["diagnosis"] = diagnoses
    scan.attrs = {
        "regime": settings["regime"],
        "parameters": json.dumps(axes),
        "estimates": json.dumps(settings["estimates"] or _usual_estimates(made[0], stages)),
        "target_beta": made[0].attrs["target_beta"],
        "settings": json.dumps(
            {
                "scan": dict(zip(keys, values, strict=True)),
                "first_point": json.loads(made[0].attrs["settings"]),
            }
        ),
    }
    return scan


def _point(paths: dict[str, Path], stages: list[Stage]) -> tuple[Record, str]:
    """One point's part of the scan, and why any of its stages failed."""
    point = Record()
    try:
        point = _estimates(read(paths["samples"], "samples", without=["x"]))
        for stage in stages:
            if stage.name in paths:
                for name, axes, values in _scores(stage, read(paths[stage.name]), point):
                    point.add(name, axes, values)
        if "exact" in paths:
            exact = read(paths["exact"], "exact")
            for name in (name for name in exact.arrays if f"{name}_se" in exact):
                point.add(f"{name}_exact", exact.axes[name], exact[name])
                point.add(f"{name}_exact_se", exact.axes[name], exact[f"{name}_se"])
    except FailedResult as error:
        return point, str(error)
    return point, ""


def _estimates(samples: Record) -> Record:
    """Every estimate and diagnostic at each β, without the samples and the traces."""
    point = Record(attrs=samples.attrs)
    for name, axes in samples.axes.items():
        has_an_error = f"{name.removesuffix('_se')}_se" in samples or name in FOR_REWEIGHTING
        is_kept = axes == RUN_AXES or (axes[:3] == RUN_AXES and has_an_error)
        if is_kept or name in RUN_AXES or (name, axes) == ("model", ()):
            point.add(name, axes, samples[name])
    point.add("point", (), samples.attrs["regime"])
    if lattice := samples.attrs.get("lattice"):
        point.add("lattice", (), lattice)
        point.attrs["sides"] = tuple(json.loads(lattice)["shape"])
    return point


def _scores(stage: Stage, stored: Record, point: Record) -> Iterator[tuple[str, Any, Any]]:
    """A later stage's scores and their errors, each with its axes. They hold at the target β."""
    if stage.name in ("barriers", "passages") and not stored["converged"][-1]:
        raise FailedResult(f"its {stage.keys[0]} has {stored['diagnosis'][-1]}")
    for score in stage.scores:
        kind, _, name = score.partition("_")
        for ending in ("", "_se"):
            if (values := stored.arrays.get((name or kind) + ending)) is None:
                continue
            if "density" not in stored:  # of the last round, or of the target β
                yield score + ending, (), values.flat[-1]
                continue
            by_density = dict(zip(stored["density"], values, strict=True))
            suffix = "_positive" if kind == "positive" else ""
            row = [by_density.get(sampler + suffix, np.nan) for sampler in point["sampler"]]
            yield score + ending, ("sampler",), row


def _at_its_target(point: Record) -> Record:
    """When β itself is scanned, each point gives only its own."""
    place, kept = (
        point["beta"].tolist().index(point.attrs["target_beta"]),
        Record(attrs=point.attrs),
    )
    for name, axes in point.axes.items():
        if "beta" not in axes:
            kept.add(name, axes, point[name])
        elif name != "beta":
            others = tuple(axis for axis in axes if axis != "beta")
            kept.add(name, others, point[name].take(place, axes.index("beta")))
    return kept


def _stacked(arrays: list[np.ndarray | None]) -> np.ndarray:
    like = next(array for array in arrays if array is not None)
    if like.dtype.kind in "UO":
        blank = np.full(like.shape, "")
        return np.array([blank if own is None else own.astype(str) for own in arrays])
    if like.dtype == np.int8:  # truth values, as netCDF stores them
        return np.array([np.zeros_like(like) if own is None else own for own in arrays], bool)
    blank = np.full(like.shape, np.nan)
    return pad_to_common_shape([blank if own is None else own for own in arrays])


def _usual_estimates(point: Record, stages: list[Stage]) -> list[str]:
    model = next(iter(json.loads(point.attrs["settings"])["jobs"].values()))["model"]
    if not is_lattice(model):
        names = [*json.loads(point.attrs["observables"])[:2], "energy", "log_z"]
    elif is_even(model):
        names = ["abs_mean", "binder", "energy"]
    else:
        names = ["iota" if is_the_papers(model) else "mean", "mean_square", "energy"]
    return list(dict.fromkeys([*(stage.scores[0] for stage in stages), *names]))[:3]
