"""`gf.reweight`: estimates at any β, from the energy histograms of all the sampled ones.

This is the multiple-histogram method of Ferrenberg and Swendsen. Errors come from a jackknife over
the ensembles, so they allow for autocorrelation, and for an ensemble's passing through every β.
"""

import json
import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gibbsfht.errors import InputError
from gibbsfht.sampling.moments import COLUMNS, Moments, correlation_length, magnetic, thermal
from gibbsfht.support.checks import positive

_MOST_BLOCKS = 60
_CELLS_A_SPREAD = 16
# A β is in reach if its weights leave this share of one sampled β's effective sample size, as they
# do up to two spreads of the energy away; and at least this many independent samples.
_SHARE, _SAMPLES = 0.02, 100
_NEWTON_STEPS = 100


def reweight(run: xr.Dataset, beta: ArrayLike) -> xr.Dataset:
    """A lattice's estimates at other values of β, pooled from all that the run sampled.

    The dataset has `log_z`, `energy`, `mean`, `mean_square`, `abs_mean`, `susceptibility`,
    `binder`, `specific_heat` and `correlation_length`, each with `<name>_se`. Where the samples do
    not reach they are NaN, with a warning.

    Args:
        run: from `sample` on a lattice, at one β or several.
        beta: one value, or a list.
    """
    betas = np.array([positive("beta", value) for value in np.ravel(beta).tolist()])
    if not len(betas):
        raise InputError("beta is empty: give a number, or a list of them")
    curves = Curves(run)
    estimates = {name: jackknife(values) for name, values in curves.at(betas).items()}
    estimates["correlation_length"] = correlation_length(*estimates.pop("squared_length"))
    estimates["log_z"] = estimates["log_z"][0], np.hypot(estimates["log_z"][1], curves.log_z_se)
    if len(beyond := betas[np.isnan(estimates["energy"][0])]):
        warnings.warn(
            f"the samples do not reach {len(beyond)} of the β values, between {beyond.min():g} and "
            f"{beyond.max():g}, so the estimates there are NaN: sample closer to them",
            stacklevel=2,
        )
    variables: dict[str, Any] = {
        name + ending: ("beta", values)
        for name, pair in estimates.items()
        for ending, values in zip(("", "_se"), pair, strict=True)
    }
    variables["converged"] = "beta", curves.converged & ~np.isin(betas, beyond)
    attrs = {key: value for key, value in run.attrs.items() if key != "beta"}
    found = xr.Dataset(variables, {"beta": betas}, attrs)
    return found if np.ndim(beta) else found.isel(beta=0)


def jackknife(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the estimate by all blocks, followed by those that each leave one out."""
    return values[0], np.sqrt((len(values) - 2) * values[1:].var(axis=0))


class Curves:
    """A run's histograms on one grid of energies: whole, and with each block left out in turn."""

    def __init__(self, run: Any) -> None:
        run = _swept(run)
        lattice, self.betas = json.loads(run.attrs["lattice"]), run["beta"].values
        self.shape, self._even = tuple(lattice["shape"]), lattice["even"]
        self.can_order = len(self.shape) > min(lattice["components"], 2)  # Mermin and Wagner
        self.converged = bool(run["converged"].all())
        if not self.converged:
            warnings.warn("the run has not converged, so neither have its curves", stacklevel=3)
        self._origin = float(run["energy"].mean())
        table = run["energy_histogram"].values
        # Correlated samples count for less.
        counts = table[..., 0] / np.maximum(1, run["autocorrelation"].values)[:, None, None]
        gaps = table[..., 1] - run["energy"].values[:, None, None]
        spreads = np.sqrt(np.sum(counts * gaps**2, (1, 2)) / counts.sum((1, 2)))
        self.reach = 2 / spreads  # roughly, from each sampled β
        self._pool(table, counts, spreads.min() / _CELLS_A_SPREAD)
        self._anchor = int(run["log_z_se"].values.argmin())
        self._log_z = run["log_z"].values[self._anchor]
        self.log_z_se = run["log_z_se"].values[self._anchor]
        self._solve(run["energy"].values - self._origin)

    def _pool(self, table: np.ndarray, counts: np.ndarray, width: float) -> None:
        """Sum the count and the COLUMNS in cells of this width, and count each β's samples."""
        used, blocks = counts > 0, min(table.shape[1], _MOST_BLOCKS)
        which, ensemble, _ = np.nonzero(used)
        values = np.column_stack([np.ones(used.sum()), table[used][:, 1:]])
        cells = np.unique(np.round(values[:, 1] / width), return_inverse=True)[1]
        values[:, 1] -= self._origin
        values[:, 2] += values[:, 1] ** 2
        sums = np.zeros((blocks, cells.max() + 1, values.shape[1]))
        sizes = np.zeros((blocks, len(self.betas)))
        np.add.at(sums, (ensemble % blocks, cells), counts[used][:, None] * values)
        np.add.at(sizes, (ensemble % blocks, which), counts[used])
        self._sums = [sums.sum(axis=0), *(sums.sum(axis=0) - sums)]
        self._sizes = [sizes.sum(axis=0), *(sizes.sum(axis=0) - sizes)]
        self._energy = self._sums[0][:, 1] / self._sums[0][:, 0]

    @np.errstate(all="ignore")
    def at(self, betas: np.ndarray) -> Moments:
        """Arrays for `jackknife`."""
        rows, sites = list[Moments](), np.prod(self.shape)
        for sums, log_z, mixture in zip(self._sums, self._log_zs, self._mixtures, strict=True):
            logs = -np.outer(betas, self._energy) - mixture
            weights = np.exp(logs - logs.max(axis=1, keepdims=True))
            total, *parts = (weights @ sums).T
            means = dict(zip(COLUMNS, parts / total, strict=True))
            means["energy_square"] = means["energy_variance"]
            own = magnetic(means, sites) | thermal(means, sites, betas, max(self.shape), self._even)
            own |= {name: means[name] for name in ("mean", "mean_square", "abs_mean")}
            change = np.log(total) + logs.max(axis=1) - log_z[self._anchor]
            own["log_z"] = self._log_z + change - (betas - self.betas[self._anchor]) * self._origin
            own["energy"] = means["energy"] + self._origin
            if not rows:
                least = self._sizes[0].min()
                reached = total**2 / (weights**2 @ sums[:, 0]) >= max(
                    _SHARE * least, min(_SAMPLES, least / 2)
                )
            rows.append(own)
        return {name: np.where(reached, [row[name] for row in rows], np.nan) for name in rows[0]}

    def _solve(self, energies: np.ndarray) -> None:
        """For the log Z at each sampled β that make the histograms consistent."""
        steps = -np.diff(self.betas) * (energies[1:] + energies[:-1]) / 2
        guess = np.append(0, np.cumsum(steps))
        self._log_zs = list[np.ndarray]()
        self._mixtures = []
        for sums, sizes in zip(self._sums, self._sizes, strict=True):
            log_z, counts = self._log_zs[0] if self._log_zs else guess, sums[:, 0]
            for _ in range(_NEWTON_STEPS):
                logs = (np.log(sizes) - log_z)[:, None] - np.outer(self.betas, self._energy)
                mixture = np.logaddexp.reduce(logs, axis=0)
                shares = np.exp(logs - mixture)
                overlap = (shares * counts) @ shares.T
                curvature = np.diag(shares @ counts + 1e-9 * sizes) - overlap
                step = np.linalg.solve(curvature, shares @ counts - sizes)
                if np.abs(step := step - step.mean()).max() < 1e-7:
                    break
                log_z = log_z + step / max(1, np.abs(step).max())
            if not self._log_zs:
                # Across a gap in the energies, the histograms say nothing of the change in log Z.
                joined = np.diagonal(overlap, 1) > _SHARE * np.minimum(sizes[1:], sizes[:-1]) / 10
                self._log_z = self._log_z if joined.all() else np.nan
            self._log_zs.append(log_z)
            self._mixtures.append(mixture)


def _swept(run: Any) -> xr.Dataset:
    """With a β axis, in rising order."""
    if (
        not isinstance(run, xr.Dataset)
        or "energy_histogram" not in run
        or "lattice" not in run.attrs
    ):
        raise InputError("run has no energy histograms: give what `sample` returns for a lattice")
    if "sampler" in run.dims:  # the workflow's samples.nc
        run = run.sel(sampler="smc").isel(start=0)
    if run.sizes["ensemble"] < 3:
        raise InputError("the run has under 3 ensembles, which give no error bar: sample more")
    run = run[["energy_histogram", "autocorrelation", "energy", "log_z", "log_z_se", "converged"]]
    if "beta" not in run.dims:
        run = run.expand_dims(
            beta=[float(run["beta"] if "beta" in run.coords else run.attrs["beta"])]
        )
    return run.sortby("beta")
