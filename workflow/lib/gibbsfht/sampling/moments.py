"""A lattice's estimates that are functions of its moments, and its moments binned by energy."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gibbsfht.sampling.records import Measurements

Moments = dict[str, Any]
# The columns of an energy histogram after the count: in each bin, the means of these.
COLUMNS = (
    "energy",
    "energy_variance",
    "mean",
    "mean_square",
    "abs_mean",
    "mean_power_2",
    "mean_power_4",
    "wave_power",
)
# Each bin is about an eighth of the energy's spread wide, so that a reweighting factor hardly
# changes across it.
_BINS = 64
MOST_BINNED = 1024  # numbers in one observable; a larger one would make a run's file huge


def lattice_attribute(shape: Sequence[int], components: int, even: bool) -> str:
    """What a run records of its lattice, so that it can be reweighted without the model."""
    return json.dumps({"shape": shape, "components": components, "even": even})


def magnetic(moments: Moments, sites: Any) -> Moments:
    """Return the susceptibility and the Binder cumulant, from the moments of the mean field m."""
    one, two, four = (moments[name] for name in ("abs_mean", "mean_power_2", "mean_power_4"))
    return {"susceptibility": sites * (two - one**2), "binder": 1 - four / (3 * two**2)}


def thermal(moments: Moments, sites: Any, beta: Any, side: Any, even: Any) -> Moments:
    """Return the specific heat and the squared correlation length.

    `energy_square` is the mean of (V − origin)², and `energy` that of V − origin.
    """
    at_rest = sites * (moments["mean_power_2"] - (1 - even) * moments["mean"] ** 2)
    return {
        "specific_heat": beta**2 * (moments["energy_square"] - moments["energy"] ** 2) / sites,
        "squared_length": squared_correlation_length(at_rest, moments["wave_power"], side),
    }


def squared_correlation_length(at_rest: Any, longest_wave: Any, side: Any) -> Any:
    """The second-moment length, from the connected structure factor at rest and at one wave."""
    wavenumber = np.where(side > 1, 2 * np.sin(np.pi / side), np.nan)
    return (at_rest / longest_wave - 1) / wavenumber**2


def correlation_length(square: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the length and its error, from its square.

    Noise can make the square negative: the length is then 0, with a wide error.
    """
    length = np.sqrt(np.maximum(square, 0))
    return length, np.sqrt(length**2 + error) - length


def binned(observed: Mapping[str, np.ndarray]) -> list[str]:
    """The observables that a histogram holds, in order. Each has a row for a sample or a group.

    A lattice's own `profile` is left out, as its other estimates by site are.
    """
    sizes = {name: values[0].size for name, values in observed.items()}
    return sorted(n for n, size in sizes.items() if size <= (1 if n == "profile" else MOST_BINNED))


def with_names(histograms: np.ndarray, observed: Mapping[str, Any]) -> tuple[np.ndarray, str]:
    """Stacked histograms, and the names of their observables as JSON.

    Ensembles from a checkpoint of release 0.4 lack those columns, and then none has them.
    """
    own = histograms[..., 1 + len(COLUMNS) :]
    if own.size and not np.isnan(own).any():
        return histograms, json.dumps(binned(observed))
    return histograms[..., : 1 + len(COLUMNS)], "[]"


def energy_histogram(samples: Measurements, observed: Iterable[np.ndarray] = ()) -> np.ndarray:
    """For each bin of the energy: the count, and the means of COLUMNS and of the `observed`."""
    energy, mean, square, order, wave = samples
    bins = (
        ((energy - energy.min()) / (np.ptp(energy) + 1e-300) * _BINS).astype(int).clip(0, _BINS - 1)
    )
    counts = np.bincount(bins, minlength=_BINS)

    def averaged(values: np.ndarray) -> np.ndarray:
        return np.bincount(bins, values, _BINS) / counts.clip(1)

    gaps = energy - averaged(energy)[bins]
    columns = energy, gaps**2, mean, square, np.sqrt(order), order, order**2, wave
    return np.column_stack([counts, *map(averaged, [*columns, *observed])])
