"""The paper's figure for one regime: ι against β, ι against time, and a marginal."""

import json

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gibbsfht.figures.equilibrium import draw as draw_equilibrium
from gibbsfht.figures.marginals import marginal_row, site_names
from gibbsfht.figures.style import NAMES, band, new_figure, series_style, two_rows
from gibbsfht.references.published import published_iota

_PUBLISHED = {"label": "published (Sheng et al.)", "color": "black", "linestyle": "", "zorder": 5}
_PUBLISHED |= {"marker": "x", "markersize": 7}
_EQUILIBRIUM = {"label": "equilibrium, by SMC", "color": "0.45", "linewidth": 0.8, "zorder": 1}


def draw(samples: xr.Dataset, assessed: xr.Dataset) -> Figure:
    jobs = json.loads(samples.attrs["settings"])["jobs"]
    if not (shown := [name for name in ("mala", "ais") if name in jobs]):
        return draw_equilibrium(samples, assessed)
    # Off a lattice there is no ι, and the energy tells the same story.
    quantity = "iota" if np.isfinite(samples["iota"]).any() else "energy"
    beta = samples.attrs["target_beta"]
    figure = new_figure(5.3)
    upper, lower = two_rows(figure, 1.15)
    panels = upper.subplots(1, 2, sharey=True)
    for sampler in shown:
        for index, start in enumerate(jobs[sampler]["starts"]):
            run = samples.sel(sampler=sampler, start=start)
            style = series_style(sampler, index, start, samples.sizes["start"] > 1)
            band(panels[0], run["beta"], run[quantity], run[f"{quantity}_se"], **style)
            trace, error = run[f"{quantity}_trace"], run[f"{quantity}_trace_se"]
            band(panels[1], run["time"], trace, error, **style | {"marker": None, "label": None})
            if (iota := published_iota(jobs[sampler], start)) is not None:
                panels[0].plot(beta, iota, **_PUBLISHED)
                panels[1].plot(run["time"].max(), iota, **_PUBLISHED)
    if "smc" in jobs:
        run = samples.sel(sampler="smc").isel(start=0)
        band(panels[0], run["beta"], run[quantity], run[f"{quantity}_se"], **_EQUILIBRIUM)
    panels[0].set(xlabel=r"inverse temperature $\beta$", ylabel=NAMES[quantity])
    panels[0].set_title(f"(a) {samples.attrs['regime']}", loc="left")
    if quantity == "iota":
        panels[0].set_ylim(-0.04, 1.04)
    panels[1].set_xlabel("time $t$, in units of the scale")
    panels[1].set_title(rf"(b) at $\beta = {beta:g}$", loc="left")
    if "ais" in jobs:
        begins = jobs["ais"]["burn_in_time"]
        panels[1].axvline(begins, color="0.35", linestyle=":", label="annealing starts")
    keys = {
        line.get_label(): line for axes in panels for line in axes.get_legend_handles_labels()[0]
    }
    order = sorted(keys, key=lambda label: "MALA" not in label)
    upper.legend([keys[label] for label in order], order, loc="outside lower center", ncols=3)
    fitted = shown[-1]
    titles = {"mala": "direct MALA samples", "ais": "AIS samples"}
    marginals = {"(c) FHT": assessed["marginal"].sel(density=fitted).values}
    marginals |= {titles[s]: assessed["histogram"].sel(sampler=s).values for s in reversed(shown)}
    edges, labels = assessed["edges"].values, site_names(assessed)
    marginal_row(lower, marginals, list(edges), labels, unscaled=[titles["mala"]])
    return figure
