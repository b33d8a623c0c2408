"""The Binder cumulant of one size at any β, from its averages over disorder at a few."""

import json
from typing import Any

import numpy as np
import xarray as xr

from gibbsfht.errors import InputError
from gibbsfht.sampling.moments import Moments

_FEWEST_BETAS = 3  # with fewer, nothing shows how far the curve bends between them


class AveragedCurves:
    """Stands in for `Curves`. Its jackknife leaves out samples of the disorder, not ensembles."""

    def __init__(self, average: xr.Dataset, interpolator: Any) -> None:
        if "smc" not in average["sampler"]:
            raise InputError("the average has no smc run: add smc to `samplers`")
        average = average.sel(sampler="smc").isel(start=0).dropna("beta", subset=["binder"])
        lattice = json.loads(max(average["lattice"].values.ravel().tolist()))
        self.shape, self.betas = tuple(lattice["shape"]), average["beta"].values
        self.models = list[str]()  # each point had its own
        self.can_order = len(self.shape) > min(lattice["components"], 2)  # Mermin and Wagner
        self.converged = bool(average["converged"].all())
        blocks = average["binder_blocks"].dropna("block").transpose("block", "beta").values
        if len(self.betas) < _FEWEST_BETAS or len(blocks) < 3:
            raise InputError("the average needs three values of β, and three points at each")
        self.reach = np.full(len(self.betas), np.diff(self.betas).min() / 10)
        left_out = (blocks.mean(axis=0) - blocks) / (len(blocks) - 1)
        replicates = average["binder"].values + np.vstack([0 * self.betas, left_out])
        self._binder = interpolator(self.betas, replicates, axis=1, extrapolate=False)

    def at(self, betas: np.ndarray) -> Moments:
        return {"binder": self._binder(betas)}
