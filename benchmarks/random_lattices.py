"""Random lattices with known answers, to judge `gf.sample` by.

    python benchmarks/random_lattices.py FIRST_SEED COUNT

A run is right if log Z and the mean are within 5 standard errors, with a little allowed for the
answer's own error. The verdict that must never appear is WRONG: off, and yet converged.
"""

import sys
import warnings
from collections import Counter

import numpy as np
from numpy.polynomial import Polynomial

from contraction import Plane, contract


def lattice(seed):
    """The arguments of a `gf.Lattice` at β = 1: two or three tilted wells, hot to very cold."""
    rng = np.random.default_rng(seed)
    sides = (4, 13) if seed % 12 else (36, 48)
    shape = (
        tuple(rng.integers(*sides, 2).tolist()) if seed % 3 == 0 else (int(rng.integers(4, 65)),)
    )
    double = Polynomial([1, 0, -2, 0, 1])
    wells = [
        double,
        double,
        double * Polynomial([1, rng.uniform(-1, 1), 0.4]),
        double * Polynomial([0, 0, 4]),
    ][rng.integers(4)]
    onsite = wells + Polynomial([0, 0.1, 0.05, 0.05] * rng.standard_normal(4))
    beta, walls = (
        np.exp(rng.uniform(0, np.log(100 if len(shape) == 1 else 20))),
        tuple(rng.choice([-1.0, 1.0], 2).tolist()),
    )
    uneven = len(shape) == 1 and rng.random() < 0.3
    return {
        "shape": shape,
        "onsite": (beta * onsite.coef).tolist(),
        "stiffness": float(beta * np.exp(rng.uniform(np.log(0.2), np.log(3)))),
        "boundary": [
            ["periodic", "periodic", "open", walls][rng.integers(5 - len(shape))] for _ in shape
        ],
        "field": beta
        * 0.1
        * (rng.standard_normal() + (rng.standard_normal(shape) if uneven else 0)),
    }


def chain_log_z(shape, onsite, stiffness, boundary, field):
    grid, width = np.linspace(-3, 3, 301, retstep=True)
    (end,), spring = boundary, np.exp(-stiffness / 2 * np.subtract.outer(grid, grid) ** 2)
    sides = (
        [np.exp(-stiffness / 2 * (grid - value) ** 2) for value in end]
        if isinstance(end, tuple)
        else np.ones((2, len(grid)))
    )
    product, log = spring if end == "periodic" else sides[0][None], 0.0
    for site, h in enumerate(np.broadcast_to(field, shape)):
        own = h * grid - Polynomial(onsite)(grid)
        product = (product @ spring if site else product) * np.exp(own - own.max())
        log, product = log + own.max() + np.log(width * product.max()), product / product.max()
        product[product < 1e-150] = 0  # denormal numbers are slow
    return log + np.log(np.trace(product) if end == "periodic" else product[0] @ sides[1])


def answer(arguments):
    """log Z, the mean, and their error; which is infinite where the contraction does not settle."""
    sites, step = np.prod(arguments["shape"]), 1e-4
    if len(arguments["shape"]) == 1:
        low, high = (
            chain_log_z(**arguments | {"field": arguments["field"] + h}) for h in (-step, step)
        )
        return (low + high) / 2, (high - low) / (2 * step * sites), 1e-3
    tilted = Polynomial(arguments["onsite"]) - Polynomial([0, arguments["field"]])
    lowest = tilted(np.linspace(-3, 3, 601)).min()
    plane = Plane(
        **arguments | {"onsite": (tilted - lowest).coef, "field": 0.0},
        reach=2.4,
        points=161,
        cutoff=1e-7,
    )
    rough, (log_z, projectors) = contract(plane.network(), 8)[0], contract(plane.network(), 12)
    everywhere = dict.fromkeys(np.ndindex(plane.shape), lambda x: np.exp(step * x / sites))
    mean = (contract(plane.network(times=everywhere), 12, projectors)[0] - log_z) / step
    return (
        log_z - sites * lowest,
        mean,
        2e-3 + 3 * abs(log_z - rough) if abs(log_z - rough) < 0.02 else np.inf,
    )


def verdict(seed):
    import gibbsfht as gf

    arguments = lattice(seed)
    log_z, mean, error = answer(arguments)
    if not np.isfinite(error + log_z + mean):
        return "no answer", ""
    run = gf.sample(gf.Lattice(**arguments), 1, 16, 50, seed=seed)
    right = (
        abs(run.log_z - log_z) < 5 * run.log_z_se + error
        and abs(run["mean"] - mean) < 5 * run.mean_se + error
    )
    figure = f"log Z {run.log_z:.3f} ± {run.log_z_se:.3f} for {log_z:.3f}; "
    figure += f"mean {run['mean']:.3f} ± {run.mean_se:.3f} for {mean:.3f}"
    return ("right" if right else "WRONG") if run.converged else "flagged", figure


def tally(first, count):
    warnings.simplefilter("ignore")
    found = Counter()
    for seed in range(first, first + count):
        word, figure = verdict(seed)
        found[word] += 1
        if word != "right":
            print(seed, lattice(seed)["shape"], word, figure, flush=True)
    return found


if __name__ == "__main__":
    print(dict(tally(*map(int, sys.argv[1:]))))
