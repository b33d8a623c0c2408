"""Every estimate of a run, declared once: its estimator, the models that have it, and its axes.

Estimators take stacked records. Groups that estimate Z are weighted by their estimates, which
removes the bias of each one's finite size.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.models.protocol import Model
from gibbsfht.models.wells import may_have_patterns, phase_wells
from gibbsfht.sampling.lattice.record import LatticeEnsemble
from gibbsfht.sampling.moments import correlation_length, magnetic, thermal
from gibbsfht.sampling.records import Averages, Values, field_axes
from gibbsfht.support.checks import positive, suggestion
from gibbsfht.support.statistics import Estimate, functions_of_means, iota_of, mean_of

Estimator = Callable[[Averages], Estimate | None]  # None if the records do not hold what it needs


class Quantity(NamedTuple):
    estimator: Estimator
    has_it: Callable[[Model], Any] = lambda model: True
    axes: tuple[str, ...] = ()
    scored: bool = True  # whether the scorecard sets it beside the reference


def _mean(select: Callable[[Averages], Values]) -> Estimator:
    return lambda groups: None if select(groups) is None else mean_of(select(groups), groups.log_z)


def _iota(groups: Averages) -> Estimate:
    if order := groups.order:
        return iota_of(order.log_plus, order.log_minus, groups.log_z)
    return tuple(np.full((2, *groups.energy.shape[1:]), np.nan))


def _magnetic(name: str) -> Estimator:
    def estimator(groups: Averages) -> Estimate | None:
        if not (order := groups.order):
            return None
        return functions_of_means(lambda m: magnetic(m, order.sites[0]), vars(order), groups.log_z)[
            name
        ]

    return estimator


def _thermal(name: str, finish: Callable[..., Estimate] = lambda *pair: pair) -> Estimator:
    def estimator(groups: Averages) -> Estimate | None:
        if not (isinstance(groups, LatticeEnsemble) and (order := groups.order)):
            return None
        energy = groups.energy - groups.energy.mean()
        moments = {"energy": energy, "energy_square": groups.energy_variance + energy**2}
        moments |= vars(order) | {"mean": groups.mean, "wave_power": groups.wave_power}
        sites, (beta, side, even) = order.sites[0], groups.constants[0]
        found = functions_of_means(
            lambda m: thermal(m, sites, beta, side, even), moments, groups.log_z
        )
        return finish(*found[name])

    return estimator


def _phase_share(groups: Averages) -> Values:
    return groups.phase_share if isinstance(groups, LatticeEnsemble) else None


def _has_phases(model: Model) -> bool:
    own = model.lattice
    return own is not None and (len(phase_wells(own)) > 1 or may_have_patterns(own))


def _is_lattice(model: Model) -> bool:
    return model.lattice is not None


def _is_uniform(model: Model) -> bool:
    return model.lattice is not None and model.lattice.uniform


ESTIMATES = {
    "iota": Quantity(_iota, _is_lattice),
    "mean": Quantity(_mean(lambda groups: groups.mean)),
    "mean_square": Quantity(_mean(lambda groups: groups.mean_square)),
    "energy": Quantity(_mean(lambda groups: groups.energy)),
    "correlation": Quantity(_mean(lambda groups: groups.correlation), _is_uniform, ("offset",)),
    "log_z": Quantity(lambda groups: groups.pooled_log_z()),
    "abs_mean": Quantity(_mean(lambda groups: groups.order and groups.order.abs_mean), _is_lattice),
    "susceptibility": Quantity(_magnetic("susceptibility"), _is_lattice),
    "binder": Quantity(_magnetic("binder"), _is_lattice),
    "structure_factor": Quantity(
        _mean(lambda groups: groups.structure_factor), _is_lattice, ("wave",), scored=False
    ),
    "phase_share": Quantity(_mean(_phase_share), _has_phases, ("phase",), scored=False),
    "specific_heat": Quantity(_thermal("specific_heat"), _is_lattice, scored=False),
    "correlation_length": Quantity(
        _thermal("squared_length", correlation_length), _is_uniform, scored=False
    ),
}


@np.errstate(invalid="ignore", divide="ignore")  # a field that is still all zero
def estimates_from(groups: Averages) -> dict[str, Values]:
    """Return every estimate by its name, with its standard error as `<name>_se`."""
    pairs = {name: quantity.estimator(groups) for name, quantity in ESTIMATES.items()}
    pairs |= {name: mean_of(values, groups.log_z) for name, values in groups.observed.items()}
    values = {name: pair[0] for name, pair in pairs.items() if pair}
    return values | {f"{name}_se": pair[1] for name, pair in pairs.items() if pair}


def axes_of(name: str, count: int, observables: Collection[str] = ()) -> tuple[str, ...]:
    """The names of the `count` axes of an estimate, its error, or a sampler's statistic."""
    name = name.removesuffix("_se")
    if name in observables:
        return tuple(f"{name}_axis_{k}" for k in range(count))
    declared = ESTIMATES[name].axes if name in ESTIMATES else ()
    return declared or field_axes(name, count)


def estimated_names(model: Model, observables: Collection[str]) -> list[str]:
    """Return the names of all that a run on this model estimates."""
    return [*(name for name, one in ESTIMATES.items() if one.has_it(model)), *observables]


def checked_errors(
    error: Any, model: Model, observables: Collection[str], where: str = ""
) -> dict[str, float]:
    """Check the standard errors that a user asks for, and return them by name."""
    if not isinstance(error, Mapping) or not error:
        raise InputError(
            f'{where}error is {error!r}: give standard errors by name, as in {{"log_z": 0.01}}'
        )
    known = estimated_names(model, observables)
    for name in set(error) - set(known):
        raise InputError(
            f"{where}error names {name!r}, which this run does not estimate. "
            + suggestion(str(name), known)
        )
    return {name: positive(f"{where}error[{name!r}]", value) for name, value in error.items()}
