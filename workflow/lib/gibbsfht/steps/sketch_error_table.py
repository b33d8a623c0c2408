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
        mean, error = grouped_mean(errors, 16)
        row: Row = {key: int(record.attrs[key]) for key in ("rank", "degree", "count")}
        row |= {"total_variation": float(mean), "standard_error": float(error)}
        rows.append(
            row | {"worst_pair": float(errors.max()), "settings": record.attrs.get("settings")}
        )
    write_csv(table, _COLUMNS, rows)
