"""The one quantity along which a profile or a passage is followed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gibbsfht.compiled.layouts import QUANTITIES
from gibbsfht.errors import InputError
from gibbsfht.models.protocol import Model
from gibbsfht.sampling.dynamics import with_given
from gibbsfht.support.checks import suggestion

Along = str | Callable[[np.ndarray], Any]


def checked_along(model: Model, along: Any) -> Along:
    """One of QUANTITIES, or a function. The name of a model's observable gives its function."""
    if isinstance(along, str) and along not in QUANTITIES:
        along = model.observables.get(along, along)
    if not (callable(along) or along in QUANTITIES):
        raise InputError(
            f"along is {along!r}: give a function of points, or a name. "
            + suggestion(str(along), QUANTITIES)
        )
    return along


def value_of(model: Model, along: Along, x: np.ndarray) -> np.ndarray:
    x = with_given(model, x)
    if callable(along):
        values = np.asarray(along(x))
        if values.shape != x.shape[:1] or values.dtype.kind not in "bfiu" or np.isnan(values).any():
            raise InputError(
                f"along returned {values.dtype} of shape {values.shape}, or NaN, for points of "
                f"shape {x.shape}: give one real value for each, as x[..., 0] does"
            )
        return values.astype(float)
    if along == "energy":
        return model.energy(x) if model.lattice else model.landscape().evaluate(x, False)[0]
    means = x.reshape(len(x), -1, model.lattice.components if model.lattice else 1).mean(axis=1)
    if along == "mean_square":
        return np.mean(x**2, axis=1)
    return means[:, 0] if along == "mean" else np.linalg.norm(means, axis=1)
