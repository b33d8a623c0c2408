"""A scan as a dataset, a CSV file with every estimate, and a LaTeX table of the chosen ones."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gibbsfht.settings.scan_values import text_of
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.provenance import made_by
from gibbsfht.steps.scan_dataset import RUN_AXES, joined
from gibbsfht.steps.scan_tex import tex_lines
from gibbsfht.steps.scorecard import compared
from gibbsfht.steps.tables import Row, write_csv
from gibbsfht.support.atomic import atomic_path
from gibbsfht.support.storage import Record, write


def run(settings: Settings, dataset: Output, csv: Output, tex: Output, **files: list[Path]) -> None:
    scan = joined(settings, files)
    scan.attrs["commit"] = made_by()["commit"]
    write(dataset, "scan", scan)
    write_tables(scan, csv, tex)


def write_tables(scan: Record, csv: Path, tex: Path) -> None:
    axes = list(dict.fromkeys([*json.loads(scan.attrs["parameters"]), *RUN_AXES]))
    rows = list(_rows(scan, axes))
    common = {"gibbsfht_settings" if "settings" in axes else "settings": scan.attrs["settings"]}
    write_csv(csv, tuple(rows[0]), [row | common for row in rows])
    with atomic_path(tex) as draft:
        draft.write_text("\n".join(tex_lines(scan, axes, rows)) + "\n", "utf-8")


def _rows(scan: Record, axes: list[str]) -> Iterator[Row]:
    """Yield a row for each point, sampler, start and β that was run."""
    chosen = json.loads(scan.attrs["estimates"])
    scalars = [name for name, own in scan.axes.items() if set(own) <= set(axes)]
    estimates = [name for name in chosen if name in scalars]
    estimates += [n for n in scalars if f"{n}_se" in scan and not n.endswith("_exact")]
    estimates += [n for n in scalars if n.endswith("_marginal_tv")]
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
        row: dict[str, Any] = {axis: text_of(np.asarray(cell(axis, place)).item()) for axis in axes}
        for name in estimates:
            estimate = cell(name, place), cell(f"{name}_se", place)
            exact = cell(f"{name}_exact", place), cell(f"{name}_exact_se", place)
            row[name], row[f"{name}_se"] = estimate
            if f"{name}_exact" in scan:
                row[f"{name}_exact"], row[f"{name}_exact_se"] = exact
            if f"{name}_gap_error" in scan:  # both averages are over the same disorder
                estimate, exact = (estimate[0], cell(f"{name}_gap_error", place)), (exact[0], 0)
            row[f"{name}_verdict"] = _verdict(estimate, exact, cell("converged", place), diagnosis)
        if "averaged" in scan.attrs:
            row["count"] = int(cell("count", place))
        yield row | {"converged": bool(cell("converged", place)), "diagnosis": diagnosis}


def _verdict(estimate: Any, exact: Any, converged: bool, diagnosis: str) -> str:
    if np.isnan(estimate[0]):
        return "failed" if diagnosis.startswith("failed") else ""
    if np.isnan(exact[0]):
        return "converged" if converged else "not converged"
    return compared(estimate, exact, "" if converged else "not converged")["verdict"]
