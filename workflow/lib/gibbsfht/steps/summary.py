"""One page: the paper's figures beside their verdicts, then the tables, versions and settings."""

import base64
import csv
import json
from collections.abc import Iterable
from html import escape
from pathlib import Path

from gibbsfht.steps import Output, Settings
from gibbsfht.steps.tables import Row
from gibbsfht.support.atomic import atomic_path
from gibbsfht.support.storage import read

_STYLE = """
body { font: 15px/1.4 sans-serif; margin: 2em; background: white; color: #222 }
section { display: flex; flex-wrap: wrap; gap: 0 2em; align-items: flex-start }
section img { width: 100%; max-width: 680px }
section > div { flex: 1 1 22em; max-width: 40em }
section p { margin: 0 0 0.6em; padding: 0.4em 0.7em }
table { border-collapse: collapse; font-size: 14px }
td, th { padding: 2px 10px; border-bottom: 1px solid #ddd; text-align: left; white-space: nowrap }
details { overflow-x: auto }
summary { cursor: pointer; font-weight: bold; padding: 4px 0 }
.held { background: #e3f3e6 } .doubtful, .not-held { background: #fde9d9 }
.too-few-samples { background: #eee }
"""
_OPENING = (
    "Sheng, Tang, Chen and Ying, “Approximation of High-Dimensional Gibbs Distributions with "
    "Functional Hierarchical Tensors”. Published values are from Nan Sheng's notebook. Errors are "
    "one standard error, and bands two. A claim can hold while ι is far from its equilibrium value."
)
_STRUCTURE = "The tree of sites, and the tensor network on it. This figure makes no claim."
_DIGITS = {"estimate": 6, "reference": 6, "standard_error": 2, "reference_se": 2, "z": 3}


def run(
    settings: Settings,
    scorecard: Path,
    claims: Path,
    samples: Path,
    figures: list[Path],
    summary: Output,
) -> None:
    scores, judged_claims = (
        list(csv.DictReader(path.read_text("utf-8").splitlines())) for path in (scorecard, claims)
    )
    attrs = read(samples, "samples").attrs
    page = [f'<!doctype html><meta charset="utf-8"><title>gibbsfht</title><style>{_STYLE}</style>']
    page += ["<h1>The paper's figures and claims</h1>", f"<p>{_OPENING}</p>"]
    pictures = {path.stem: path for path in figures}
    for name in dict.fromkeys([*pictures, *settings["regimes"]]):
        verdicts = "".join(_verdict(row) for row in judged_claims if row["regime"] == name)
        other = _STRUCTURE if name == "structure" else "The paper makes no claim about this model."
        picture = _picture(pictures[name]) if name in pictures else ""
        beside = f"<div>{verdicts or f'<p>{other}</p>'}</div>"
        page.append(f"<h2>{escape(name)}</h2><section>{picture}{beside}</section>")
    page.append("<h1>Scorecard</h1>")
    for regime, sampler in dict.fromkeys((row["regime"], row["sampler"]) for row in scores):
        own = [row for row in scores if (row["regime"], row["sampler"]) == (regime, sampler)]
        judged = [row["verdict"].startswith("agrees") for row in own if row["z"]]
        title = f"{regime}, {sampler}: {sum(judged)} of {len(judged)} estimates agree"
        page.append(f"<details><summary>{escape(title)}</summary>{_table(own)}</details>")
    versions = {"gibbsfht": attrs["gibbsfht"], **json.loads(attrs["versions"])}
    page += ["<h1>Versions</h1>", _table([versions]), "<h1>Settings</h1>"]
    for name, regime in {"all regimes": settings, **settings.pop("regimes")}.items():
        table = _table({"key": key, "value": json.dumps(value)} for key, value in regime.items())
        page.append(f"<details><summary>{escape(name)}</summary>{table}</details>")
    with atomic_path(summary) as draft:
        draft.write_text("\n".join(page), "utf-8")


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
        opening = '<tr class="doubtful">' if doubtful else "<tr>"
        lines.append(opening + "".join(f"<td>{escape(cell)}" for cell in cells))
    return f"<table>{''.join(lines)}</table>"
