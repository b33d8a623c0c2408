"""Where a text table starts, and what its header says, from its first lines."""

import re
import warnings
from itertools import takewhile
from pathlib import Path
from statistics import multimode
from typing import NamedTuple

from gibbsfht.errors import InputError
from gibbsfht.readers.dialect import (
    VECTOR,
    Line,
    are_labels,
    cells_of,
    find_decimal,
    find_delimiter,
    lines_of,
    looks_numeric,
)
from gibbsfht.readers.labelled import name_of
from gibbsfht.readers.names import is_bookkeeping, is_weight

_SNIFFED_LINES = 200
_ENOUGH_TO_JUDGE, _TABULAR = 20, 0.7  # rows; the share of the lines that must be alike
_WANTED = "give a table with a row for each sample, and a column for each variable"
# Words of a title, which no one gives to a column.
_PROSE = re.compile(
    r"the|of|for|from|with|and|by|on|in|to|is|are|this|my|our|using|after|samples|draws|chains|"
    r"results?|outputs?|data|file|model|run|generated|created|written|saved|mcmc|.*[:.!]",
    re.I,
)


class Header(NamedTuple):
    delimiter: str
    decimal: str
    first_line: int
    cells: list[str]  # as written
    names: list[str]
    labels: list[int]  # the columns of text
    indexed: bool  # whether the header passes over the first column, as those of pandas and R do
    commented: bool


def sniff(path: Path, delimiter: str | None, decimal: str | None, is_array: bool) -> Header:
    comments, head = list[Line](), list[Line]()
    for line in takewhile(lambda _: len(head) <= _SNIFFED_LINES, lines_of(path)):
        (comments if line.is_comment else head).append(line)
    if any(re.search(r"Timestep Number-of-(rows|chunks|bins)", c.text, re.I) for c in comments):
        raise InputError(
            "it holds a LAMMPS vector or profile for each step, not samples in rows: write them "
            "with `fix ave/time` in scalar mode"
        )
    body = [line.text for line in head[len(head) // 2 :] if re.search(r"\d|nan", line.text, re.I)]
    if not body:
        raise InputError(f"it holds no rows of numbers: {_WANTED}")
    delimiter = delimiter or find_delimiter(body)
    if delimiter in ", " and (vector := VECTOR.search(re.sub('".*?"', "", body[0]))):
        raise InputError(f"a cell holds the vector {vector[0]}: give each component a column")
    rows = [cells_of(text, delimiter) for text in body]
    width = max(multimode(map(len, rows)))
    fitting = [row for row in rows if len(row) == width]
    filled = sum(bool(line.text.strip(f"{delimiter} \t")) for line in head[len(head) // 2 :])
    if len(rows) >= _ENOUGH_TO_JUDGE and len(fitting) < _TABULAR * filled:
        raise InputError(f"it is no table, but reads like a program's log: {_WANTED}")
    columns = enumerate(zip(*fitting, strict=True))
    labels = [column for column, cells in columns if width > 1 and are_labels(cells)]
    header, above = list[str](), list[str]()
    for line in head:
        row = cells_of(line.text, delimiter)
        if _is_data(row, width, labels, is_array):
            remarks = [comment.text for comment in comments if comment.number < line.number]
            commented = [] if header else _commented_header(remarks, delimiter, width)
            header = header or commented
            if not header and delimiter != " " and len(above) > width:
                raise InputError(
                    f"the header names {len(above)} columns but the rows fill {width}: remove the "
                    f"empty column {above[-1]}"
                )
            above = above or [word for text in remarks[-1:] for word in _words_of_names(text)]
            if not header and len(above) > width:
                warnings.warn(
                    f"the line above the rows of {path} has {len(above)} words for {width} "
                    "columns, so it was not taken for their names: quote names that have spaces",
                    stacklevel=2,
                )
            decimal = decimal or find_decimal(cell for one in rows for cell in one)
            padded = [""] * (width - len(header)) + header
            names = (
                [_name(cell) for cell in padded]
                if not all(map(str.isdigit, filter(None, header)))
                else [""] * width
            )
            indexed = bool(header) and not name_of(padded[0])
            return Header(
                delimiter, decimal, line.number, header, names, labels, indexed, bool(commented)
            )
        if len(row) == 1 < width or (delimiter == " " and len(row) > width):
            # Names that are split otherwise than the rows, or else a title.
            row = _as_names(line.text, delimiter, width) or row
        if delimiter != " " and len(row) == width - 1 == line.text.count(delimiter):
            row.append("")  # the last column has no name
        units = len(set(row)) < len(row) or all(cell.startswith(("[", "(")) for cell in row)
        if (len(row) == width and not (header and units)) or (
            0 < len(row) == width - 1 and not header
        ):
            header = row
        above = row or above
    raise InputError(f"no row holds only numbers; line {head[-1].number} is {head[-1].text[:60]!r}")


def _commented_header(comments: list[str], delimiter: str, width: int) -> list[str]:
    """The comment that best reads as names: by a name that samplers use, and then the latest."""
    if any(text.startswith(("@", "#!")) for text in comments):
        return []
    found = [_as_names(text.lstrip("#%/ \t"), delimiter, width) for text in reversed(comments)]
    return max(filter(None, found), key=lambda names: any(map(is_bookkeeping, names)), default=[])


def _as_names(text: str, delimiter: str, width: int) -> list[str]:
    """Return a name for each column, if the text has that many and is no sentence or setting."""
    # Names that hold spaces stand apart by wider gaps, or have only their units after a space.
    by_gaps, with_units = re.sub(r"\s{2,}", "\t", text), re.sub(r"\s+(?![(\[\s])", "\t", text)
    splits = [(text, mark) for mark in (delimiter, "\t", ",", " ")] + [(by_gaps, "\t")]
    for line, mark in splits + ([(with_units, "\t")] if re.search(r" [(\[]", text) else []):
        cells = [cell.rstrip(",") for cell in cells_of(line, mark)]
        if len(cells) != width or any(looks_numeric(cell) or "=" in cell for cell in cells):
            continue
        if mark != " " and width > 1:
            return cells
        # One such word may be a column after all, if a sampler's name stands beside it.
        if sum(bool(_PROSE.fullmatch(cell)) for cell in cells) <= any(map(is_weight, cells)):
            return cells
    return []


def _words_of_names(comment: str) -> list[str]:
    """Return a comment's words, unless it is a sentence, a setting or a program's directive."""
    words = comment.lstrip("#%/ \t").split()
    is_other = any(_PROSE.fullmatch(word) or looks_numeric(word) or "=" in word for word in words)
    return [] if is_other or comment.startswith(("@", "#!")) else words


def _name(cell: str) -> str:
    """Return a cell as a name, without the apostrophe that spreadsheets put before a formula."""
    printable = "".join(c if c.isprintable() else " " for c in cell)
    return name_of(re.sub(r"^'(?=[=+@-])", "", printable))


def _is_data(cells: list[str], width: int, labels: list[int], is_array: bool) -> bool:
    """A faulty first row must count as data, so that it is reported rather than skipped."""
    filled = [cell for column, cell in enumerate(cells) if cell and column not in labels]
    counts_up = filled in ([str(i + k) for i in range(len(filled))] for k in (0, 1))
    if is_array and counts_up:  # the header of pandas has no first cell
        return bool(filled and cells[0])
    if len(filled) > 1 and counts_up:
        warnings.warn(f"the row {' '.join(filled[:3])} … was read as a header", stacklevel=2)
        return False
    numeric = sum(map(looks_numeric, filled))
    return numeric > 0 and (
        numeric == len(filled) or len(cells) == width <= 2 * numeric + len(labels)
    )
