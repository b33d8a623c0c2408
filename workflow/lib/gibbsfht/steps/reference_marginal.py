"""The marginal that a regime's samples and densities are compared with."""

import numpy as np

from gibbsfht.densities.solve import solve
from gibbsfht.models.protocol import Model
from gibbsfht.references.marginals import Bins, sampled_marginal
from gibbsfht.support.storage import Record


def reference_marginal(model: Model, reference: Record, sites: list[int], bins: Bins) -> np.ndarray:
    """Exact where `solve` is the reference, and otherwise a histogram of its samples."""
    if reference.attrs["method"] != "exact" or set(sites) & set(model.given):
        return sampled_marginal(model, reference, sites, bins)
    solved = solve(model, reference.attrs["target_beta"])
    return bins.average(np.asarray(solved.marginal(sites, bins.points)))
