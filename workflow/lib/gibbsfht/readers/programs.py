"""What a text table's format says about its columns. It outranks the general list of names."""

import re
from pathlib import Path

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.readers.names import is_weight
from gibbsfht.readers.sidecars import add_walls, cobaya_temperature, coda, getdist
from gibbsfht.readers.table import Columns, Remarks
from gibbsfht.readers.warm_up import declared_by_stan, leave_out_warm_up


def interpret(path: Path, source: Columns, remarks: Remarks) -> Columns:
    text = "\n".join(comment for _, comment in remarks.comments)
    notes = (
        program(path, source, text)
        for program in (_cmdstan, _plumed, _gromacs, _cp2k, getdist, _cobaya, coda)
    )
    if note := next(filter(None, notes), None):
        source.notes[:] = [note]  # the format has said what the comments are
    leave_out_warm_up(source, remarks, declared_by_stan(text) if note == "CmdStan" else 0)
    add_walls(path, source)
    return source


def _cobaya(path: Path, source: Columns, text: str) -> str | None:
    if source.names[:2] != ["weight", "minuslogpost"]:
        return None
    for column, name in enumerate(source.names[2:], 2):
        if not re.fullmatch(r"(chi2|minuslogprior)(__.*)?", name):
            source.roles.setdefault(column, "variable")
    if (temperature := cobaya_temperature(path)) == 1:
        return "Cobaya"
    # The chain samples posterior^(1/T), and minuslogpost is that of the tempered posterior.
    weights, minus_log = source.values[:, :2].T
    with np.errstate(divide="ignore"):
        source.values[:, 0] = np.log(weights) - (temperature - 1) * minus_log
    source.names[0] = "log_weight"
    return f"Cobaya, reweighted to the posterior from its temperature of {temperature:g}"


def _cp2k(path: Path, source: Columns, text: str) -> str | None:
    """CP2K's .ener file ends with the wall-clock time of each step."""
    if source.names[:2] != ["Step Nr.", "Time[fs]"] or source.names[-1] != "UsedTime[s]":
        return None
    source.roles[len(source.names) - 1] = "wall clock"
    return "CP2K"


def _cmdstan(path: Path, source: Columns, text: str) -> str | None:
    if "stan_version_major" not in text and "lp__" not in source.names:
        return None
    for column, name in enumerate(source.names):
        # Stan keeps the double underscore for itself, so a plain `lp` or `step` is the model's.
        if name and not re.fullmatch(r".*__|\..*|chain|draw|log_lik([.\[].*)?", name):
            source.roles.setdefault(column, "variable")
    return "CmdStan"


def _plumed(path: Path, source: Columns, text: str) -> str | None:
    headers = {tuple(line.split()) for line in re.findall(r"^#!\s*FIELDS\s+(.*)", text, re.M)}
    if not headers:
        return None
    if len(headers) > 1 or len(names := list(next(iter(headers)))) != len(source.names):
        raise InputError("its FIELDS lines differ, or miss a column: split the file at the restart")
    source.names, ends = names, dict(re.findall(r"^#!\s*SET\s+(\S+)\s+(\S+)", text, re.M))
    for column, name in enumerate(names):
        if f"min_{name}" in ends and f"max_{name}" in ends:
            source.bounds[column] = _angle(ends[f"min_{name}"]), _angle(ends[f"max_{name}"]), True
    source.writes_logarithms = True
    if "height" in names and (widths := [name for name in names if name.startswith("sigma_")]):
        # A HILLS file: each hill's centre comes before its widths, height and bias factor.
        after = range(names.index(widths[0]), len(names))
        source.roles |= {column: "bias" for column in after if not is_weight(names[column])}
    return "PLUMED"


def _angle(text: str) -> float:
    """Such as -pi, 2*pi, 0.5pi or 3.14."""
    factor, pi, divisor = text.lower().partition("pi")
    factor = factor.rstrip("*")
    value = float(factor + "1" if factor in ("", "+", "-") else factor)
    return value * (np.pi if pi else 1) / float(divisor.lstrip("/") or 1)


def _gromacs(path: Path, source: Columns, text: str) -> str | None:
    if not re.search("^@", text, re.M):
        return None
    axes = dict(re.findall(r'^@\s*([xy])axis\s+label\s+"(.*)"', text, re.M))
    legends = dict(re.findall(r'^@\s*(?:s|legend string )(\d+)(?:\s+legend)?\s+"(.*)"', text, re.M))
    count = len(source.names) - 1 - list(source.roles.values()).count("labels")
    for column in range(count):
        source.names[column + 1] = legends.get(str(column), axes.get("y", "") if count == 1 else "")
    source.names[0] = axes.get("x", "")
    if count and np.mean(np.diff(source.values[:, 0]) >= 0) > 0.9:  # a Ramachandran plot has none
        source.roles[0] = "counter"
    for column, name in enumerate(source.names):
        if (
            re.fullmatch("phi|psi|omega|chi\\d", name, re.I)
            and np.pi < np.abs(source.values[:, column]).max() <= 180
        ):
            source.bounds[column] = -180, 180, True  # dihedrals, in degrees
    # A column called weight is a quantity like any other here.
    source.roles |= {c: "variable" for c, name in enumerate(source.names) if is_weight(name)}
    return "GROMACS"
