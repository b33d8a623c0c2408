"""CSV, TSV and whitespace-separated tables, as people really save them.

Long stretches of plain numbers go to pandas. Anything else is read line by line, which can say
exactly what is wrong.
"""

import csv
import io
import math
import re
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.readers.dialect import VECTOR, Line, cells_of, cleaned, number_of, opened
from gibbsfht.readers.header import Header, sniff
from gibbsfht.readers.table import Columns, Remarks
from gibbsfht.support.progress import progress

_STRETCH, _SHORT = 2**22, 2**17  # characters


def read_text(
    path: Path, delimiter: str | None = None, decimal: str | None = None, is_array: bool = False
) -> tuple[Columns, Remarks]:
    """An array, unlike samples, may hold NaN. Its shape will show whether a row is missing."""
    try:
        parser = _Parser(sniff(path, delimiter, decimal, is_array), decimal is not None, is_array)
        blocks = [parser.parse(number, text) for number, text in _stretches(path, parser)]
    except csv.Error as error:
        raise InputError(f"it is not a text table ({error})") from error
    header = parser.header
    source = Columns(np.concatenate(blocks), list(header.names), faults=parser.faults)
    source.commented = header.commented
    if above := [text for row, text in parser.remarks.comments if not (row or header.cells)]:
        source.notes.append(f"no comment was read as a header; the last is {above[-1][:60]!r}")
    for column in header.labels:
        source.roles[column] = "chain" if header.names[column].lower() == "chain" else "labels"
    if header.indexed and np.all(source.values[:, 0] % 1 == 0):
        source.roles[0] = "index"
    return source, parser.remarks


def _stretches(path: Path, parser: "_Parser") -> Iterator[tuple[int, str]]:
    """Whole lines, with the number of the first."""
    with opened(path) as file:
        for number in range(1, parser.header.first_line):
            if (line := Line(number, cleaned(file.readline()))).is_comment:
                parser.remarks.comments.append((0, line.text.lstrip('\t"')))
        number, before = parser.header.first_line, ""
        for text in progress(iter(lambda: file.read(_STRETCH) + file.readline(), ""), "reading"):
            whole, _, last = text.rpartition("\n")
            if cleaned(last) and parser.is_cut(last, (before + whole[-40_000:]).split("\n")[1:]):
                warnings.warn(f"the last line of {path} is cut off, and was left out", stacklevel=2)
                text = whole
            yield number, text
            number, before = number + text.count("\n"), text[-40_000:]


class _Parser:
    def __init__(self, header: Header, grouped: bool, is_array: bool) -> None:
        self.header, self._grouped, self._is_array, self._ended = header, grouped, is_array, False
        self.remarks, self.faults, self._rows = Remarks([], []), dict[int, str](), 0

    def is_cut(self, last: str, earlier: list[str]) -> bool:
        """Whether a line with no newline lacks cells, or ends in a far shorter one than others."""
        lines = [
            line for text in [*earlier, last] if not (line := Line(0, cleaned(text))).is_comment
        ]
        rows = [cells_of(line.text, self.header.delimiter) for line in lines]
        if Line(0, cleaned(last)).is_comment or not rows[-1] or self._is_array:
            return False
        if len(rows[-1]) != len(self.header.names):
            return len(rows[-1]) < len(self.header.names)
        if len(rows[-1]) - 1 in self.header.labels:
            return False
        lengths = [len(row[-1].lstrip("+-")) for row in rows if len(row) == len(rows[-1])]
        *usual, own = lengths
        slack = 0 if len(set(usual)) == 1 else 2  # cells of varying width may be a little shorter
        short = len(usual) > 20 and own < min(usual) - slack
        return short or bool(re.search(r"\d[eEdD][-+]?$|^[-+.]+$", rows[-1][-1]))

    def parse(self, number: int, text: str) -> np.ndarray:
        if len(text) > _SHORT and not (self._ended or self._is_array):  # a job may lack pandas
            if (values := self._quickly(text)) is not None:
                self._rows += len(values)
                return values
            if middle := text.find("\n", len(text) // 2, -1) + 1:  # close in on the odd lines
                first = self.parse(number, text[:middle])
                return np.vstack(
                    [first, self.parse(number + text.count("\n", 0, middle), text[middle:])]
                )
        rows = [
            self._row(Line(*pair)) for pair in enumerate(map(cleaned, text.split("\n")), number)
        ]
        return np.array([row for row in rows if row]).reshape(-1, len(self.header.names))

    def _quickly(self, text: str) -> np.ndarray | None:
        import pandas as pd

        header = self.header
        if "#" in text or "@" in text:
            return None
        ragged = "\t" in text or " \n" in text[:10_000]  # a plain space is quicker to split at
        try:
            frame = pd.read_csv(
                io.BytesIO((text if header.labels else text.replace("D", "e")).encode()),
                sep=r"\s+" if header.delimiter == " " and ragged else header.delimiter,
                decimal=header.decimal,
                header=None,
                dtype={c: str if c in header.labels else float for c in range(len(header.names))},
                na_filter=False,
                skipinitialspace=True,
            )
            for column in header.labels:
                codes, labels = frame[column].factorize()
                frame[column] = np.array([_code(label.strip()) for label in labels])[codes]
            values = frame.to_numpy(float)
        except (ValueError, KeyError):
            return None
        return (
            values if values.shape[1] == len(header.names) and np.isfinite(values).all() else None
        )

    def _row(self, line: Line) -> list[float]:
        header = self.header
        if line.is_comment:
            self.remarks.comments.append((self._rows, line.text))
            self._ended |= line.text.startswith("&")
            return []
        cells = cells_of(line.text, header.delimiter)
        if not cells:
            return []
        if header.cells in (cells, line.text.split()):  # files joined end to end repeat it
            self.remarks.restarts.append(self._rows)
            return []
        if self._ended:
            raise InputError(
                f"a second data set starts on line {line.number}: save each on its own"
            )
        width = len(header.names)
        if len(cells) < width <= line.text.count(header.delimiter) + 1 and header.delimiter != " ":
            cells += [""] * (width - len(cells))
        if len(cells) != width:
            raise InputError(
                f"the row on line {line.number} has {len(cells)} columns where the others have "
                f"{width}: complete or remove it"
            )
        row = []
        for column, cell in enumerate(cells):
            try:
                value = (
                    _code(cell)
                    if column in header.labels
                    else number_of(cell, header.decimal, self._grouped)
                )
            except ValueError:
                value = math.nan
            is_gap = self._is_array and cell.lower() == "nan"
            if not (math.isfinite(value) or is_gap or column in self.faults):
                kind = "a vector, not one number" if VECTOR.search(cell) else "not a finite number"
                self.faults[column] = (
                    f"the row on line {line.number} has {cell!r} in column "
                    f"{header.names[column] or column + 1}, which is {kind}"
                )
            row.append(value)
        self._rows += 1
        return row


def _code(label: str) -> float:
    return float(zlib.crc32(label.encode()))
