"""What one ensemble reports of its particles."""

import re
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.models.protocol import Model, Observables
from gibbsfht.sampling.records import Averages, Measurements, Order, Values
from gibbsfht.sampling.spectra import two_point_functions
from gibbsfht.support.weights import log_mean_exp

# Names that no observable may have. One that is named as any newer estimate takes its place.
_TAKEN = re.findall(
    r"\w+",
    """x log_weight log_z energy mean mean_square iota correlation pair_moment abs_mean
    susceptibility binder acceptance snooker_acceptance divergences evaluations ess lineages rhat
    start_gap converged diagnosis iota_trace energy_trace time beta sampler start ensemble particle
    site offset level moment binned_observables""",
)


def averages(model: Model, measured: Measurements, power: Values = None) -> Averages:
    """Average the measurements of a group, which lie along the last axis.

    `power` is the mean of `wave_powers`, if two-point functions are wanted.
    """
    energy, mean, square, order, _ = measured
    found = Averages(energy=energy.mean(-1), mean=mean.mean(-1), mean_square=square.mean(-1))
    if power is not None:
        found.correlation, found.structure_factor = two_point_functions(model, power)
    if lattice := model.lattice:
        # The paper's u± is the mean of exp(−2·mean(|x ∓ 1|²)).
        found.order = Order(
            log_plus=log_mean_exp(-2 * (lattice.components * square - 2 * mean + 1)),
            log_minus=log_mean_exp(-2 * (lattice.components * square + 2 * mean + 1)),
            abs_mean=np.sqrt(order).mean(-1),
            mean_power_2=order.mean(-1),
            mean_power_4=np.mean(order**2, axis=-1),
            sites=np.full(np.shape(found.energy), lattice.sites)[()],
        )
    return found


def summarise(
    found: Averages, measured: Measurements, earlier: Measurements, later: Measurements
) -> dict[str, Values]:
    """An `Ensemble`'s averages, with the spreads and the changes that the diagnostics watch."""
    return vars(found) | {
        "energy_variance": measured.energy.var(),
        "mean_variance": measured.mean.var(),
        "energy_drift": later.energy.mean() - earlier.energy.mean(),
        "mean_drift": later.mean.mean() - earlier.mean.mean(),
    }


class Tally:
    """The running means of a user's observables."""

    def __init__(self, observables: Observables) -> None:
        self._observables = observables
        self._means = {name: list[np.ndarray]() for name in observables}

    def add(self, x: np.ndarray, weights: np.ndarray | None = None) -> dict[str, Values]:
        """Add a batch of points, and return the observables at each."""
        found = {name: np.asarray(f(x.astype(float))) for name, f in self._observables.items()}
        for name, values in found.items():
            if values.shape[:1] != x.shape[:1] or values.dtype.kind not in "bfiu":
                raise InputError(
                    f"the observable {name!r} returned {values.dtype} of shape {values.shape} for "
                    f"points of shape {x.shape}: give a real value for each, as x[..., 0] does"
                )
            if not np.isfinite(values).all():
                raise InputError(f"the observable {name!r} is not finite at some samples: mend it")
            self._means[name].append(np.average(values.astype(float), 0, weights))
        return found

    def means(self) -> dict[str, Values]:
        return {name: np.mean(means, axis=0) for name, means in self._means.items()}


def checked_observables(model: Model, given: Observables | None) -> Observables:
    """The model's own and those given, tried once so that a mistake shows before the run."""
    if not isinstance(given or {}, Mapping) or not isinstance(model.observables, Mapping):
        raise InputError(
            'observables must map names to functions, as in {"r": lambda x: x[..., 0]}'
        )
    observables = {**model.observables, **(given or {})}
    for name, function in observables.items():
        usable = isinstance(name, str) and re.fullmatch(r"\w[^/]*(?<!_se)(?<!\s)", name)
        if not usable or name in _TAKEN or name.startswith("burn_in_") or not callable(function):
            raise InputError(
                f"the observable {name!r} must be a function, with a name that starts with a "
                "letter, has no slash, and is not one of the run's own"
            )
    with np.errstate(all="ignore"):
        x = np.tile(model.start, (2 + (model.dim == 2), 1))  # not square, to tell the axes apart
        Tally({name: partial(_finite, f) for name, f in observables.items()}).add(x)
    return observables


def _finite(function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
    return np.nan_to_num(function(x))
