"""The standard errors that a user asks for, and those that a run has missed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.sampling.estimates import Report
from gibbsfht.support.checks import positive, suggestion


def checked_errors(error: Any, known: list[str], where: str = "") -> dict[str, float]:
    if not isinstance(error, Mapping) or not error:
        raise InputError(
            f'{where}error is {error!r}: give standard errors by name, as in {{"log_z": 0.01}}'
        )
    for name in set(error) - set(known):
        raise InputError(
            f"{where}error names {name!r}, which this run does not estimate. "
            + suggestion(str(name), known)
        )
    return {name: positive(f"{where}error[{name!r}]", value) for name, value in error.items()}


def largest_error(estimates: Report, name: str) -> float:
    return float(np.max(estimates[f"{name}_se"]))


def missed(estimates: Report, errors: dict[str, float]) -> list[str]:
    return [
        f"an error of {found:.2g} on {name}, not {wanted:g}"
        for name, wanted in errors.items()
        if not (found := largest_error(estimates, name)) <= wanted
    ]
