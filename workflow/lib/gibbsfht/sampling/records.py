"""What one ensemble found at one β. Each sampler extends `Ensemble` with what only it knows.

`stacked` joins many records into one of the same class, whose fields have a first axis more.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from gibbsfht.support.arrays import stack
from gibbsfht.support.statistics import Estimate, log_mean_of

Values = Any  # a number or an array
OBSERVED = "observed_"  # in a file, this marks a user's observable


class Measurements(NamedTuple):
    """What is measured of each particle. The mean field m is its mean over the sites."""

    energy: np.ndarray
    mean: np.ndarray  # m, along the first component
    mean_square: np.ndarray  # the mean of x²
    mean_power_2: np.ndarray  # |m|²
    wave_power: np.ndarray = np.empty(0)  # during sweeps, the longest wave's structure factor


@dataclass
class Order:
    """Averages of a lattice's order parameter, which is the mean field m of one sample."""

    log_plus: Values  # the logarithms of the paper's u₊ and u₋
    log_minus: Values
    abs_mean: Values
    mean_power_2: Values
    mean_power_4: Values
    sites: Values


@dataclass(kw_only=True)
class Averages:
    """Means over a group of samples that is independent of all other groups."""

    energy: Values
    mean: Values
    mean_square: Values
    correlation: Values = None
    structure_factor: Values = None
    order: Order | None = None
    log_z: Values = None  # the group's own estimate, which is also its weight among the others
    observed: dict[str, Values] = field(default_factory=dict)

    def pooled_log_z(self) -> Estimate:
        return (np.nan, np.nan) if self.log_z is None else log_mean_of(self.log_z)

    def as_arrays(self) -> dict[str, Values]:
        """Return the fields as arrays, under the names that they have in a file."""
        own = vars(self) | (vars(self.order) if self.order else {})
        own |= {OBSERVED + name: values for name, values in own.pop("observed").items()}
        return {name: v for name, v in own.items() if v is not None and not is_dataclass(v)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Values]) -> Self:
        own, order = (
            {f.name: arrays[f.name] for f in fields(kind) if f.name in arrays}
            for kind in (cls, Order)
        )
        observed = {n.removeprefix(OBSERVED): arrays[n] for n in arrays if n.startswith(OBSERVED)}
        return cls(**own, order=Order(**order) if order else None, observed=observed)


@dataclass(kw_only=True)
class Ensemble(Averages):
    x: Values = None  # equally weighted particles; the workflow keeps only the target β's
    acceptance: Values
    lineages: Values  # how many of the first particles still have descendants
    energy_variance: Values
    mean_variance: Values
    energy_drift: Values  # the change over the second half of the last stage
    mean_drift: Values
    ess: Values = None  # at each level, the effective sample size as a share of the particles
    evaluations: Values = None  # the number of calls of the potential

    def monitored(self, weights: np.ndarray) -> dict[str, tuple[Values, Values, Values]]:
        """The means, variances and drifts of what must agree between stacked records."""
        return {
            "energy": (self.energy, self.energy_variance, self.energy_drift),
            "mean field": (self.mean, self.mean_variance, self.mean_drift),
        }

    def findings(self, weights: np.ndarray, names: Sequence[str] | None) -> Iterator[str]:
        """The signs of trouble that only this sampler can show, in stacked records."""
        return iter(())

    def statistics(self) -> dict[str, Values]:
        """What a pooled run says of the sampler itself."""
        ess = np.full((1, 0), np.nan) if self.ess is None else self.ess
        counts = np.where(np.isnan(ess).all(axis=0), np.nan, (ess >= 0).sum(axis=0))
        own = {"ess": np.nansum(ess, axis=0) / counts, "lineages": self.lineages.mean()}
        return own if self.evaluations is None else own | {"evaluations": self.evaluations.mean()}


R = TypeVar("R", bound=Averages)


def stacked(records: Sequence[R]) -> R:
    return records[0].from_arrays(stack([record.as_arrays() for record in records]))


def field_axes(name: str, count: int) -> tuple[str, ...]:
    """The names of the `count` axes of a record's field."""
    known = {
        "correlation": ("offset",),
        "structure_factor": ("wave",),
        "ess": ("level",),
        **dict.fromkeys(("phase_share", "phase_well", "phase_log_z"), ("phase",)),
        "energy_histogram": ("ensemble", "energy_bin", "energy_column")[-count:],
    }
    return known.get(name) or tuple(f"{name}_axis_{k}" for k in range(count))
