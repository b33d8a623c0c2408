"""The published method's error as it anneals for longer, with and without each ensemble move."""

from pathlib import Path
from typing import Any

import numpy as np

from gibbsfht.sampling.estimates import estimates_from
from gibbsfht.steps.ensemble_files import read_ensembles
from gibbsfht.steps.tables import write_csv
from gibbsfht.support.storage import Record, read, write

_COLUMNS = ("moves", "factor", "quantity", "estimate", "standard_error", "reference", "z")


def run(job: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    reference = read(inputs[0], "reference")
    at, rows = reference["beta"].tolist().index(reference.attrs["target_beta"]), []
    for moves, factor, _ in job["jobs"]:
        folder = outputs[0].parent / moves / f"x{factor}"
        found = estimates_from(read_ensembles(folder, job["ensembles"]).at(0, 0))
        for name in ("iota", "mean", "energy"):
            value, error, truth = found[name], found[f"{name}_se"], reference[name][at]
            z = (value - truth) / np.hypot(error, reference[f"{name}_se"][at])
            numbers = map(float, (value, error, truth, z))
            rows.append(dict(zip(_COLUMNS, (moves, factor, name, *numbers), strict=True)))
    record = Record(attrs=reference.attrs)
    for column in _COLUMNS:
        record.add(column, ("row",), [row[column] for row in rows])
    write(outputs[0], "convergence", record)
    write_csv(outputs[1], _COLUMNS, rows)
