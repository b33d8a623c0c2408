"""Nearly independent fields, at no cost for log Z."""

import math

import numpy as np

from gibbsfht.models.protocol import LatticeModel
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.lattice.ensemble import run_chain, run_ensemble
from gibbsfht.sampling.lattice.plan import Planner
from gibbsfht.sampling.records import Ensemble, stacked

_LEVELS, _PILOT_SWEEPS = 30, 300  # of a chain's annealing, and of the pilot that finds its time
# Draws are this many autocorrelation times apart, which leaves a correlation of about 2%. A chain
# lasts at least the second number of times, so that its warm-up lasts three.
_SPACING, _SHORTEST = 2, 30
_FEWEST_PARTICLES = 32  # with fewer, an ensemble would weigh the phases with a bias


def independent_draws(
    lattice: LatticeModel, beta: float, ensembles: int, particles: int, rng: np.random.Generator
) -> Ensemble:
    """Stacked records with at least this many `particles` each.

    They are thinned Markov chains, unless the lattice has phases that only weights can share out.
    """
    budget = Budget()
    budget.announce("drawing")
    (plan,), mixes = Planner(lattice, budget, rng).plans([beta], _LEVELS)
    observables = lattice.observables
    if not mixes:
        count = max(particles, _FEWEST_PARTICLES)
        runs = [run_ensemble(plan, count, count, observables, rng) for _ in range(ensembles)]
        return stacked([record for (record,) in runs])
    sweeps = _PILOT_SWEEPS
    while (time := run_chain(plan, 1, {}, rng, sweeps)[0].autocorrelation) > sweeps / _SHORTEST:
        sweeps *= 4
    sweeps = math.ceil(time * max(_SPACING * particles, _SHORTEST))
    return stacked(
        [run_chain(plan, particles, observables, rng, sweeps)[0] for _ in range(ensembles)]
    )
