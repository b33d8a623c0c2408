"""Read a folder of ensemble files, refusing any that do not belong with the others."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gibbsfht.errors import InputError, UnreadableFile
from gibbsfht.sampling.record_kinds import record_from
from gibbsfht.sampling.records import Ensemble
from gibbsfht.support.arrays import stack
from gibbsfht.support.storage import Record, read


class EnsembleFiles(NamedTuple):
    arrays: dict[str, np.ndarray]  # each with the axes (ensemble, start, …)
    job: dict[str, Any]  # need not be today's, since `snakemake --touch` accepts whatever exists
    attrs: dict[str, str]

    def at(self, start: int, beta: int) -> Ensemble:
        """The stacked records of the start and the β with these indices."""
        swept = (n for n in self.arrays if not n.startswith(("x", "trace_", "burn_in_")))
        arrays = {name: self.arrays[name][:, start, beta] for name in swept}
        return record_from(arrays, self.attrs.get("record"))

    def prefixed(self, prefix: str, start: int) -> dict[str, np.ndarray]:
        names = [name for name in self.arrays if name.startswith(prefix)]
        return {name.removeprefix(prefix): self.arrays[name][:, start] for name in names}


def read_ensembles(folder: Path, count: int) -> EnsembleFiles:
    records, jobs, problems = [], [], []
    for ensemble in range(count):
        path = folder / f"{ensemble}.nc"
        try:
            records.append(read(path, "ensemble"))
            jobs.append(json.loads(records[-1].attrs["settings"]))
            if (found := jobs[-1].pop("ensemble")) != ensemble:
                raise UnreadableFile(path, f"is a copy of ensemble {found}")
        except UnreadableFile as error:
            problems.append(error)
    if problems:
        others = f"[unusable files in its folder: {len(problems)} of {count}]"
        raise UnreadableFile(problems[0], others, [problem.paths[0] for problem in problems])
    require_alike(jobs, folder, set(jobs[0]) - {"code", "task"})  # as releases up to 0.3 stored
    return stacked_ensembles(records)


def stacked_ensembles(records: list[Record]) -> EnsembleFiles:
    job = json.loads(records[0].attrs["settings"])
    del job["ensemble"]
    return EnsembleFiles(stack([record.arrays for record in records]), job, records[0].attrs)


def require_alike(jobs: list[dict[str, Any]], folder: Path, keys: set[str]) -> None:
    if mixed := sorted(key for key in keys if any(j.get(key) != jobs[0].get(key) for j in jobs)):
        raise InputError(
            f"the ensembles in {folder} differ in {', '.join(mixed)}, so they cannot be pooled. Go "
            "back to the settings of those that you want, or make all again with --forceall."
        )
