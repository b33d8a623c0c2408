"""One page: each regime's model, estimates, diagnoses and figures; then tables and settings."""

import base64
import csv
import json
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from gibbsfht.references.published import is_published
from gibbsfht.steps import Output, Settings, provenance
from gibbsfht.steps.model_text import model_text
from gibbsfht.steps.tables import Row, bracketed
from gibbsfht.support.atomic import atomic_path
from gibbsfht.support.storage import Record, read

_STYLE = """
body { font: 15px/1.4 sans-serif; margin: 2em; background: white; color: #222 }
section { display: flex; flex-wrap: wrap; gap: 0 2em; align-items: flex-start }
section img { width: 100%; max-width: 680px }
section > div { flex: 1 1 22em; max-width: 40em }
section p { margin: 0 0 0.6em; padding: 0.4em 0.7em }
table { border-collapse: collapse; font-size: 14px }
td, th { padding: 2px 10px; border-bottom: 1px solid #ddd; text-align: left; white-space: nowrap }
details, .wide { overflow-x: auto; margin-bottom: 0.5em }
.wide td:nth-last-child(-n+2) { white-space: normal; min-width: 14em }
summary { cursor: pointer; font-weight: bold; padding: 4px 0 }
.held { background: #e3f3e6 } .doubtful, .not-held { background: #fde9d9 }
.too-few-samples { background: #eee }
"""
_PAPER = (
    "Sheng, Tang, Chen and Ying, “Approximation of High-Dimensional Gibbs Distributions with "
    "Functional Hierarchical Tensors”. Published values are from Nan Sheng's notebook. A claim "
    "can hold while ι is far from its equilibrium value."
)
_STRUCTURE = "The tree of sites, and the tensor network on it. This figure makes no claim."
_ERRORS = "Brackets give one standard error in the last digits. Bands and bars in figures are two."
_SHOWN = ("log_z", "energy", "mean", "abs_mean", "mean_square", "binder")
_DIGITS = {"estimate": 6, "reference": 6, "standard_error": 2, "reference_se": 2, "z": 3}


def run(
    settings: Settings,
    scorecard: Path,
    claims: Path,
    samples: list[Path],
    figures: list[Path],
    summary: Output,
) -> None:
    scores, judged_claims = (
        list(csv.DictReader(path.read_text("utf-8").splitlines())) for path in (scorecard, claims)
    )
    runs = {run.attrs["regime"]: run for run in (read(path, "samples") for path in samples)}
    pictures, made = {path.stem: path for path in figures}, provenance.made_by()
    published = [name for name, run in runs.items() if _is_the_papers(run)]
    page = [f'<!doctype html><meta charset="utf-8"><title>gibbsfht</title><style>{_STYLE}</style>']
    origin = f"Made by gibbsfht {made['version']}. The study's git commit: {made['commit']}."
    if own_regimes := [name for name in runs if name not in published]:
        page += [f"<h1>Results for {escape(', '.join(own_regimes))}</h1>"]
        page += [f"<p>{escape(origin)} {_ERRORS}</p>"]
    for name in own_regimes:
        page += _own_section(runs[name], scores, pictures)
    if published:
        page += ["<h1>The paper's figures and claims</h1>"]
        page += [f"<p>{_PAPER}</p>", f"<p>{escape(origin)} {_ERRORS}</p>"]
        if "structure" in pictures:
            page.append(f"<section>{_picture(pictures['structure'])}<p>{_STRUCTURE}</p></section>")
    for name in published:
        verdicts = "".join(_verdict(row) for row in judged_claims if row["regime"] == name)
        page.append(
            f"<h2>{escape(name)}</h2><p>{escape(model_text(_job(runs[name])['model']))}</p>"
        )
        page.append(f"<section>{_pictures_of(name, pictures)}<div>{verdicts}</div></section>")
    page.append("<h1>Scorecard</h1>")
    for regime, sampler in dict.fromkeys((row["regime"], row["sampler"]) for row in scores):
        own = [row for row in scores if (row["regime"], row["sampler"]) == (regime, sampler)]
        judged = [row["verdict"].startswith("agrees") for row in own if row["z"]]
        own = [{k: v for k, v in row.items() if k not in provenance.COLUMNS} for row in own]
        title = f"{regime}, {sampler}: {sum(judged)} of {len(judged)} estimates agree"
        page.append(f"<details><summary>{escape(title)}</summary>{_table(own)}</details>")
    attrs = next(iter(runs.values())).attrs
    versions = {"gibbsfht": attrs["gibbsfht"], **json.loads(attrs["versions"])}
    page += ["<h1>Versions</h1>", _table([versions]), "<h1>Settings</h1>"]
    for name, regime in {"all regimes": settings, **settings.pop("regimes")}.items():
        table = _table({"key": key, "value": json.dumps(value)} for key, value in regime.items())
        page.append(f"<details><summary>{escape(name)}</summary>{table}</details>")
    with atomic_path(summary) as draft:
        draft.write_text("\n".join(page), "utf-8")


def _job(run: Record) -> Settings:
    """The settings of the first sampler's ensembles."""
    return next(iter(json.loads(run.attrs["settings"])["jobs"].values()))


def _is_the_papers(run: Record) -> bool:
    return is_published(_job(run)) and run["sampler"].tolist() != ["smc"]


def _own_section(run: Record, scores: list[Row], pictures: dict[str, Path]) -> list[str]:
    name = run.attrs["regime"]
    shown = [*_SHOWN, *dict.fromkeys(json.loads(run.attrs.get("observables", "[]")))]
    shown = [own for own in shown if own in run and np.isfinite(run[own]).any()]
    judged = [row for row in scores if row["regime"] == name and row["z"]]
    rows = []
    for place in np.ndindex(run["diagnosis"].shape):
        if (diagnosis := run["diagnosis"][place]) == "not run":
            continue
        sampler, start, beta = (run[a][k] for a, k in zip(run.axes["energy"], place, strict=True))
        row = {"sampler": sampler if sampler == "smc" else f"{sampler} from {start:+g}"}
        row["β"] = f"{beta:g}"
        row |= {own: _estimate(run[own][place], run[f"{own}_se"][place]) for own in shown}
        own_scores = [
            one
            for one in judged
            if one["sampler"] == sampler and "burn_in" not in one["quantity"]
            if np.allclose([float(one["start"]), float(one["beta"])], [start, beta])
        ]
        rows.append(row | {"verdict": _against_the_reference(own_scores), "diagnosis": diagnosis})
    return [
        f"<h2>{escape(name)}</h2><p>{escape(model_text(_job(run)['model']))}</p>",
        f'<div class="wide">{_table(rows)}</div><section>{_pictures_of(name, pictures)}</section>',
    ]


def _estimate(value: Any, error: Any) -> str:
    digits, power = bracketed(value, error)
    return "" if np.isnan(value) else digits + (f"e{power}" if power else "")


def _against_the_reference(scores: list[Row]) -> str:
    if not scores:
        return ""
    is_exact = all(row["reference_method"] == "exact" for row in scores)
    reference = "the exact answer" if is_exact else "the reference"
    if wrong := [row["quantity"] for row in scores if row["verdict"].startswith("disagrees")]:
        return f"disagrees with {reference} in {', '.join(wrong)}"
    return f"agrees with {reference}"


def _pictures_of(regime: str, pictures: dict[str, Path]) -> str:
    return "".join(_picture(pictures[n]) for n in (regime, f"{regime}_scan") if n in pictures)


def _picture(path: Path) -> str:
    """Embedded, so that the page can be mailed or put in a report."""
    encoded = base64.b64encode(path.read_bytes()).decode()
    return f'<img alt="{escape(path.stem)}" src="data:image/png;base64,{encoded}">'


def _verdict(row: Row) -> str:
    lines = [f"{row['measured']}; wanted {row['criterion']}"]
    if row.get("iota"):
        lines[0] = f"from {float(row['start']):+g}: {lines[0]}"
        error = float(row["equilibrium_se"])
        truth = f"{float(row['equilibrium']):.4f}" + (f" ± {error:.4f}" if error else ", exactly")
        published = f"published {float(row['published']):.4f}; " if row["published"] else ""
        lines.append(f"{published}equilibrium {truth}")
    heading = f"<b>{escape(row['verdict'].capitalize())}:</b> {escape(row['claim'])}"
    body = "<br>".join([heading, *map(escape, lines)])
    return f'<p class="{row["verdict"].replace(" ", "-")}">{body}</p>'


def _table(rows: Iterable[Row]) -> str:
    lines: list[str] = []
    for row in rows:
        if not lines:
            lines.append("<tr>" + "".join(f"<th>{escape(key)}" for key in row))
        cells = (f"{float(v):.{_DIGITS[k]}g}" if v and k in _DIGITS else v for k, v in row.items())
        doubtful = row.get("verdict", "").startswith(("disagrees", "agrees;"))
        doubtful |= "not converged" in row.get("diagnosis", "")
        opening = '<tr class="doubtful">' if doubtful else "<tr>"
        lines.append(opening + "".join(f"<td>{escape(cell)}" for cell in cells))
    return f"<table>{''.join(lines)}</table>"
