"""Work out how a text table was saved: its encoding, delimiter and decimal mark."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TextIO

from gibbsfht.errors import InputError

# Not a spreadsheet's #N/A or #NUM!. The last two are Grace's, as GROMACS writes them.
_COMMENT = re.compile(r'[ \t"]*(#(?!N/A|[A-Z/0]+[!?])|%|//)|@|&\s*$')
_NUMERIC = re.compile(
    # With brackets or a unit, it is a faulty number to report, and not a label to pass over.
    r"[($€£]?[-+\u2212]?([\d.,' ]*\d[\d.,]*([eEdD][-+\u2212]?\d+)?|nan|inf(inity)?) ?[-)%€]?",
    re.I,
)
_GROUPED = {
    mark: re.compile(rf"[-+\u2212]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*[\d.](?:[,;]?\s|[,;][^()\[\]]*[.,;])[^()\[\]]*)[)\]],?")
# A decimal number in any wrapping, or a whole number before its unit; but no date or time of day.
_WRAPPED_NUMBER = re.compile(r"(?!.*\d[-/:.]\d+[-/:.]\d)(.*\d[.,]\d.*|\W*\d+\D*)")
_REMARK = re.compile(r"^([-+\d.,;\seEna]*[\dn])\s*#(?!N/A|[A-Z/0]+[!?]).*")
VECTOR = re.compile(r"[(\[]\s*[-+\d.eE]+(\s*[,;\s]\s*[-+\d.eE]+)+\s*[)\]]")
_SPELLINGS = str.maketrans({"\u2212": "-", "d": "e", "D": "e", "_": "?"})


class Line(NamedTuple):
    number: int  # from 1, as an editor shows it
    text: str

    @property
    def is_comment(self) -> bool:
        return bool(_COMMENT.match(self.text))


def opened(path: Path) -> TextIO:
    with open(path, "rb") as file:
        encoding = json.detect_encoding(file.read(4))
    # Numbers are ASCII in every code page, so bytes that do not decode can only be in names.
    return open(path, encoding=encoding, errors="replace")


def cleaned(text: str) -> str:
    """Strip a line of blanks, of a remark after its numbers, and of Python's brackets."""
    text = _REMARK.sub(r"\1", text.replace("\xa0", " ").strip("\n\ufeff\x1a "))
    return row[1].strip() if text[:1] in "([" and (row := _BRACKETED.fullmatch(text)) else text


def lines_of(path: Path) -> Iterator[Line]:
    """The lines that are not blank."""
    with opened(path) as file:
        for number, text in enumerate(map(cleaned, file), 1):
            if text:
                yield Line(number, text)


def cells_of(text: str, delimiter: str) -> list[str]:
    """Split a row, without the empty cells that spreadsheets leave at its end."""
    text = " ".join(text.split()) if delimiter == " " else text
    cells = [
        cell.strip()
        for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def looks_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell))


def are_labels(cells: Sequence[str]) -> bool:
    """Whether a column is text. Numbers such as 1.5kg or x=0.3 are faults to report instead."""
    wrapped = {cell for cell in cells if _WRAPPED_NUMBER.fullmatch(cell)}
    return any(cells) and not any(map(looks_numeric, cells)) and 2 * len(wrapped) <= len(cells)


def find_delimiter(body: list[str]) -> str:
    """Find what separates the cells, from a few lines well inside the table."""
    unquoted = [re.sub(r'"[^"]*"', "0", text).strip() for text in body]

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, text)) for text in unquoted) > len(unquoted)

    if usual(r"\t") and not usual(";") and usual(r"\d +[-+]?(?!\d{3}(?![\d.]))[\d.]+"):
        return " "  # tabs mixed with spaces, and not just a space between the thousands
    for delimiter in ";\t|":
        if usual(re.escape(delimiter)):
            return delimiter
    if usual(r"\d +[-+]?\d") or not usual(","):
        return " "
    if all(re.fullmatch(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?", text) for text in unquoted):
        raise InputError(
            f"{body[0]!r} could be two whole numbers, or one with a decimal comma: say which with "
            "--delimiter ',' or --delimiter ';'"
        )
    return ","


def find_decimal(cells: Iterable[str]) -> str:
    numeric = [cell for cell in cells if looks_numeric(cell)]
    commas = [cell for cell in numeric if "," in cell]
    if not commas:
        return "."
    if any("." in cell for cell in numeric) or all(map(_GROUPED["."].fullmatch, commas)):
        raise InputError(
            f"the comma in {commas[0]!r} could mark decimals or thousands: say which with "
            "--decimal ',' or --decimal '.'"
        )
    return ","


def number_of(cell: str, decimal: str, grouped: bool) -> float:
    """Raises ValueError. Thousands separators are read only when `grouped`."""
    other = "," if decimal == "." else "."
    if other in cell and not (grouped and _GROUPED[decimal].fullmatch(cell)):
        raise ValueError(cell)
    return float(cell.replace(other, "").replace(decimal, ".").translate(_SPELLINGS))
