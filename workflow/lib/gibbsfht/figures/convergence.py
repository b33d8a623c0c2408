"""The published method as it anneals for longer."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gibbsfht.figures.style import NAMES, PALETTE, new_figure

_VARIANTS = {
    "both": ("snooker and birth-death (published)", "o-", PALETTE[0]),
    "birth_death": ("birth-death only", "^--", PALETTE[2]),
    "snooker": ("snooker only", "s-.", PALETTE[1]),
    "neither": ("neither", "v:", PALETTE[4]),
}


def draw(study: xr.Dataset) -> Figure:
    study = study.isel(row=np.isfinite(study["estimate"].values))
    names, attrs = list(dict.fromkeys(study["quantity"].values)), study.attrs
    figure = new_figure(3.0)
    figure.suptitle(
        rf"{attrs['regime']} at $\beta = {attrs['target_beta']:g}$: bars are two standard errors"
    )
    for axes, name in zip(figure.subplots(1, len(names)), names, strict=True):
        for moves, (label, line, colour) in _VARIANTS.items():
            rows = study.isel(row=((study["quantity"] == name) & (study["moves"] == moves)).values)
            spread = 2 * rows["standard_error"]
            axes.errorbar(
                rows["factor"], rows["estimate"], spread, fmt=line, color=colour, label=label
            )
        label = f"reference ({attrs['method']})"
        axes.axhline(float(rows["reference"][0]), color="black", linewidth=0.9, label=label)
        axes.set(xscale="log", xlabel="levels, over the published", ylabel=NAMES[name])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
