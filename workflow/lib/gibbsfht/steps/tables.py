"""Tables: CSV files, and estimates written with their errors."""

import csv
import math
import re
from pathlib import Path
from typing import Any

from gibbsfht.steps import provenance
from gibbsfht.support.atomic import atomic_path

Row = dict[str, Any]
_SMALLEST_PLAIN = -4  # below this power of ten, leading zeros are hard to count


def write_csv(path: Path, columns: tuple[str, ...], rows: list[Row]) -> None:
    """Three more columns say what made the table. Comment lines would trip most readers.

    A row may have `settings`, which are long, and so are written only where they change. If the
    table has a column of the same name as one of the three, ours begins with `gibbsfht_`.
    """
    ours = {name: f"gibbsfht_{name}" if name in columns else name for name in provenance.COLUMNS}
    made, last = {ours[name]: value for name, value in provenance.made_by().items()}, None
    columns, rows = (*columns, *ours.values()), [row | made for row in rows]
    for row in rows:
        if (settings := row.pop(ours["settings"], None)) != last:
            row[ours["settings"]] = last = settings
    with atomic_path(path) as draft, open(draft, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.9g}"
    # A spreadsheet would run such text as a formula. An apostrophe is its mark for plain text.
    is_formula = isinstance(value, str) and re.match(r"[-+=@\t\r]", value)
    return f"'{value}" if is_formula and not re.fullmatch(r"-[\d.]+(e[-+]\d+)?", value) else value


def bracketed(value: float, error: float) -> tuple[str, int]:
    """Write an estimate as 1.234(56), and also return the power of ten that multiplies it."""
    if not math.isfinite(value) or not 0 < error < math.inf:
        digits, _, exponent = f"{value:.6g}".partition("e")
        return digits, int(exponent or 0)
    place = math.floor(math.log10(float(f"{error:.1e}"))) - 1  # of the error's second digit
    size = math.floor(math.log10(max(abs(value), error)))
    power = size if size < _SMALLEST_PLAIN or place > 0 else 0
    return f"{value / 10.0**power:.{power - place}f}({round(error / 10.0**place)})", power
