"""A scan's chosen estimates as a plain LaTeX `tabular`, which needs no package."""

import json
import math
import re
import unicodedata
from collections.abc import Iterator

from gibbsfht.steps.provenance import made_by
from gibbsfht.steps.tables import Row, bracketed
from gibbsfht.support.storage import Record

_SYMBOLS = {
    "beta": r"\beta",
    "lambda_over_h": r"\lambda/h",
    "mass2": "m_0^2",
    "log_z": r"\ln Z",
    "iota": r"\iota",
    "energy": r"\langle V \rangle",
    "mean": r"\langle m \rangle",
    "abs_mean": r"\langle |m| \rangle",
    "mean_square": r"\langle x^2 \rangle",
    "susceptibility": r"\chi",
    "binder": "U_4",
    "specific_heat": "c",
    "correlation_length": r"\xi",
    "barrier": r"\beta\Delta F",
    "passage_time": r"\tau",
}
_GREEK_NAMES = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi"
_GREEK_NAMES += " omicron pi rho varsigma sigma tau upsilon phi chi psi omega"
_CHARACTERS = {
    **{chr(ord("α") + k): rf"$\{name}$" for k, name in enumerate(_GREEK_NAMES.split())},
    **{sign: f"\\{sign}" for sign in "_%&#${}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    # A row that began with one of these would be read as an option of the row before.
    **{sign: f"{{{sign}}}" for sign in "[*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': "''",
    "ο": "o",
}
_EXACT_DIGITS = 6  # as many as `bracketed` gives a number that has no error


def tex_lines(scan: Record, axes: list[str], rows: list[Row]) -> Iterator[str]:
    made, parameters = made_by(), json.loads(scan.attrs["parameters"])
    yield f"% Made by gibbsfht {made['version']}. The study's git commit: {made['commit']}."
    yield "% Settings: " + scan.attrs["settings"].replace("<", r"\u003c")
    labels = [a for a in axes if a in parameters or len({row[a] for row in rows}) > 1]
    names = [name for name in json.loads(scan.attrs["estimates"]) if name in rows[0]]
    names = [own for name in names for own in (name, f"{name}_exact") if own in rows[0]]
    yield rf"\begin{{tabular}}{{{'l' * len(labels)}{'r' * len(names)}l}}"
    yield r"\hline"
    yield " & ".join([*map(_title, (*labels, *names)), ""]) + r" \\"
    yield r"\hline"
    for row in rows:
        cells = [_label(row[axis]) for axis in labels]
        cells += [_number(row[name], row.get(f"{name}_se", 0)) for name in names]
        yield " & ".join([*cells, "" if row["converged"] else r"$\dagger$"]) + r" \\"
    yield r"\hline"
    note = "Brackets give one standard error in the last digits."
    if "averaged" in scan.attrs:
        averaged = ", ".join(map(_title, json.loads(scan.attrs["averaged"])))
        note = f"Averaged over {averaged}. {note}"
    if not all(row["converged"] for row in rows):
        note += r" $\dagger$ Not converged."
    yield rf"\multicolumn{{{len(labels) + len(names) + 1}}}{{l}}{{\footnotesize {note}}}"
    yield r"\end{tabular}"


def _title(name: str) -> str:
    if name.endswith("_exact"):
        return f"{_title(name.removesuffix('_exact'))}, exact"
    return f"${_SYMBOLS[name]}$" if name in _SYMBOLS else _escaped(name.replace("_", " "))


def _label(text: str) -> str:
    is_numeric = re.fullmatch(r"-?[\d.]+(x\d+)*", text)
    return "$" + text.replace("x", r" \times ") + "$" if is_numeric else _escaped(text)


def _number(value: float, error: float) -> str:
    if not math.isfinite(value):
        return "--" if math.isnan(value) else r"$\infty$"
    digits, power = bracketed(value, error if error > 10**-_EXACT_DIGITS * abs(value) else 0)
    return rf"${digits} \times 10^{{{power}}}$" if power else f"${digits}$"


def _escaped(text: str) -> str:
    """Plain LaTeX knows accented Latin letters. Any other character is given by its number."""

    def one(character: str) -> str:
        if character.isspace():
            return " "
        is_latin = character <= "ÿ" and unicodedata.name(character, "").startswith("LATIN")
        known = is_latin or " " < character <= "~"
        return _CHARACTERS.get(character, character if known else f"(U+{ord(character):04X})")

    return "".join(map(one, text))
