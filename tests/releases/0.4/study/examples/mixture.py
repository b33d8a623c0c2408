"""Three well-separated Gaussians with unequal weights and widths, in 16 dimensions."""

import numpy as np

dim = 16
WEIGHTS = np.array([0.6, 0.3, 0.1])
WIDTHS = np.array([1.0, 0.8, 1.2])
MEANS = np.array([np.full(dim, 3.0), np.full(dim, -3.0), np.resize([4.0, -4.0], dim)])
# exp(−V) is the mixture times (2π)^(dim/2).
LOG_HEIGHTS = np.log(WEIGHTS) - dim * np.log(WIDTHS)


def energy(x):
    terms = LOG_HEIGHTS - ((x - MEANS) ** 2).sum(axis=1) / (2 * WIDTHS**2)
    return -terms.max() - np.log(np.exp(terms - terms.max()).sum())


def gradient(x):
    terms = LOG_HEIGHTS - ((x - MEANS) ** 2).sum(axis=1) / (2 * WIDTHS**2)
    shares = np.exp(terms - terms.max())
    pulls = shares / (shares.sum() * WIDTHS**2)
    return ((x - MEANS) * pulls.reshape(-1, 1)).sum(axis=0)


def exact(beta):
    """Optional: answers for the scorecard, where they are known."""
    if beta != 1:
        return {}
    return {"log_z": dim / 2 * np.log(2 * np.pi), "mean": WEIGHTS @ MEANS.mean(axis=1)}
