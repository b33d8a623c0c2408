"""Every sampler against the reference, and the fitted marginals beside the reference's."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gibbsfht.figures.marginals import marginal_row, site_names
from gibbsfht.figures.style import NAMES, SAMPLERS, new_figure, series_style, two_rows

# These span far more than their errors, so only a difference can show agreement.
_AS_DIFFERENCE = ("energy", "log_z")


def draw(samples: xr.Dataset, reference: xr.Dataset, assessed: xr.Dataset) -> Figure:
    offset, method = int(assessed.attrs["pair_offset"]), reference.attrs["method"]
    samples = samples.isel(offset=offset)
    reference = reference.isel(offset=offset).sel(beta=samples["beta"])
    names = [name for name in NAMES if np.isfinite(samples[name]).any()]
    rows = len(names) // 3 + 1
    figure = new_figure(2.0 * rows + 2.3)
    figure.suptitle(f"{samples.attrs['regime']}: bars are two standard errors")
    upper, lower = two_rows(figure, rows)
    panels = upper.subplots(rows, 3, squeeze=False).ravel()
    legend: dict[str, Any] = {}
    for axes, name in zip(panels, names, strict=False):
        _compare(axes, name, samples, reference, f"reference ({method})")
        handles, labels = axes.get_legend_handles_labels()
        legend.update(zip(labels, handles, strict=True))
    for axes in panels[len(names) :]:
        axes.set_axis_off()
    panels[len(names)].legend(legend.values(), legend.keys(), loc="center", fontsize="small")
    best = str(samples["sampler"].values[-1])
    marginals = {
        f"{SAMPLERS[best]['label']} samples": assessed["histogram"].sel(sampler=best).values
    }
    for title, density in (("sketch", best), ("positive fit", f"{best}_positive")):
        if density in assessed["density"]:
            one = assessed.sel(density=density)
            marginals[f"{title}, TV {float(one['marginal_tv']):.3f}"] = one["marginal"].values
    source = "exact" if method == "exact" else "reference"
    title = rf"{source}, $\beta = {samples.attrs['target_beta']:g}$"
    marginals[title] = assessed["reference"].values
    marginal_row(lower, marginals, list(assessed["edges"].values), site_names(assessed))
    return figure


def _compare(axes: Any, name: str, samples: xr.Dataset, reference: xr.Dataset, label: str) -> None:
    beta, truth, spread = samples["beta"], reference[name], 2 * reference[f"{name}_se"]
    zero = truth if name in _AS_DIFFERENCE else 0
    axes.plot(beta, truth - zero, "k_-", linewidth=0.9, markersize=9, label=label, zorder=5)
    axes.fill_between(beta, truth - zero - spread, truth - zero + spread, color="0.85", linewidth=0)
    for sampler in samples["sampler"].values:
        for index, start in enumerate(samples["start"].values):
            run = samples.sel(sampler=sampler, start=start)
            if np.isfinite(run[name]).any():
                style = series_style(sampler, index, start, samples.sizes["start"] > 1)
                axes.errorbar(
                    beta, run[name] - zero, 2 * run[f"{name}_se"], **style | {"linestyle": ""}
                )
    suffix = " − reference" if name in _AS_DIFFERENCE else ""
    axes.set(xlabel=r"$\beta$", ylabel=NAMES[name] + suffix)
    if name == "energy" and np.abs(axes.get_ylim()).max() > 1:
        axes.set_yscale("symlog", linthresh=0.1)
        axes.autoscale()
