"""Lattices of several sizes against β, their critical point, and the collapse of their curves."""

import json
import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gibbsfht.errors import InputError
from gibbsfht.figures.style import PALETTE, band, new_figure
from gibbsfht.sampling.critical import critical_point
from gibbsfht.sampling.reweighting import reweight

_PANELS = {
    "abs_mean": r"$\langle |m| \rangle$",
    "susceptibility": "susceptibility",
    "binder": "Binder cumulant",
}
_POINTS = 200


def draw(samples: list[xr.Dataset], references: list[xr.Dataset]) -> Figure:
    figure = new_figure(5.4)
    *upper, collapse = figure.subplots(2, 2).ravel()
    panels = dict(zip(_PANELS, upper, strict=True))
    runs = [one.isel(sampler=-1, start=0) for one in samples]
    found, verdict = _critical_point(runs)
    for index, (run, reference) in enumerate(zip(runs, references, strict=True)):
        shape = next(iter(json.loads(run.attrs["settings"])["jobs"].values()))["model"]["shape"]
        colour, curves = PALETTE[index % len(PALETTE)], _curves(run)
        label = f"{run.attrs['regime']}: {'×'.join(map(str, shape))}"
        for name, axes in panels.items():
            style: dict[str, Any] = {"fmt": "osD^v"[index % 5], "color": colour, "label": label}
            axes.errorbar(run["beta"], run[name], 2 * run[f"{name}_se"], **style)
            band(axes, curves["beta"], curves[name], curves[f"{name}_se"], color=colour)
            if name in reference:
                style = {"fmt": "k_", "elinewidth": 0.6, "label": "reference", "zorder": 5}
                axes.errorbar(
                    reference["beta"], reference[name], 2 * reference[f"{name}_se"], **style
                )
            axes.set(xlabel=r"$\beta$", ylabel=_PANELS[name])
        if found is not None:
            scaled = (curves["beta"].values - float(found["beta"])) * max(shape) ** (
                1 / float(found["nu"])
            )
            band(collapse, scaled, curves["binder"], curves["binder_se"], color=colour)
    if found is None:
        collapse.set_axis_off()
        collapse.text(0.5, 0.5, "no critical point:\nthe curves do not clearly cross", ha="center")
    else:
        beta, error = float(found["beta"]), float(found["beta_se"])
        for axes in panels.values():
            axes.axvspan(
                beta - 2 * error, beta + 2 * error, color="0.85", zorder=0, label=r"$\beta_c$"
            )
        collapse.set(xlabel=r"$(\beta - \beta_c)\,L^{1/\nu}$", ylabel=_PANELS["binder"])
    keys = dict(zip(*panels["binder"].get_legend_handles_labels()[::-1], strict=True))
    order = sorted(keys, key=lambda label: ":" not in label)
    figure.legend([keys[label] for label in order], order, loc="outside lower center", ncols=3)
    figure.suptitle(f"{verdict}bars and bands are two standard errors")
    return figure


def _curves(run: xr.Dataset) -> xr.Dataset:
    """Reweight a run between its sampled β values. Only `smc` keeps what that needs."""
    try:
        return reweight(
            run, np.linspace(float(run["beta"].min()), float(run["beta"].max()), _POINTS)
        )
    except InputError as error:
        warnings.warn(f"{run.attrs['regime']} is drawn with straight lines: {error}", stacklevel=1)
        return run


def _critical_point(runs: list[xr.Dataset]) -> tuple[xr.Dataset | None, str]:
    try:
        found = critical_point(runs)
    except InputError as error:
        warnings.warn(f"no critical point is marked: {error}", stacklevel=1)
        return None, ""
    if np.isnan(found["beta"]):
        return None, ""
    beta, error_, nu, nu_se = (float(found[name]) for name in ("beta", "beta_se", "nu", "nu_se"))
    doubt = "" if found["converged"] else " (not converged)"
    return found, rf"$\beta_c$ = {beta:.4f} ± {error_:.4f}, $\nu$ = {nu:.2f} ± {nu_se:.2f}{doubt}; "
