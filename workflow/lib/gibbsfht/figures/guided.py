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


def guided_figure(rounds: xr.Dataset) -> Figure:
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
    weighted = panels[1, 1]
    for number, error, share in zip(
        rounds["round"], rounds["log_z_error"], rounds["ess_share"], strict=True
    ):
        weighted.annotate(
            f"ESS {100 * float(share):.2g}%",
            (number, error),
            xytext=(4, 4),
            textcoords="offset points",
            size="x-small",
        )
    for axes in panels[1]:
        axes.set(xlabel="round", xticks=rounds["round"].values[:: 1 + rounds.sizes["round"] // 12])
    return figure
