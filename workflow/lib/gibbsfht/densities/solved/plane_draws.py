"""Draws from a plane, by the lattice's sampler, and checked against the tensor's own moments.

The tree's projectors were chosen for blocks that are integrated over. They would be poor for
drawing one site after another.
"""

import math
import warnings

import numpy as np

from gibbsfht.densities.solved.refinement import Answer
from gibbsfht.errors import ConvergenceWarning
from gibbsfht.models.protocol import LatticeModel
from gibbsfht.support.weights import resample

# The check needs the spread between independent ensembles. More draws get more, up to the last.
_FEWEST_ENSEMBLES, _DRAWS_AN_ENSEMBLE, _MOST_ENSEMBLES = 6, 20, 24
_SPARE = 1.2  # particles for each draw, so that the heavier ensembles seldom repeat any
_FALSE_ALARMS = 1e-5  # of the check, for all the sites together


def draw_plane(
    lattice: LatticeModel, beta: float, moments: Answer, count: int, rng: np.random.Generator
) -> np.ndarray:
    # Imported late, since they need the compiler.
    from scipy.special import stdtrit

    from gibbsfht.sampling.lattice.draws import independent_draws
    from gibbsfht.sampling.pooling import Pool

    ensembles = int(np.clip(count // _DRAWS_AN_ENSEMBLE, _FEWEST_ENSEMBLES, _MOST_ENSEMBLES))
    particles = math.ceil(_SPARE * count / ensembles)
    pool = Pool(independent_draws(lattice, beta, ensembles, particles, rng))
    if moments.value is not None:
        means, squares = moments.value.T
        exact = {"mean": means.mean(), "mean_square": squares.mean(), "profile": means}
        sigmas = stdtrit(ensembles - 1, 1 - _FALSE_ALARMS / len(means))
        for name in exact.keys() & pool.estimates.keys():
            gaps = np.abs(pool.estimates[name] - exact[name])
            if np.any(gaps > sigmas * pool.estimates[f"{name}_se"] + moments.error + 1e-6):
                warnings.warn(
                    f"the draws disagree with the tensor, by up to {gaps.max():.2g} in `{name}`: "
                    "do not rely on them. `gibbsfht.sample` takes a higher `effort`.",
                    ConvergenceWarning,
                    stacklevel=4,
                )
    # Systematic resampling of the ensembles. Each then gives its particles in a random order.
    chosen, particles = resample(pool.log_weights(), rng, count), pool.ensembles.x.shape[1]
    turns = np.arange(count) - np.searchsorted(chosen, chosen)
    x = pool.ensembles.x[chosen, rng.permutation(particles)[turns % particles]].astype(float)
    x[:, list(lattice.given)] = list(lattice.given.values())
    return rng.permutation(x)
