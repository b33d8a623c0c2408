"""The marginal that a regime's samples and densities are compared with."""

import numpy as np

from gibbsfht.densities.solve import solve
from gibbsfht.models.protocol import Model
from gibbsfht.references.marginals import Bins, sampled_marginal
from gibbsfht.support.storage import Record

_FINE_ENOUGH = 1e-4  # the marginal is then within 1e-3, far below any fit's error


def reference_marginal(model: Model, reference: Record, sites: list[int], bins: Bins) -> np.ndarray:
    """Exact where `solve` is the reference, and otherwise a histogram of its samples."""
    if reference.attrs["method"] != "exact" or set(sites) & set(model.given):
        return sampled_marginal(model, reference, sites, bins)
    beta = reference.attrs["target_beta"]
    reached = reference["log_z_se"][reference["beta"].tolist().index(beta)]
    solved = solve(model, beta, error=max(reached, _FINE_ENOUGH))
    return bins.average(np.asarray(solved.marginal(sites, bins.points)))
