"""The published method's error as it anneals for longer, with and without each ensemble move."""

from itertools import product
from pathlib import Path

import numpy as np

from gibbsfht.sampling.estimates import estimates_from
from gibbsfht.settings.samplers import MOVES
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.ensemble_reader import read_ensembles
from gibbsfht.steps.tables import write_csv
from gibbsfht.support.storage import Record, read, write

_COLUMNS = ("moves", "factor", "quantity", "estimate", "standard_error", "reference", "z")


def run(settings: Settings, reference: Path, dataset: Output, table: Output) -> None:
    """The ensembles are in folders beside the outputs; there can be too many to list."""
    known = read(reference, "reference")
    at, rows = known["beta"].tolist().index(known.attrs["target_beta"]), []
    for moves, factor in product(MOVES, sorted(settings["convergence.factors"])):
        folder = dataset.parent / moves / f"x{factor}"
        found = estimates_from(read_ensembles(folder, settings["convergence.ensembles"]).at(0, 0))
        for name in ("iota", "mean", "energy"):
            value, error, truth = found[name], found[f"{name}_se"], known[name][at]
            z = (value - truth) / np.hypot(error, known[f"{name}_se"][at])
            numbers = map(float, (value, error, truth, z))
            rows.append(dict(zip(_COLUMNS, (moves, factor, name, *numbers), strict=True)))
    record = Record(attrs=known.attrs)
    for column in _COLUMNS:
        record.add(column, ("row",), [row[column] for row in rows])
    write(dataset, "convergence", record)
    write_csv(table, _COLUMNS, rows)
