"""A row for each lattice: samples at its target β, and its structure factor."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from gibbsfht.figures.fields import first_plane, show_field
from gibbsfht.figures.style import PALETTE, band, new_figure

_SAMPLES = 3
_TICKS = [-np.pi, 0, np.pi], ["−π", "0", "π"]


def draw(samples: list[xr.Dataset]) -> Figure:
    figure = new_figure(0.2 + 1.9 * len(samples))
    rows = figure.subfigures(len(samples), 1, squeeze=False)[:, 0]
    for row, dataset in zip(rows, samples, strict=True):
        run = dataset.isel(sampler=-1, start=0).sel(beta=dataset.attrs["target_beta"])
        shape, x = json.loads(run.attrs["lattice"])["shape"], run["x"].values[:_SAMPLES, -1]
        *panels, last = row.subplots(1, len(x) + 1)
        for axes, field in zip(panels, x, strict=True):
            image = show_field(axes, first_plane(field, shape), x.min(), x.max())
        if image:
            row.colorbar(image, ax=panels, label="field", shrink=0.8, pad=0.02)
        _structure_factor(row, last, run, shape)
        doubt = "" if run["converged"] else ", not converged"
        beta, sides = run.attrs["target_beta"], "×".join(map(str, shape))
        row.suptitle(
            rf"{run.attrs['regime']}: {sides} at $\beta = {beta:g}${doubt}", x=0.01, ha="left"
        )
    return figure


def _structure_factor(row: Any, axes: Any, run: xr.Dataset, shape: list[int]) -> None:
    """Draw the structure factor, on the plane of the first two axes that holds its peak."""
    values, errors = (
        np.atleast_1d(np.fft.fftshift(run[name].values.reshape(shape).squeeze()))
        for name in ("structure_factor", "structure_factor_se")
    )
    while values.ndim > 2:
        values = values[..., np.unravel_index(values.argmax(), values.shape)[-1]]
    waves = [2 * np.pi * np.fft.fftshift(np.fft.fftfreq(side)) for side in values.shape]
    if values.ndim == 1:
        band(axes, waves[0], values, errors, color=PALETTE[0])
        axes.set(yscale="log", xlabel="$k$", ylabel="structure factor")
    else:
        mesh = axes.pcolormesh(waves[1], waves[0], values, norm=LogNorm(), rasterized=True)
        row.colorbar(mesh, ax=axes, label="structure factor", shrink=0.8)
        axes.set(xlabel="$k_2$", ylabel="$k_1$")
        axes.set_yticks(*_TICKS)
    axes.set_xticks(*_TICKS)
    axes.set_box_aspect(1)
