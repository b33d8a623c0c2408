"""A regime that ran only `smc`: its estimates against β, a few samples, and a marginal."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gibbsfht.figures.fields import first_plane, show_field
from gibbsfht.figures.marginals import marginal_row, site_names
from gibbsfht.figures.style import LABELS, SAMPLERS, new_figure, plain

_FIELDS = 5  # each from an ensemble of its own


def draw(samples: xr.Dataset, assessed: xr.Dataset) -> Figure:
    run = samples.sel(sampler="smc").isel(start=0)
    lattice = json.loads(run.attrs.get("lattice", "null"))
    rows: list[tuple[Any, float]] = [(_estimates, 1.9)] if run.sizes["beta"] > 1 else []
    if lattice:
        rows.append((_fields, 1.6))
    heights = [*(height for _, height in rows), 2.4]
    figure = new_figure(0.3 + sum(heights))
    *upper, lowest = figure.subfigures(len(heights), 1, False, height_ratios=heights).ravel()
    for canvas, (draw_row, _) in zip(upper, rows, strict=True):
        draw_row(canvas, run, lattice)
    beta = run.attrs["target_beta"]
    marginals = {
        rf"samples at $\beta = {beta:g}$": assessed["histogram"].sel(sampler="smc").values,
        "sketch": assessed["marginal"].sel(density="smc").values,
        "exact" if assessed.attrs["method"] == "exact" else "reference": assessed[
            "reference"
        ].values,
    }
    marginal_row(lowest, marginals, list(assessed["edges"].values), site_names(assessed))
    doubt = "" if run["converged"].all() else ": not converged"
    figure.suptitle(plain(run.attrs["regime"]) + doubt)
    return figure


def _estimates(canvas: Any, run: xr.Dataset, lattice: dict[str, Any] | None) -> None:
    if lattice:
        names = ["abs_mean" if lattice["even"] else "mean", "susceptibility", "specific_heat"]
    else:
        names = [*json.loads(run.attrs["observables"]), "log_z", "mean_square"][:2]
    names = [*names, "energy"]
    colour, converged = SAMPLERS["smc"]["color"], run["converged"] != 0
    for axes, name in zip(canvas.subplots(1, len(names)), names, strict=True):
        errors = 2 * run[f"{name}_se"]
        axes.errorbar(run["beta"], run[name], errors, fmt="o:", color=colour, mfc="white")
        axes.plot(run["beta"], run[name].where(converged), "o", color=colour, zorder=3)
        axes.set(xlabel=LABELS["beta"], ylabel=LABELS.get(name, plain(name)))
    hollow = "" if converged.all() else "; hollow points have not converged"
    canvas.suptitle(f"bars are two standard errors{hollow}", size="medium")


def _fields(canvas: Any, run: xr.Dataset, lattice: dict[str, Any]) -> None:
    fields = [first_plane(x, lattice["shape"]) for x in run["x"].values[:_FIELDS, 0]]
    reach = 1.05 * np.abs(fields).max()
    panels = canvas.subplots(1, len(fields))
    for axes, field in zip(panels, fields, strict=True):
        image = show_field(axes, field, -reach, reach)
    if image:
        canvas.colorbar(image, ax=panels, shrink=0.8, label="field")
    canvas.suptitle(rf"samples at $\beta = {run.attrs['target_beta']:g}$", size="medium")
