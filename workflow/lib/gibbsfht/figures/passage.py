"""A regime's mean first-passage time against β, and below it frames from one transition."""

import json

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gibbsfht.figures.fields import first_plane, show_field
from gibbsfht.figures.style import PALETTE, new_figure, plain, two_rows

_FRAMES = 7


def draw(times: xr.Dataset) -> Figure:
    figure = new_figure(4.2)
    upper, lower = two_rows(figure, 2.3)
    axes, beta, time = upper.subplots(), times["beta"].values, times["time"].values
    is_bound, is_sound = np.isinf(times["time_se"].values), times["converged"].values != 0
    kinds = {
        "mean first-passage time": (is_sound, {"marker": "o"}),
        "not converged": (~is_sound & ~is_bound, {"marker": "o", "markerfacecolor": "white"}),
        "lower bound": (is_bound, {"marker": "^", "markerfacecolor": "white"}),
    }
    errors = np.where(is_bound, 0, 2 * times["time_se"].values)
    for label, (own, style) in kinds.items():
        if own.any():
            shown = beta[own], time[own], errors[own]
            axes.errorbar(*shown, linestyle="", color=PALETTE[0], label=label, **style)
    if "direct_run" in times:
        label = "length of the direct MALA run"
        axes.plot(beta, times["direct_run"], "_--", color=PALETTE[1], label=label)
    along, goal = plain(times.attrs["along"].replace("_", " ")), times.attrs["goal"]
    axes.set(xlabel=r"$\beta$", ylabel=f"time until the {along} is {goal:g}", yscale="log")
    axes.set_title(f"{plain(times.attrs['regime'])}: bars are two standard errors", loc="left")
    axes.legend()
    _draw_transition(lower, times.sel(beta=times.attrs["target_beta"]))
    return figure


def _draw_transition(canvas: Figure, passage: xr.Dataset) -> None:
    beta = rf"$\beta = {float(passage['beta']):g}$"
    if not passage["x"].size or not np.isfinite(x := passage["x"].values[0]).any():
        canvas.suptitle(f"no transition was seen at {beta}", fontsize="medium")
        return
    canvas.suptitle(
        f"one transition at {beta}, without the waits in any long-lived phase", fontsize="medium"
    )
    last = np.isfinite(x).all(axis=1).sum() - 1
    frames = np.linspace(0, last, _FRAMES).round().astype(int)
    shape = json.loads(passage.attrs["model"]).get("shape", [x.shape[1]])
    for panel, frame in zip(canvas.subplots(1, _FRAMES), frames, strict=True):
        show_field(panel, first_plane(x[frame], shape), x[frames].min(), x[frames].max())
        panel.set_title(f"$t = {passage['frame_time'].values[0, frame]:.4g}$")
