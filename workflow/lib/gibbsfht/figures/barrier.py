"""A regime's free-energy profiles, and below them fields from along the one at its target β."""

import json
import string

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gibbsfht.figures.fields import first_plane, show_field
from gibbsfht.figures.style import PALETTE, band, new_figure, plain, two_rows

_FIELDS = 7
_NAMES = {"mean": "mean field $m$", "abs_mean": "$|m|$", "mean_square": "mean square"}


def draw(profiles: xr.Dataset) -> Figure:
    figure = new_figure(4.2)
    upper, lower = two_rows(figure, 2.6)
    axes = upper.subplots()
    for index in range(profiles.sizes["beta"]):
        own = profiles.isel(beta=index)
        middles = (own["edges"].values[1:] + own["edges"].values[:-1]) / 2
        height = (own["free_energy"] - own["free_energy"].min()).values
        is_target = index == profiles.sizes["beta"] - 1
        style = (
            {"color": PALETTE[0], "linestyle": "-"}
            if is_target
            else {"color": PALETTE[1], "linestyle": "--"}
        )
        band(axes, middles, height, own["free_energy_se"].values, label=_label(own), **style)
    along = profiles.attrs["along"]
    axes.set(
        xlabel=_NAMES.get(along, plain(along)), ylabel="free energy above its minimum, in $kT$"
    )
    axes.set_title(f"{profiles.attrs['regime']}: bands are two standard errors", loc="left")
    upper.legend(loc="outside lower center", ncols=2)
    x = own["x"].values[:, 0]
    seen = np.flatnonzero(np.isfinite(height) & np.isfinite(x).all(axis=1))
    shown = [part[len(part) // 2] for part in np.array_split(seen, _FIELDS) if len(part)]
    shape = json.loads(profiles.attrs["model"]).get("shape", [x.shape[1]])
    panels = lower.subplots(1, _FIELDS)
    for letter, panel, place in zip(string.ascii_lowercase, panels, shown, strict=False):
        axes.plot(middles[place], height[place], "o", color=PALETTE[0])
        axes.annotate(
            letter, (middles[place], height[place]), (0, 5), textcoords="offset points", ha="center"
        )
        show_field(panel, first_plane(x[place], shape), x[shown].min(), x[shown].max())
        panel.set_title(letter)
    for panel in panels[len(shown) :]:
        panel.set_axis_off()
    axes.margins(y=0.1)
    return figure


def _label(profile: xr.Dataset) -> str:
    barrier, error = float(profile["barrier"]), float(profile["barrier_se"])
    found = "no barrier" if np.isnan(barrier) else f"barrier {barrier:.2f} ± {error:.2f}"
    doubt = "" if profile["converged"] else ", not converged"
    return rf"$\beta = {float(profile['beta']):g}$: {found}{doubt}"
