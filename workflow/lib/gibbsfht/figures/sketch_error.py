"""The sketch's sampling noise, which falls with the draws, beside its rank's floor, which stays."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from gibbsfht.figures.style import PALETTE, new_figure


def draw(sketches: list[xr.Dataset]) -> Figure:
    figure, attrs = new_figure(3.4, 5.4), sketches[0].attrs
    axes = figure.subplots(subplot_kw={"xscale": "log", "yscale": "log"})
    for index, rank in enumerate(sorted({one.attrs["rank"] for one in sketches})):
        own = sorted(
            (s for s in sketches if s.attrs["rank"] == rank), key=lambda s: s.attrs["count"]
        )
        counts = [s.attrs["count"] for s in own]
        errors = np.array([s["total_variation"] for s in own])
        colour, marker = PALETTE[index % len(PALETTE)], "osD^v"[index % 5]
        axes.plot(counts, errors.mean(axis=1), marker=marker, color=colour, label=f"rank {rank}")
        axes.fill_between(
            counts, errors.min(axis=1), errors.max(axis=1), color=colour, alpha=0.2, lw=0
        )
    axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
    axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.set(xlabel="weighted draws", ylabel="total variation, neighbouring sites")
    axes.set_title(
        rf"{attrs['regime']} at $\beta = {attrs['target_beta']:g}$, degree {attrs['degree']}; "
        f"reference: {attrs['method']}\nlines are means over the pairs, and bands their range",
        loc="left",
    )
    axes.legend()
    return figure
