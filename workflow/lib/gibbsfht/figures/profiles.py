"""Lattices side by side: the field along the first axis, and differences in free energy."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gibbsfht.figures.style import PALETTE, band, new_figure

_KNOWN: dict[str, Any] = {"color": "black", "linewidth": 0.8, "linestyle": "--"}
_SAMPLES = 3


def draw(samples: list[xr.Dataset], references: list[xr.Dataset]) -> Figure:
    """Draw each regime's mean profile, and its free energy above the first regime's."""
    figure = new_figure(3.2)
    left, right = figure.subplots(1, 2)
    runs = [one.isel(sampler=-1, start=0) for one in samples]
    for index, (run, reference) in enumerate(zip(runs, references, strict=True)):
        colour, beta = PALETTE[index % len(PALETTE)], run.attrs["target_beta"]
        lattice, method = json.loads(run.attrs["lattice"]), reference.attrs["method"]
        sites, at = np.arange(lattice["shape"][0]), run.sel(beta=beta)
        for x in run["x"].values[:_SAMPLES, 0]:
            left.plot(sites, _layers(x, lattice), color=colour, linewidth=0.5, alpha=0.4)
        # Where all sites are alike there is only the mean. A mean of errors bounds the mean's own.
        name = "profile" if "profile" in at else "mean"
        mean, error = (_layers(at[name + ending].values, lattice) for ending in ("", "_se"))
        band(left, sites, mean, error, color=colour, label=run.attrs["regime"])
        if "profile" in reference:
            known = _layers(reference["profile"].sel(beta=beta).values, lattice)
            left.plot(sites, known, label=method, **_KNOWN)
        if index:
            betas, excess, spread = _free_energy(run, runs[0])
            right.errorbar(betas, excess, 2 * spread, fmt="o", color=colour)
            right.plot(*_free_energy(reference, references[0])[:2], **_KNOWN)
    left.set(xlabel="site along the first axis", ylabel="field")
    left.set_title(rf"(a) the mean and {_SAMPLES} samples, at $\beta = {beta:g}$", loc="left")
    right.set(xlabel=r"$\beta$", ylabel=r"$-\Delta \log Z \,/\, \beta$")
    right.set_title(f"(b) free energy above {runs[0].attrs['regime']}", loc="left")
    keys = dict(zip(*left.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(keys.values(), keys.keys(), loc="outside lower center", ncols=4)
    figure.suptitle("bands and bars are two standard errors")
    return figure


def _free_energy(run: xr.Dataset, base: xr.Dataset) -> tuple[xr.DataArray, ...]:
    """The β values that both have, the first's excess there, and its error."""
    excess = (base["log_z"] - run["log_z"]) / run["beta"]
    return (
        excess["beta"],
        excess,
        (base["log_z_se"] ** 2 + run["log_z_se"] ** 2) ** 0.5 / run["beta"],
    )


def _layers(field: np.ndarray, lattice: dict[str, Any]) -> np.ndarray:
    """The first component, averaged across each layer."""
    if not field.ndim:
        return np.full(lattice["shape"][0], field)
    return field[:: lattice["components"]].reshape(lattice["shape"][0], -1).mean(axis=1)
