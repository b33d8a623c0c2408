"""The errors of the streamed sketches, by rank and number of draws."""

from pathlib import Path

from gibbsfht.steps import Output, Settings
from gibbsfht.steps.tables import Row, write_csv
from gibbsfht.support.statistics import grouped_mean
from gibbsfht.support.storage import read

_COLUMNS = ("rank", "degree", "count", "total_variation", "standard_error", "worst_pair")


def run(settings: Settings, sketches: list[Path], table: Output) -> None:
    rows: list[Row] = []
    for record in (read(path, "sketch_error") for path in sketches):
        errors = record["total_variation"]
        values = [int(record.attrs[key]) for key in _COLUMNS[:3]]
        found = *map(float, grouped_mean(errors, 16)), float(errors.max())
        rows.append(dict(zip(_COLUMNS, (*values, *found), strict=True)))
        rows[-1]["settings"] = record.attrs.get("settings")
    write_csv(table, _COLUMNS, rows)
