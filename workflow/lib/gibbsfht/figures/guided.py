"""The error after each round of guided sampling."""

import xarray as xr
from matplotlib.figure import Figure

from gibbsfht.figures.style import PALETTE, new_figure

_PANELS = {
    "mean_error": "particles: error in mean field",
    "energy_error": "particles: error in mean energy",
    "kl": r"density: KL$(p\,\|\,q)$ in nats",
    "log_z_error": r"importance weights: error in $\log Z$",
}


def draw(rounds: xr.Dataset) -> Figure:
    figure, attrs = new_figure(4.4), rounds.attrs
    figure.suptitle(
        rf"{attrs['regime']} at $\beta = {attrs['target_beta']:g}$, guided from the "
        f"{attrs['sampler']} samples\nreference: {attrs['method']}; bars are two standard errors"
    )
    panels = figure.subplots(2, 2, sharex=True)
    for axes, (name, title) in zip(panels.flat, _PANELS.items(), strict=True):
        axes.axhline(0, color="black", linewidth=0.9)
        axes.errorbar(
            rounds["round"], rounds[name], 2 * rounds[f"{name}_se"], fmt="o-", color=PALETTE[0]
        )
        axes.set_title(title, loc="left")
        axes.margins(x=0.12, y=0.12)
    ticked = rounds.isel(round=slice(None, None, 1 + rounds.sizes["round"] // 7))
    for axes in panels[1]:
        axes.set(xlabel="round", xticks=ticked["round"].values)
    above = panels[1, 1].secondary_xaxis("top")
    shares = [f"ESS {100 * share:.2g}%" for share in ticked["ess_share"].values]
    above.set_xticks(ticked["round"].values, shares, size="x-small")
    return figure
