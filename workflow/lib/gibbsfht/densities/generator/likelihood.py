"""Fit a network by maximum likelihood, to samples that keep moving.

Since V is known, so is r = q/p up to a constant, and E_p[r·∇log q] = 0. Subtracting the best
multiple of that term leaves the gradient's mean alone, and removes most of its noise as q nears p.
"""

import math
from collections.abc import Iterator

import numpy as np

from gibbsfht.compiled.layouts import BATCH
from gibbsfht.densities.generator.frontier import Frontier
from gibbsfht.densities.generator.network import OUTPUTS, Grid, Network, Weights
from gibbsfht.densities.generator.optimiser import Ascent
from gibbsfht.densities.generator.population import Population
from gibbsfht.models.protocol import LatticeModel
from gibbsfht.support.progress import progress
from gibbsfht.support.weights import effective_share, normalised

# A component's width, as a share of the width of the narrowest conditional.
_WIDTH = 0.7
# Components lie this many widths apart. Further apart, their sum would ripple.
_SPACING = 1.5
MOST_COMPONENTS = 256
_RATE, _RATE_SITES = 0.01, 200


def maximise_likelihood(
    model: LatticeModel, beta: float, population: Population, steps: int, rng: np.random.Generator
) -> Network:
    frontier = Frontier(model.shape)
    # The grid must reach the tails, and a small lattice shows them only after many sweeps.
    seen = [population.batch(BATCH)[0].copy() for _ in range(6 + 2000 // model.dim)]
    grid, weights = _start(model, beta, frontier, np.concatenate(seen), rng)
    network = Network(frontier, grid, weights, taped=True)
    parts, means = list(_parts(weights, frontier.sides)), weights["shapes"][:, 0].copy()
    # Every site pays for the same jitter in the shared weights, so more sites need smaller steps.
    peak = _RATE * min(1, _RATE_SITES / model.dim)
    for step in progress(range(steps), "training"):
        x, energy = population.batch(BATCH)
        log_ratio = network.log_density(x) + beta * energy
        shares = 1 / BATCH - 0.97 * effective_share(log_ratio) * normalised(log_ratio)
        gradients = network.gradients(shares.astype(np.float32))
        rate = peak * min((step + 1) / 30, 1 - step / steps)
        for name, stacked, shared, share, ascent in parts:
            gradient = gradients[name].reshape(stacked.shape).sum(axis=shared, keepdims=True)
            stacked += np.float32(rate * share) * ascent.direction(gradient)
        weights["shapes"][:, 0] = means
    return Network(frontier, grid, weights)


def _parts(
    weights: Weights, sides: tuple[int, ...]
) -> Iterator[tuple[str, np.ndarray, tuple[int, ...], float, Ascent]]:
    """Each weight is a sum of parts: one for all sites, one for each layer, place and site.

    The more sites share a part, the less noisy its gradient, and the faster it may move.
    """
    axes = tuple(range(len(sides)))
    yield "shapes", weights["shapes"], (), 0.3, Ascent(weights["shapes"].shape)
    for name in ("inner", "outer", "offsets"):
        stacked = weights[name].reshape(*sides, -1, weights[name].shape[-1])
        rates = {axes[:1]: 0.15, axes[1:]: 0.2, axes: 1.0}
        if name == "outer" or len(sides) == 1:
            rates[()] = 0.03
        for shared, share in rates.items():
            shape = tuple(1 if a in shared else n for a, n in enumerate(stacked.shape))
            yield name, stacked, shared, share, Ascent(shape)


def _start(
    model: LatticeModel, beta: float, frontier: Frontier, x: np.ndarray, rng: np.random.Generator
) -> tuple[Grid, Weights]:
    """A grid that resolves the stiffest conditional, and the energy of the drawn sites alone."""
    scale = float(x.std(dtype=float))
    values = np.quantile(x, np.linspace(0.002, 0.998, 101))
    by_axis = model.bonds.links_along_axes()
    links, springs = frontier.links(by_axis), frontier.links(np.abs(by_axis))
    springs = springs.sum(axis=1) + model.bonds.pinning.ravel()[frontier.order]
    stiff = beta * scale**2 * springs[:, None]
    curvature = beta * scale**2 * model.site_energy.deriv(2)(values).max()
    width = _WIDTH / math.sqrt(max(curvature, 0) + stiff.max() + 0.1)
    low, high = float(x.min()), float(x.max())
    centre, reach = (low + high) / 2, (high - low) / (2 * scale)
    count = int(np.clip(math.ceil(2 * reach / (_SPACING * width)) + 1, 8, MOST_COMPONENTS))
    width = 2 * reach / (count - 1) / _SPACING
    means = np.linspace(-reach, reach, count)
    sites, pools = links.shape
    offsets = -beta * model.site_energy(centre + scale * means)
    # Convolving with a component widens the springs' Gaussian, so start from a narrower one.
    offsets = offsets - offsets.max() - stiff / (1 - stiff * width**2).clip(0.1) * means**2 / 2
    # On small planes and cubes the pools limit the fit, and more units only slow the draws.
    units = 8 if len(model.shape) > 1 and sites <= 256 else 16
    outer = np.zeros((sites, OUTPUTS, pools + 1 + units))
    outer[:, 0, :pools] = beta * scale**2 * links
    linear = model.bonds.linear.ravel()[frontier.order] - centre * (springs - links.sum(axis=1))
    outer[:, 0, pools] = beta * scale * linear
    inner = rng.normal(size=(units, pools + 1)) * 0.7 / math.sqrt(pools)
    inner[:, -1] = rng.normal(size=units) * 0.5
    shapes = np.polynomial.legendre.legvander(means / reach, OUTPUTS)[:, 1:] * reach
    weights = {
        "inner": np.tile(inner, (sites, 1, 1)),
        "outer": outer,
        "shapes": shapes,
        "offsets": offsets,
    }
    return Grid(centre, scale, reach, width), {
        name: np.ascontiguousarray(values, np.float32) for name, values in weights.items()
    }
