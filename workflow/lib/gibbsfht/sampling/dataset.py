"""Pooled results as the variables of a dataset, for `gf.sample` and for the workflow alike."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from gibbsfht.sampling.estimates import axes_of
from gibbsfht.support.arrays import stack

Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]
SAMPLE_AXES = {"x": ("ensemble", "particle", "site"), "log_weight": ("ensemble",)}


def variables_by_beta(
    results: list[dict[str, Any]],
    observables: Collection[str],
    known_axes: Mapping[str, tuple[str, ...]] = SAMPLE_AXES,
) -> Variables:
    """Stack the results of each β, and name the axes of every one."""
    return {
        name: (("beta", *known_axes.get(name, axes_of(name, own.ndim - 1, observables))), own)
        for name, own in stack(results).items()
    }
