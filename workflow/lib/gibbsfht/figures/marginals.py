"""A row of marginals on one colour scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.colors import PowerNorm

from gibbsfht.figures.style import plain

_NEGATIVE = "#e69f00"
# A value is marked as negative below this share of the colour scale's top.
_VISIBLY_NEGATIVE = 0.01


def site_symbol(label: str) -> str:
    """Return a site's symbol for an axis, from its number or its coordinates."""
    return f"$x_{{({label})}}$" if "," in label else f"$x_{{{label}}}$"


def site_names(assessed: Any) -> list[str]:
    """The axis labels of an assessment's marginal."""
    if "site_name" in assessed:
        return list(map(plain, assessed["site_name"].values))
    return list(map(site_symbol, assessed["site_label"].values))


def marginal_row(
    canvas: Any,
    panels: dict[str, np.ndarray],
    edges: Sequence[np.ndarray],
    names: Sequence[str],
    unscaled: Sequence[str] = (),
) -> None:
    """Draw marginals side by side.

    `unscaled` panels, such as a stuck sampler's spike, may exceed the scale, and say so.
    """
    if len(names) == 1:
        axes = canvas.subplots()
        for title, values in panels.items():
            axes.stairs(values, edges[0], label=title)
        axes.set(xlabel=names[0], ylabel="density")
        axes.legend()
        return
    top = max(
        [v.max() for t, v in panels.items() if t not in unscaled] or map(np.max, panels.values())
    )
    colours = colormaps[rcParams["image.cmap"]].with_extremes(bad=_NEGATIVE)
    row = canvas.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (title, values) in zip(row, panels.items(), strict=True):
        negative = values < -_VISIBLY_NEGATIVE * top
        image = axes.imshow(
            np.ma.masked_where(negative, values.clip(0)).T,
            origin="lower",
            extent=(edges[0][0], edges[0][-1], edges[1][0], edges[1][-1]),
            aspect="auto",
            cmap=colours,
            norm=PowerNorm(0.5, 0, top),  # the square root shows the minor modes
            interpolation="nearest",
        )
        notes = [f"peak {values.max():.3g}, off scale"] if values.max() > top else []
        if negative.any():
            notes.append(f"orange: negative, to {values.min():.2g}")
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        axes.text(0.03, 0.03, "\n".join(notes), transform=axes.transAxes, size="x-small", bbox=box)
        axes.set(title=title, xlabel=names[0], box_aspect=1)
    row[0].set_ylabel(names[1])
    beyond = any(values.max() > top for values in panels.values())
    bar = row[-1].inset_axes((1.05, 0, 0.05, 1))
    canvas.colorbar(image, cax=bar, label="density", extend="max" if beyond else "neither")
