"""Files beside a chain that give its columns' names, or the walls of its prior."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from gibbsfht.errors import InputError
from gibbsfht.readers.dialect import lines_of
from gibbsfht.readers.table import Columns
from gibbsfht.support.checks import positive

_Walls = dict[str, tuple[float, float, bool]]  # and whether periodic
_ROUNDING = 1e-4  # saved digits can put a row beyond a wall by this share of its size


def _beside(path: Path, ending: str) -> Path | None:
    """The file with this ending whose stem is the chain's root."""
    roots = {file: file.name.removesuffix(ending) for file in path.parent.glob(f"*{ending}")}
    # Cobaya writes root.1.txt, GetDist also root_1.txt, and PolyChord root_equal_weights.txt.
    number = r"\.\d+" if ending.endswith(".yaml") else r"[._]\d+|(?<=_)\d+|_equal_weights"
    chain = rf"({number})?\.(txt|TXT)"
    fitting = [f for f, root in roots.items() if re.fullmatch(re.escape(root) + chain, path.name)]
    return max(fitting, key=lambda file: len(file.name), default=None)


def _rows(file: Path) -> list[list[str]]:
    return [
        line.text.split() for line in lines_of(file) if line.text.strip() and not line.is_comment
    ]


def getdist(path: Path, source: Columns, _text: str) -> str | None:
    """Read the layout of GetDist, CosmoMC, MontePython and PolyChord: weight, log L, parameters."""
    if any(source.names) and not source.commented:
        return None
    if file := _beside(path, ".paramnames"):
        names = [row[0].rstrip("*") for row in _rows(file)]
    elif re.search(r"__\d+\.txt$", path.name) and path.with_name("log.param").is_file():
        file = path.with_name("log.param")
        names = _montepython_names(file)
    else:
        return None
    if len(names) + 2 != len(source.names):
        raise InputError(
            f"it has {len(source.names)} columns, but {file} names {len(names)} parameters to "
            "follow the weight and the likelihood: mend or move that file"
        )
    source.names = ["weight", "minuslogpost", *names]
    source.roles |= {0: "weight"} | {
        c + 2: "variable" for c, n in enumerate(names) if not n.startswith(("chi2", "minuslog"))
    }
    return f"a chain with its names in {file.name}"


def _montepython_names(file: Path) -> list[str]:
    """Entries are [mean, min, max, sigma, scale, role]. Varied ones come first, then derived."""
    entries = {}
    for line in lines_of(file):
        if match := re.match(r"""data\.parameters\[['"](.+?)['"]\]\s*=\s*\[(.*?)\]""", line.text):
            entries[match[1]] = [cell.strip(" \t'\"") for cell in match[2].split(",")]
    derived = [name for name, cells in entries.items() if cells[-1].startswith("derived")]
    return [n for n, cells in entries.items() if n not in derived and float(cells[3])] + derived


def coda(path: Path, source: Columns, _text: str) -> str | None:
    """JAGS and BUGS stack the variables in one column, and list each one's rows in an index."""
    if source.names != ["", ""]:
        return None
    for file in sorted([*path.parent.glob("*[iI]ndex*.txt"), *path.parent.glob("*.ind")]):
        root = re.split(r"[iI]ndex|\.ind", file.name)[0]
        is_its_chain = re.fullmatch(re.escape(root) + r"_?([cC]hain)?_?\d*\.(txt|out)", path.name)
        rows = _rows(file) if is_its_chain else []
        if not rows or not all(len(row) == 3 and (row[1] + row[2]).isdecimal() for row in rows):
            continue
        parts = [source.values[int(first) - 1 : int(last), 1] for _, first, last in rows]
        if int(rows[-1][2]) != len(source.values) or len(set(map(len, parts))) > 1:
            raise InputError(
                f"CODA's {file} does not give each variable an equal share of its rows"
            )
        source.values, source.names = np.column_stack(parts), [row[0] for row in rows]
        source.roles = {c: "variable" for c, name in enumerate(source.names) if name != "deviance"}
        source.faults = (
            dict.fromkeys(range(len(rows)), source.faults[1]) if 1 in source.faults else {}
        )
        return f"CODA, with its names in {file.name}"
    return None


def add_walls(path: Path, source: Columns) -> None:
    """Take bounds from GetDist's .ranges or Cobaya's YAML, except those that the rows pass."""
    files = (_beside(path, ending) for ending in (".ranges", ".updated.yaml", ".input.yaml"))
    if not (file := next(filter(None, files), None)):
        return
    try:
        walls = _ranges(file) if file.suffix == ".ranges" else _cobaya_priors(file)
    except (ValueError, TypeError, AttributeError, IndexError, yaml.YAMLError) as error:
        raise InputError(
            f"the walls in {file} cannot be read ({error}): mend or move it"
        ) from error
    for column, name in enumerate(source.names):
        low, high, periodic = walls.get(name, (0, 0, False))
        if not low < high or column in source.faults:
            continue
        least, most = source.values[:, column].min(), source.values[:, column].max()
        if periodic and np.isfinite(high - low):
            source.bounds[column] = low, high, True
        elif max(low - least, most - high) <= _ROUNDING * max(abs(least), abs(most)):
            source.bounds[column] = min(low, least), max(high, most), False
        else:
            warnings.warn(f"{name} passes its walls in {file}, so they were ignored", stacklevel=2)
    source.notes.append(f"walls from {file.name}")


def _ranges(file: Path) -> _Walls:
    def end(text: str, sign: int) -> float:
        return sign * np.inf if text in ("N", "None") else float(text.lower().replace("d", "e"))

    return {
        name.rstrip("*"): (
            end(low, -1),
            end(high, 1),
            "".join(rest[:1]).lower() in ("periodic", "t", "true"),
        )
        for name, low, high, *rest in _rows(file)
    }


def cobaya_temperature(path: Path) -> float:
    if not (file := _beside(path, ".updated.yaml") or _beside(path, ".input.yaml")):
        return 1.0
    try:
        samplers = [own for own in (_settings(file).get("sampler") or {}).values() if own]
        return positive("it", float(next((own.get("temperature", 1) for own in samplers), 1)))
    except (ValueError, TypeError, AttributeError, yaml.YAMLError) as error:
        raise InputError(f"the temperature in {file} cannot be read ({error}): mend it") from error


def _settings(file: Path) -> Any:
    # This loader makes only text, lists and dicts, whatever tags the file has.
    return yaml.load(file.read_text("utf-8-sig", "replace"), yaml.BaseLoader) or {}


def _cobaya_priors(file: Path) -> _Walls:
    walls = {}
    for name, own in _settings(file).get("params", {}).items():
        if not isinstance(own, dict):
            continue
        prior = own.get("prior") or own  # a derived parameter has its limits beside its label
        prior = dict(zip(("min", "max"), prior, strict=False)) if isinstance(prior, list) else prior
        low, high = (
            float(prior.get(key, "null").replace(".inf", "inf").replace("null", default))
            for key, default in (("min", "-inf"), ("max", "inf"))
        )
        if prior.get("dist", "uniform") == "uniform" and "scale" in prior:
            low = float(prior.get("loc", 0))
            high = low + float(prior["scale"])
        walls[name] = low, high, own.get("periodic", "").lower() == "true"
    return walls
