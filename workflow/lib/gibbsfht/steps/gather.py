"""All of a regime's ensembles in one dataset, with estimates, error bars and diagnostics."""

import json
import platform
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import scipy

from gibbsfht.models.build import is_even
from gibbsfht.sampling.diagnostics import diagnose, largest_gap
from gibbsfht.sampling.estimates import (
    OBSERVED,
    Report,
    combine,
    inner_axes,
    pad_to_common_shape,
    stack,
)
from gibbsfht.sampling.moments import lattice_attribute
from gibbsfht.sampling.precision import missed
from gibbsfht.steps.ensemble_files import read_ensembles, require_alike
from gibbsfht.support.storage import Record, write

_Cells = dict[str, tuple[tuple[str, ...], dict[tuple[int, int], np.ndarray]]]


def run(job: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    """The ensembles are in a folder beside the output; there can be too many to list."""
    samplers = [name for name in ("mala", "ais", "smc") if name in job["jobs"]]
    folder = outputs[0].parent / "ensembles"
    found = {name: read_ensembles(folder / name, job["ensembles"]) for name in samplers}
    made = {name: own for name, (_, own, _) in found.items()}
    require_alike(list(made.values()), folder, {"model", "beta", "sweep", "particles", "thin"})
    if made != job["jobs"]:
        print("The ensembles are from other settings or code, and are recorded as they were made.")
    first = made[samplers[0]]
    starts = max([job["starts"], *(own.get("starts", []) for own in made.values())][::-1], key=len)
    job = {**job, "jobs": made, "starts": starts}
    cells: _Cells = {}
    observed: list[str] = []
    trusted: list[list[Report]] = [[] for _ in first["sweep"]]
    for row, sampler in reversed(list(enumerate(samplers))):  # smc first, to check the others by
        stacked, _, attrs = found[sampler]
        described = json.loads(attrs["variables"])
        observed += [n for n in stacked if n.startswith(OBSERVED) and stacked[n].ndim == 3]
        errors = made[sampler].get("error", {})
        findings = _judge(stacked, is_even(first["model"]), described["names"], trusted, errors)
        if sampler == "smc":
            trusted = [[own] if own["converged"] else [] for own in findings[0]]
        for column, rows in enumerate(findings):
            variables = _variables(stacked, column, rows, first["sweep"].index(first["beta"]))
            for name, (axes, values) in variables.items():
                cells.setdefault(name, (axes, {}))[1][row, column] = values
            for beta, diagnosis in zip(first["sweep"], variables["diagnosis"][1], strict=True):
                print(f"{sampler}, start {job['starts'][column]:g}, beta {beta:g}: {diagnosis}")
    record = Record()
    record.add("sampler", ("sampler",), samplers)
    record.add("start", ("start",), job["starts"])
    record.add("beta", ("beta",), first["sweep"])
    for name, (axes, parts) in cells.items():
        record.add(
            name, ("sampler", "start", *axes), _assemble(parts, len(samplers), len(job["starts"]))
        )
    if names := described.pop("names"):
        record.add("site", ("site",), names)
    versions = json.loads(attrs["versions"])
    versions |= {module.__name__: module.__version__ for module in (scipy, netCDF4)}
    record.attrs = {
        **described,
        "observables": json.dumps([n.removeprefix(OBSERVED) for n in observed]),
        "regime": job["regime"],
        "target_beta": first["beta"],
        "settings": json.dumps(job, sort_keys=True),
        "versions": json.dumps({"python": platform.python_version(), **versions}),
    }
    if shape := first["model"].get("shape"):
        record.attrs["lattice"] = lattice_attribute(
            shape, first["model"].get("components", 1), is_even(first["model"])
        )
    write(outputs[0], "samples", record)


def _judge(
    stacked: Report,
    even: bool,
    names: list[str] | None,
    trusted: list[list[Report]],
    errors: dict[str, float],
) -> list[list[Report]]:
    """Estimates and diagnostics by start and β. `trusted` has any healthy `smc` run at each β."""
    starts, betas = (range(size) for size in stacked["energy"].shape[1:])
    swept = [name for name in stacked if not name.startswith(("x", "trace_", "burn_in_"))]
    runs = [[{name: stacked[name][:, s, b] for name in swept} for b in betas] for s in starts]
    estimates = [[combine(one) for one in row] for row in runs]
    gaps = [largest_gap([row[b] for row in estimates]) for b in betas]
    return [
        [
            own[b]
            | diagnose(
                run[b],
                even,
                gaps[b],
                largest_gap([own[b], *trusted[b]]),
                names,
                [f"{one}: raise `ensembles`" for one in missed(own[b], errors)],
            )
            for b in betas
        ]
        for run, own in zip(runs, estimates, strict=True)
    ]


def _variables(
    stacked: Report, start: int, findings: list[Report], target: int
) -> dict[str, tuple[Any, np.ndarray]]:
    """One start's part of the dataset, with the axes of each variable."""
    table = stack(findings)
    variables = {
        name: (("beta", *inner_axes(name, table[name].ndim - 1)), table[name]) for name in table
    }
    variables["x"] = (("ensemble", "particle", "site"), stacked["x"][:, start])
    log_z = stacked.get("log_z", np.zeros_like(stacked["energy"]))[:, start, target]
    variables["log_weight"] = (("ensemble",), log_z - np.logaddexp.reduce(log_z))
    if trace := _group(stacked, "trace_", start):
        variables["time"] = (("moment",), trace["time"][0])
        traced = combine(trace)
        for name in ("iota", "energy"):
            variables[f"{name}_trace"] = (("moment",), traced[name])
            variables[f"{name}_trace_se"] = (("moment",), traced[f"{name}_se"])
    if burn_in := _group(stacked, "burn_in_", start):
        for name, values in combine(burn_in).items():
            if "log_z" not in name:
                variables[f"burn_in_{name}"] = (inner_axes(name, 0), np.asarray(values))
    return variables


def _group(stacked: Report, prefix: str, start: int) -> Report:
    return {n.removeprefix(prefix): v[:, start] for n, v in stacked.items() if n.startswith(prefix)}


def _assemble(parts: dict[tuple[int, int], np.ndarray], samplers: int, starts: int) -> np.ndarray:
    """One array over (sampler, start, …), with a blank wherever nothing was run."""
    like = next(iter(parts.values()))
    blank = {"U": np.full(like.shape, "not run"), "b": np.zeros(like.shape, bool)}.get(
        like.dtype.kind
    )
    blank = np.full_like(like, np.nan) if blank is None else blank
    grid = pad_to_common_shape([parts.get(cell, blank) for cell in np.ndindex(samplers, starts)])
    if 0 in grid.shape:  # netCDF would take an empty axis for an unlimited one
        grid = np.full([max(size, 1) for size in grid.shape], np.nan)
    return grid.reshape(samplers, starts, *grid.shape[1:])
