"""A scan as a dataset, a CSV file with every estimate, and a LaTeX table of the chosen ones."""

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gibbsfht.settings.scan_values import text_of
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.provenance import made_by
from gibbsfht.steps.scan_dataset import RUN_AXES, joined
from gibbsfht.steps.scorecard import compared
from gibbsfht.steps.tables import Row, bracketed, write_csv
from gibbsfht.support.atomic import atomic_path
from gibbsfht.support.storage import Record, write

_TEX_WORDS = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


def run(settings: Settings, dataset: Output, csv: Output, tex: Output, **files: list[Path]) -> None:
    scan = joined(settings, files)
    scan.attrs["commit"] = made_by()["commit"]
    axes = list(dict.fromkeys([*json.loads(scan.attrs["parameters"]), *RUN_AXES]))
    rows = list(_rows(scan, axes))
    write(dataset, "scan", scan)
    common = {"settings": scan.attrs["settings"]}
    write_csv(csv, tuple(rows[0]), [row | common for row in rows])
    with atomic_path(tex) as draft:
        draft.write_text("\n".join(_tex_lines(scan, axes, rows)) + "\n", "utf-8")


def _rows(scan: Record, axes: list[str]) -> Iterator[Row]:
    """Yield a row for each point, sampler, start and β that was run."""
    chosen = json.loads(scan.attrs["estimates"])
    scalars = [name for name, own in scan.axes.items() if set(own) <= set(axes)]
    estimates = [n for n in scalars if f"{n}_se" in scan and not n.endswith("_exact")]
    estimates += [n for n in scalars if n in chosen or n.endswith("_marginal_tv")]
    estimates = [name for name in dict.fromkeys(estimates) if np.isfinite(scan[name]).any()]
    was_run = np.isfinite(scan["energy"])

    def cell(name: str, place: dict[str, int]) -> Any:
        return scan[name][tuple(map(place.get, scan.axes[name]))] if name in scan else np.nan

    for indices in np.ndindex(*(len(scan[axis]) for axis in axes)):
        place = dict(zip(axes, indices, strict=True))
        own = [place[a] if a in RUN_AXES[:2] else slice(None) for a in scan.axes["energy"]]
        diagnosis = cell("diagnosis", place)
        if diagnosis == "not run" or not was_run[tuple(own)].any():
            continue
        row = {axis: text_of(np.asarray(cell(axis, place)).item()) for axis in axes}
        for name in estimates:
            estimate = cell(name, place), cell(f"{name}_se", place)
            exact = cell(f"{name}_exact", place), cell(f"{name}_exact_se", place)
            row[name], row[f"{name}_se"] = estimate
            if f"{name}_exact" in scan:
                row[f"{name}_exact"] = exact[0]
            row[f"{name}_verdict"] = _verdict(estimate, exact, cell("converged", place), diagnosis)
        yield row | {"converged": bool(cell("converged", place)), "diagnosis": diagnosis}


def _verdict(estimate: Any, exact: Any, converged: bool, diagnosis: str) -> str:
    if np.isnan(estimate[0]):
        return "failed" if diagnosis.startswith("failed") else ""
    if np.isnan(exact[0]):
        return "converged" if converged else "not converged"
    return compared(estimate, exact, "" if converged else "not converged")["verdict"]


def _tex_lines(scan: Record, axes: list[str], rows: list[Row]) -> Iterator[str]:
    """A plain `tabular`, which needs no package."""
    made, parameters = made_by(), json.loads(scan.attrs["parameters"])
    yield f"% Made by gibbsfht {made['version']}. The study's git commit: {made['commit']}."
    yield f"% Settings: {scan.attrs['settings']}"
    labels = [a for a in axes if a in parameters or len({row[a] for row in rows}) > 1]
    names = [name for name in json.loads(scan.attrs["estimates"]) if name in rows[0]]
    names = [own for name in names for own in (name, f"{name}_exact") if own in rows[0]]
    columns = len(labels) + len(names) + 1
    yield rf"\begin{{tabular}}{{{'l' * len(labels)}{'r' * len(names)}l}}"
    yield r"\hline"
    titles = [_escaped(name.replace("_exact", ", exact")) for name in (*labels, *names)]
    yield " & ".join([*titles, ""]) + r" \\"
    yield r"\hline"
    for row in rows:
        cells = [_escaped(row[axis]) for axis in labels]
        cells += [_tex_number(row[name], row.get(f"{name}_se", 0)) for name in names]
        yield " & ".join([*cells, "" if row["converged"] else r"$\dagger$"]) + r" \\"
    yield r"\hline"
    note = "Brackets give one standard error in the last digits."
    if not all(row["converged"] for row in rows):
        note += r" $\dagger$ Not converged."
    yield rf"\multicolumn{{{columns}}}{{l}}{{\footnotesize {note}}}"
    yield r"\end{tabular}"


def _tex_number(value: float, error: float) -> str:
    if not math.isfinite(value):
        return "--" if math.isnan(value) else r"$\infty$"
    digits, power = bracketed(value, error)
    return rf"${digits} \times 10^{{{power}}}$" if power else f"${digits}$"


def _escaped(text: str) -> str:
    return re.sub(r"[\\~^_%&#${}]", lambda found: _TEX_WORDS.get(found[0], f"\\{found[0]}"), text)
