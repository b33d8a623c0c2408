"""All of a regime's ensembles in one dataset, with estimates, error bars and diagnostics."""

import json
import platform
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import scipy

from gibbsfht.models.build import is_even
from gibbsfht.sampling.dataset import SAMPLE_AXES, variables_by_beta
from gibbsfht.sampling.estimates import axes_of, estimates_from
from gibbsfht.sampling.moments import lattice_attribute
from gibbsfht.sampling.pooling import Pool, largest_gap
from gibbsfht.sampling.records import Averages
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.ensemble_reader import EnsembleFiles, read_ensembles, require_alike
from gibbsfht.support.arrays import pad_to_common_shape
from gibbsfht.support.storage import Record, write

_Cells = dict[str, tuple[tuple[str, ...], dict[tuple[int, int], np.ndarray]]]


def run(settings: Settings, folders: list[Path], samples: Output) -> None:
    """There is a folder of ensembles for each sampler, since there can be too many to list."""
    found = {folder.name: read_ensembles(folder, settings["ensembles"]) for folder in folders}
    jobs = [files.job for files in found.values()]
    require_alike(jobs, folders[0].parent, {"model", "beta", "sweep", "particles", "thin"})
    write(samples, "samples", gathered(settings, found))


def gathered(settings: Settings, found: dict[str, EnsembleFiles]) -> Record:
    samplers, made = list(found), {name: files.job for name, files in found.items()}
    first = made[samplers[0]]
    # The ensembles count as they were made, which after `snakemake --touch` may not be as set.
    starts = max([*(own.get("starts", []) for own in made.values()), settings["starts"]], key=len)
    job = {**settings, "jobs": made, "starts": starts}
    cells: _Cells = {}
    trusted: list[list[Pool]] = [[] for _ in first["sweep"]]  # at each β, a healthy smc run
    described, observed = json.loads(found[samplers[0]].attrs["variables"]), list[str]()
    for row, sampler in reversed(list(enumerate(samplers))):  # smc first, to check the others by
        files, betas = found[sampler], range(len(first["sweep"]))
        pools = [[Pool(files.at(s, b)) for b in betas] for s in range(files.arrays["x"].shape[1])]
        observed += [n for n, means in pools[0][0].ensembles.observed.items() if means.ndim == 1]
        for column, own in enumerate(pools):
            results = [
                _judged(
                    own[b], [one[b] for one in pools], trusted[b], files.job, described["names"]
                )
                for b in betas
            ]
            if sampler == "smc":
                trusted = [[own[b]] if results[b]["converged"] else [] for b in betas]
            variables = _variables(files, column, own[first["sweep"].index(first["beta"])], results)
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
    versions = json.loads(found[samplers[0]].attrs["versions"])
    versions |= {module.__name__: module.__version__ for module in (scipy, netCDF4)}
    record.attrs = {
        **described,
        "observables": json.dumps(observed),
        "regime": job["regime"],
        "target_beta": first["beta"],
        "settings": json.dumps(job, sort_keys=True),
        "versions": json.dumps({"python": platform.python_version(), **versions}),
    }
    if shape := first["model"].get("shape"):
        record.attrs["lattice"] = lattice_attribute(
            shape, first["model"].get("components", 1), is_even(first["model"])
        )
        if (description := found[samplers[0]].attrs.get("model")) and "model" not in record:
            record.add("model", (), description)
    return record


def _judged(
    pool: Pool, starts: list[Pool], trusted: list[Pool], job: dict[str, Any], names: Any
) -> dict[str, Any]:
    """Return a pool's results, once it has been compared with all the starts and any healthy `smc`
    run.
    """
    unreached = [f"{one}: raise `ensembles`" for one in pool.missed(job.get("error", {}))]
    findings = []
    if (gap := largest_gap(starts)) > pool.threshold:
        findings.append("starts disagree")
    if largest_gap([pool, *trusted]) > pool.threshold:
        findings.append("disagrees with smc")
    results = pool.results(is_even(job["model"]), names, unreached, findings)
    return {"snooker_acceptance": np.nan, "start_gap": gap} | results


def _variables(
    files: EnsembleFiles, start: int, target: Pool, results: list[dict[str, Any]]
) -> dict[str, tuple[Any, np.ndarray]]:
    """One start's part of the dataset, with the axes of each variable."""
    variables = variables_by_beta(results, target.ensembles.observed)
    variables["x"] = SAMPLE_AXES["x"], files.arrays["x"][:, start]
    variables["log_weight"] = SAMPLE_AXES["log_weight"], target.log_weights()
    if trace := files.prefixed("trace_", start):
        variables["time"] = (("moment",), trace["time"][0])
        traced = estimates_from(Averages.from_arrays(trace))
        for name in ("iota", "energy"):
            variables[f"{name}_trace"] = (("moment",), traced[name])
            variables[f"{name}_trace_se"] = (("moment",), traced[f"{name}_se"])
    if burn_in := files.prefixed("burn_in_", start):
        for name, values in estimates_from(Averages.from_arrays(burn_in)).items():
            if "log_z" not in name:
                variables[f"burn_in_{name}"] = (axes_of(name, 0), np.asarray(values))
    return variables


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
