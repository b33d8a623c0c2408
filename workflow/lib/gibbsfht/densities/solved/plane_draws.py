"""Draws from a plane, by sequential Monte Carlo, and checked against the tensor's own moments.

The tree's projectors were chosen for blocks that are integrated over. They would be poor for
drawing one site after another.
"""

import warnings

import numpy as np

from gibbsfht.densities.solved.refinement import Answer
from gibbsfht.models.protocol import LatticeModel

_ENSEMBLES = 60
_LEAST_PARTICLES = 32
_SPARE = 1.2  # particles for each draw, so that the heavier ensembles seldom repeat any
_SIGMAS = 6  # Student's t with 59 degrees of freedom passes this once in 10⁷


def draw_plane(
    lattice: LatticeModel, beta: float, moments: Answer, count: int, rng: np.random.Generator
) -> np.ndarray:
    from gibbsfht.sampling.sample import sample  # imported late, since it needs the compiler

    particles = max(int(_SPARE * count / _ENSEMBLES) + 1, _LEAST_PARTICLES)
    run = sample(lattice, beta, _ENSEMBLES, particles, int(rng.integers(2**62)))
    means, squares = moments.value.T
    exact = {"mean": means.mean(), "mean_square": squares.mean(), "profile": means}
    for name in exact.keys() & run.keys():
        gaps = np.abs(run[name].values.ravel() - exact[name])
        if np.any(gaps > _SIGMAS * run[f"{name}_se"].values.ravel() + moments.error + 1e-6):
            warnings.warn(
                f"the draws disagree with the tensor, by up to {gaps.max():.2g} in `{name}`: "
                "do not rely on them. `gibbsfht.sample` takes a higher `effort`.",
                stacklevel=4,
            )
    # Systematic resampling of the ensembles. Each then gives its particles in a random order.
    weights = np.exp(run.log_weight.values - run.log_weight.values.max())
    marks = (np.arange(count) + rng.random()) / count * weights.sum()
    ensembles = np.searchsorted(np.cumsum(weights)[:-1], marks)
    turns = np.arange(count) - np.searchsorted(ensembles, ensembles)
    x = run.x.values[ensembles, rng.permutation(particles)[turns % particles]].astype(float)
    x[:, list(lattice.given)] = list(lattice.given.values())
    return rng.permutation(x)
