"""What one ensemble reports of its particles."""

import numpy as np

from gibbsfht.models.lattice import GinzburgLandau
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.sampling.estimates import Report
from gibbsfht.sampling.weights import log_mean_exp


def observe(dynamics: Dynamics, x: np.ndarray) -> np.ndarray:
    """Three rows: each particle's energy, mean field and mean square."""
    parts = dynamics.measure(x)
    return np.vstack([dynamics.energy_weights @ parts[:2], parts[2:]])


def averages(observed: np.ndarray) -> Report:
    """Means over particles. The paper's g± = exp(−2·mean((x ∓ 1)²)) are kept as logarithms."""
    energy, mean, square = observed
    return {
        "energy": energy.mean(),
        "mean": mean.mean(),
        "mean_square": square.mean(),
        "log_plus": log_mean_exp(-2 * (square - 2 * mean + 1)),
        "log_minus": log_mean_exp(-2 * (square + 2 * mean + 1)),
    }


def summarise(observed: np.ndarray, earlier: np.ndarray, later: np.ndarray) -> Report:
    """The averages, and for the diagnostics the spreads and the change from earlier to later."""
    report = averages(observed)
    for row, name in enumerate(("energy", "mean")):
        report[f"{name}_variance"] = observed[row].var()
        report[f"{name}_drift"] = later[row].mean() - earlier[row].mean()
    return report


def correlation(dynamics: Dynamics, x: np.ndarray) -> np.ndarray:
    """E[x_v·x_(v + offset)] for every offset, averaged over sites; NaN off a lattice.

    Keeping every offset lets the marginal's sites change without sampling again.
    """
    model = dynamics.model
    if not isinstance(model, GinzburgLandau):
        return np.full(model.dim, np.nan)
    axes = tuple(range(-len(model.shape), 0))
    spectrum = np.fft.rfftn(x.reshape(-1, *model.shape), axes=axes)
    power = np.mean(spectrum.real**2 + spectrum.imag**2, axis=0, dtype=float)
    return np.fft.irfftn(power, model.shape, axes=axes).ravel() / model.dim
