"""Our run beside every point of the paper's panels (a) and (b).

    published.py RESULTS TABLE

RESULTS is the folder of `snakemake paper`. TABLE is a CSV file of the published points, with the
columns regime, panel, sampler, start, beta, time and iota. They are the ι that Nan Sheng's notebook
prints, in the GitHub repository nanshengmath/Fokker_planck_with_FHT_AIS at commit 500a4a9.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import interpolate, stats

from gibbsfht.references.published import ENSEMBLES
from timing import report

ROUNDING = 2e-6  # of the published values, which have six decimals


def ours_at(run, panel, points):
    """Our ι and its error: at each β for panel (a), and at each time for panel (b)."""
    if panel == "a":
        return [run[name].reindex(beta=points.beta).values for name in ("iota", "iota_se")]
    run = run.isel(moment=np.isfinite(run.time.values))
    times = np.minimum(points.time, float(run.time.max()))
    return [
        interpolate.pchip_interpolate(run.time.values, run[name].values, times)
        for name in ("iota_trace", "iota_trace_se")
    ]


def normal_scores(results, table):
    """The published points have no errors, so each gets the one that our own spread implies."""
    for (regime, panel, sampler, start), points in table.groupby(
        ["regime", "panel", "sampler", "start"]
    ):
        with xr.open_dataset(results / regime / "samples.nc") as samples:
            count = samples.sizes["ensemble"]
            ours, error = ours_at(samples.sel(sampler=sampler, start=start), panel, points)
        t = (ours - points.iota) / np.hypot(error * np.sqrt(1 + count / ENSEMBLES), ROUNDING)
        yield from stats.norm.isf(stats.t.sf(np.abs(t), count - 1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("table", type=Path)
    options = parser.parse_args()
    scores = np.array(list(normal_scores(options.results, pd.read_csv(options.table))))
    report(
        "the published points",
        f"{np.sum(scores < 4)} of {len(scores)} within 4 standard errors; "
        f"root mean square {np.sqrt(np.mean(scores**2)):.2f}",
    )
