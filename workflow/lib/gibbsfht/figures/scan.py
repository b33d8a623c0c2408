"""A scan's chosen estimates against its first parameter, with a column for each sampler."""

import itertools
import json
from typing import Any

import numpy as np
import seaborn
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gibbsfht.figures.style import LABELS, WIDTH, new_figure, plain, series_style

_MARKERS = "osD^vP<>"
_LOGARITHMIC = 10  # positive values that span this ratio get a logarithmic axis
_MOST_IN_THE_LEGEND = 24


def draw(scan: xr.Dataset) -> Figure:
    """Each value of the other parameters has a curve. If there are none, each β has one."""
    first, *others = json.loads(scan.attrs["parameters"]) or ["beta"]
    title = plain(scan.attrs["regime"])
    if averaged := json.loads(scan.attrs.get("averaged", "[]")):
        title += f", mean of {scan['count'].max().item()} values of {plain(', '.join(averaged))}"
    if "beta" not in (first, *others):
        if others or scan.sizes["beta"] == 1:
            scan = scan.sel(beta=scan.attrs["target_beta"])
            title += rf" at $\beta = {scan.attrs['target_beta']:g}$"
        else:
            others = ["beta"]
    names = [name for name in json.loads(scan.attrs["estimates"]) if name in scan] or ["energy"]
    curves = [
        dict(zip(others, values, strict=True))
        for values in itertools.product(*(scan[axis].values.tolist() for axis in others))
    ]
    colours = seaborn.color_palette("colorblind" if len(curves) <= 3 else "crest", len(curves))
    runs = _runs(scan)
    figure = new_figure(1.0 + 1.8 * len(names), min(WIDTH, 2.5 + 2.5 * len(runs)))
    panels = figure.subplots(len(names), len(runs), sharex=True, sharey="row", squeeze=False)
    styles = [
        {"color": colour, "marker": marker}
        for colour, marker in zip(colours, itertools.cycle(_MARKERS))
    ]
    for column, (label, run) in zip(panels.T, runs.items(), strict=True):
        column[0].set_title(label)
        column[-1].set_xlabel(LABELS.get(first, plain(first)))
        for axes, name in zip(column, names, strict=True):
            for curve, style in zip(curves, styles, strict=True):
                _draw_curve(axes, run.sel(curve), first, name, style)
    for axes, name in zip(panels[:, 0], names, strict=True):
        axes.set_ylabel(LABELS.get(name, plain(name)))
    _set_scale(panels[0, 0], scan[first].values)
    has_exact = any(f"{name}_exact" in scan for name in names)
    has_flags = not all(run["converged"].all() for run in runs.values())
    if keys := _legend(curves, styles, has_exact, has_flags):
        figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 4))
    figure.suptitle(f"{title}: bars are two standard errors", wrap=True)
    return figure


def _runs(scan: xr.Dataset) -> dict[str, xr.Dataset]:
    """Each sampler and start that was run, by its label."""
    runs = {}
    for sampler, start in itertools.product(scan["sampler"].values, scan["start"].values):
        if np.isfinite((run := scan.sel(sampler=sampler, start=start))["energy"]).any():
            runs[series_style(sampler, 0, start, scan.sizes["start"] > 1)["label"]] = run
    return runs


def _draw_curve(axes: Any, run: xr.Dataset, along: str, name: str, style: dict[str, Any]) -> None:
    x, values, converged = run[along].values, run[name].values, run["converged"].values != 0
    x = x if x.dtype.kind in "fiu" else np.array(list(map(plain, x.astype(str))))
    errors = 2 * run[f"{name}_se"].values if f"{name}_se" in run else None
    has_exact = f"{name}_exact" in run
    if has_exact:
        exact = run[f"{name}_exact"].values
        axes.plot(x, exact, color=style["color"], marker="_", markersize=8, linewidth=0.8)
    line = "" if has_exact else ":"
    axes.errorbar(x, values, errors, linestyle=line, markerfacecolor="white", **style)
    axes.plot(x, np.where(converged, values, np.nan), linestyle="", zorder=3, **style)


def _set_scale(axes: Any, values: np.ndarray) -> None:
    if values.dtype.kind in "fi" and 0 < _LOGARITHMIC * values.min() <= values.max():
        axes.set_xscale("log")
        axes.minorticks_off()
        ticks = values[:: 1 + len(values) // 6]
        axes.set_xticks(ticks, [f"{value:g}" for value in ticks])


def _legend(
    curves: list[dict[str, Any]], styles: list[dict[str, Any]], has_exact: bool, has_flags: bool
) -> list[Line2D]:
    def label(axis: str, value: Any) -> str:
        text = f"{value:g}" if isinstance(value, float) else plain(str(value))
        return f"{LABELS.get(axis, plain(axis))} = {text}"

    keys = [
        Line2D(
            [], [], linestyle="", label=", ".join(label(*pair) for pair in curve.items()), **style
        )
        for curve, style in zip(curves, styles, strict=True)
        if curve
    ]
    keys = keys[:: 1 + len(keys) // _MOST_IN_THE_LEGEND]  # the colours run in order
    if has_exact:
        keys.append(Line2D([], [], color="0.3", linewidth=0.8, label="exact"))
    if has_flags:
        hollow: dict[str, Any] = {"marker": "o", "markerfacecolor": "white", "linestyle": ""}
        keys.append(Line2D([], [], color="0.3", label="hollow: not converged", **hollow))
    return keys
