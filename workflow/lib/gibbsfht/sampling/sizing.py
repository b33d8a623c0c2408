"""How long ensembles must be, and how many, to reach the errors that were asked for.

To stop as soon as an error looks small enough would favour runs that have not yet met their rare,
large weights. So pilot ensembles measure the variance first, and are then discarded. The run proper
is sized from them with a margin, and seldom needs extending (Stein's two-stage procedure).
"""

import math

import numpy as np

from gibbsfht.sampling.pooling import Pool
from gibbsfht.sampling.records import Ensemble, stacked
from gibbsfht.sampling.smc import Sampler, Size

Run = list[list[Ensemble]]  # by ensemble and β


def shortfalls(run: Run, errors: dict[str, float], size: Size) -> dict[str, float]:
    """For each estimate, the factor by which the work must grow, at the β that needs most."""
    pools = [Pool(stacked(records)) for records in zip(*run, strict=True)]
    samples = len(run) * len(run[0][0].x) * size.length * size.sweeps_factor
    return {
        name: max(pool.shortfall(name, wanted, samples) for pool in pools)
        for name, wanted in errors.items()
    }


def ensembles_needed(pilots: Run, errors: dict[str, float], size: Size, margin: float) -> int:
    """Return how many ensembles of this size reach the errors.

    `margin` multiplies the variances that the pilots show.
    """
    factors = [
        factor if name == "log_z" else factor / size.sweeps_factor
        for name, factor in shortfalls(pilots, errors, Size()).items()
    ]
    return math.ceil(margin * len(pilots) * max(factors) / size.length)


def size_for(
    sampler: Sampler,
    pilots: Run,
    errors: dict[str, float],
    ensembles: int,
    margin: float,
    affordable: float = math.inf,
) -> Size:
    """Return the size at which this many ensembles reach the errors.

    `affordable` limits their work, in units of one pilot ensemble's.
    """
    factor = sampler.sweeps_factor(shortfalls(pilots, errors, Size()))
    factor = float(min(factor, max(1, np.floor(affordable / ensembles))))
    work = min(ensembles_needed(pilots, errors, Size(1, factor), margin), affordable / factor)
    return Size(round(float(np.clip(work / ensembles, *sampler.lengths(pilots))), 1), factor)
