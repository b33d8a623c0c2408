"""Draw the README's overview: python docs/overview.py SCAN.nc FIGURE.png

The scan is that of config/equilibrium.yaml.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

import gibbsfht as gf
from gibbsfht.figures.style import PALETTE, band, new_figure, save_figure, styled

PLANE = gf.GinzburgLandau((16, 16), lambda_over_h=0.125, cubic=0.01, bond_count=2)


def conditional(axes):
    given = {(4, column): 1.0 for column in range(3, 13)} | {(11, 7): -1.0, (11, 8): -1.0}
    means = gf.solve(PLANE, 32, error=1e-3).condition(given).mean().reshape(16, 16)
    image = axes.imshow(means, cmap="RdBu_r", vmin=-1, vmax=1)
    rows, columns = zip(*given, strict=True)
    axes.plot(columns, rows, "w.", markersize=3)
    axes.figure.colorbar(image, ax=axes, shrink=0.7, ticks=(-1, 0, 1))
    axes.set(
        title="an exact conditional", xlabel="mean field, given the dots", xticks=[], yticks=[]
    )
    axes.spines[:].set_visible(False)


def barrier(axes):
    for colour, beta in zip(PALETTE, (36, 40, 48), strict=False):
        one = gf.free_energy(PLANE, beta, "mean", np.linspace(-1.05, 1, 42), seed=0)
        excess = one.free_energy - one.free_energy.min()
        band(axes, one.bin, excess, one.free_energy_se, color=colour, label=f"β = {beta}")
    axes.set(title="a barrier", xlabel="mean field", ylabel="free energy / kT", ylim=(0, 46))
    axes.legend(loc="lower right")


def scan(axes, dataset):
    run = dataset.sel(sampler="ais", start=1, beta=6)
    axes.errorbar(run.lambda_over_h, run["mean"], 2 * run.mean_se, fmt="o", label="paper's sampler")
    axes.plot(run.lambda_over_h, run.mean_exact, "k-", linewidth=0.9, label="exact")
    axes.set(title="a scan", xlabel="λ/h", ylabel="mean field")
    axes.legend(loc="upper right")


with styled():
    figure = new_figure(2.5, 8.4)
    panels = figure.subplots(1, 3, width_ratios=(3, 3, 3))
    conditional(panels[0])
    barrier(panels[1])
    scan(panels[2], xr.load_dataset(sys.argv[1]))
    save_figure(figure, Path(sys.argv[2]))
