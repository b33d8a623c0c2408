"""Read a folder of ensemble files, refusing any that do not belong with the others."""

import json
from pathlib import Path
from typing import Any

from gibbsfht.errors import InputError, UnreadableFile
from gibbsfht.sampling.estimates import Report, stack
from gibbsfht.support.storage import read


def read_ensembles(folder: Path, count: int) -> tuple[Report, dict[str, Any], dict[str, str]]:
    """Their arrays, stacked along a first axis, the job that made them, and their attributes.

    That job need not be today's, since `snakemake --touch` accepts whatever exists.
    """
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
    require_alike(jobs, folder, set(jobs[0]) - {"code"})
    return stack([record.arrays for record in records]), jobs[0], records[0].attrs


def require_alike(jobs: list[dict[str, Any]], folder: Path, keys: set[str]) -> None:
    if mixed := sorted(key for key in keys if any(j.get(key) != jobs[0].get(key) for j in jobs)):
        raise InputError(
            f"the ensembles in {folder} differ in {', '.join(mixed)}, so they cannot be pooled. Go "
            "back to the settings of those that you want, or make all again with --forceall."
        )
