"""Draw the README's overview: python docs/overview.py BARRIER.nc SCAN.nc FIGURE.png

The two files come from `snakemake barriers` on gl2d_asymmetric, and from config/equilibrium.yaml.
"""

import sys
from pathlib import Path

import xarray as xr

import gibbsfht as gf
from gibbsfht.figures.style import PALETTE, band, new_figure, save_figure, styled


def conditional(axes):
    plane = gf.GinzburgLandau((16, 16), lambda_over_h=0.125, cubic=0.01, bond_count=2)
    given = {(4, column): 1.0 for column in range(3, 13)} | {(11, 7): -1.0, (11, 8): -1.0}
    means = gf.solve(plane, 32, error=1e-3).condition(given).mean().reshape(16, 16)
    image = axes.imshow(means, cmap="RdBu_r", vmin=-1, vmax=1)
    rows, columns = zip(*given, strict=True)
    axes.plot(columns, rows, "w.", markersize=3)
    axes.figure.colorbar(image, ax=axes, orientation="horizontal", label="mean, given the dots")
    axes.set(title="an exact conditional", xticks=[], yticks=[])
    axes.spines[:].set_visible(False)


def barrier(axes, profiles):
    for colour, (beta, one) in zip(PALETTE, profiles.groupby("beta"), strict=False):
        one = one.squeeze("beta")
        middles = (one.edges.values[1:] + one.edges.values[:-1]) / 2
        excess = one.free_energy - one.free_energy.min()
        band(axes, middles, excess, one.free_energy_se, color=colour, label=f"β = {beta:g}")
    axes.set(title="a barrier", xlabel="mean field", ylabel="free energy / kT", ylim=(0, 14))
    axes.legend(loc="upper center")


def scan(axes, dataset):
    run = dataset.sel(sampler="ais", start=1, beta=6)
    axes.errorbar(run.lambda_over_h, run["mean"], 2 * run.mean_se, fmt="o", label="paper's sampler")
    axes.plot(run.lambda_over_h, run.mean_exact, "k-", linewidth=0.9, label="exact")
    axes.set(title="a scan", xlabel="λ/h", ylabel="mean field")
    axes.legend(loc="lower left")


with styled():
    figure = new_figure(2.6, 8)
    panels = figure.subplots(1, 3, width_ratios=(2, 3, 3))
    conditional(panels[0])
    barrier(panels[1], xr.load_dataset(sys.argv[1]))
    scan(panels[2], xr.load_dataset(sys.argv[2]))
    save_figure(figure, Path(sys.argv[3]))
