"""Lattices side by side: the mean field along the first axis, and differences in free energy."""

import json

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gibbsfht.figures.style import PALETTE, band, new_figure


def profiles_figure(*datasets: xr.Dataset) -> Figure:
    """Each regime's samples, then its reference. Free energies are relative to the first's."""
    figure = new_figure(3.2)
    left, right = figure.subplots(1, 2)
    runs = [samples.isel(sampler=-1, start=0) for samples in datasets[::2]]
    for index, (run, reference) in enumerate(zip(runs, datasets[1::2], strict=True)):
        colour, beta = PALETTE[index % len(PALETTE)], run.attrs["target_beta"]
        model = next(iter(json.loads(run.attrs["settings"])["jobs"].values()))["model"]
        sites, at = np.arange(model["shape"][0]), run.sel(beta=beta)
        label = run.attrs["regime"]
        band(
            left,
            sites,
            _layers(at, "profile", model),
            _layers(at, "profile_se", model),
            color=colour,
            label=label,
        )
        known = {
            "color": "black",
            "linewidth": 0.8,
            "linestyle": "--",
            "label": reference.attrs["method"],
        }
        if "profile" in reference:
            left.plot(sites, _layers(reference.sel(beta=beta), "profile", model), **known)
        if index:
            both, first = (
                xr.align(*(one.set_coords("beta") for one in pair))
                for pair in ((run, runs[0]), (reference, datasets[1]))
            )
            betas, errors = both[0]["beta"], np.hypot(both[0]["log_z_se"], both[1]["log_z_se"])
            excess = (both[1]["log_z"] - both[0]["log_z"]) / betas
            right.errorbar(betas, excess, 2 * errors / betas, fmt="o", color=colour)
            right.plot(
                first[0]["beta"],
                (first[1]["log_z"] - first[0]["log_z"]) / first[0]["beta"],
                **known,
            )
    left.set(xlabel="site along the first axis", ylabel="mean field")
    left.set_title(rf"(a) at $\beta = {beta:g}$", loc="left")
    right.set(xlabel=r"$\beta$", ylabel=r"$-\Delta \log Z \,/\, \beta$")
    right.set_title(f"(b) free energy above {runs[0].attrs['regime']}", loc="left")
    keys = dict(zip(*left.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(keys.values(), keys.keys(), loc="outside lower center", ncols=4)
    figure.suptitle("bands and bars are two standard errors")
    return figure


def _layers(run: xr.Dataset, name: str, model: dict) -> np.ndarray:
    """The first component, averaged across each layer; a mean of errors bounds the mean's own."""
    if name not in run:  # all sites are alike
        return np.full(model["shape"][0], run[name.replace("profile", "mean")])
    return (
        run[name].values[:: model.get("components", 1)].reshape(model["shape"][0], -1).mean(axis=1)
    )
