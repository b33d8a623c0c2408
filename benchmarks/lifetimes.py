"""gf.first_passage against known times: lifetimes.py [cases] [others] [coverage] [waiting] [race]

`race` is against forward flux sampling in plain numba. It needs a module `flux` on the path, with
`direct` and `forward_flux`.
"""

import sys
import time
import warnings

import numpy as np
from numpy.polynomial import Polynomial

import gibbsfht as gf
from one_variable_passages import exact_time
from timing import report

WELL = [1, 0, -2, 0, 1]
# The lattice's arguments, the start and the goal of the mean field, and the time with its error.
# Simulated times are from plain Leimkuhler-Matthews steps, and may be off by a further 5%.
CASES = {
    "one site": ({"shape": (1,), "onsite": [30, 1, -60, 0, 30]}, 1, -0.8, 1.49365e11, 0),
    "no barrier": ({"shape": (8,), "onsite": [0, 1.5, 0.5, 0, 0.25]}, 1, -0.4, 0.7395, 0.0018),
    "paper's plane": (
        {"shape": (16, 16), "onsite": [4, 0, -8, 0.04, 4], "stiffness": 0.5},
        1,
        0,
        174.4,
        2.9,
    ),
    "paper's ring": (
        {"shape": (256,), "onsite": [3, 0, -6, 0.03, 3], "stiffness": 3},
        1,
        0,
        443.4,
        9,
    ),
    "warm plane": ({"shape": (8, 8), "onsite": [0, 0, -0.7, 0, 0.25]}, 1, -0.7, 756.5, 16),
    "cold plane": ({"shape": (8, 8), "onsite": [0, 0, -1.1, 0, 0.25]}, 1.4, -1, 1.187e11, 5.5e9),
    "stiff ring": ({"shape": (16,), "onsite": WELL, "stiffness": 30}, 1, -0.8, 2.963e5, 4600),
    "droplet": (
        {"shape": (24, 24), "onsite": [0, 0, -1, 0, 0.25], "field": -0.16},
        1.2,
        0,
        12690,
        800,
    ),
}
WAITING = {
    "walls": (gf.Lattice((6,), [1, 0.8, -2, 0, 1], boundary=(1, -1)), 1, "mean", -0.5),
    "pins": (gf.Lattice((3, 3), WELL, 0.3, field=-0.4).condition({0: 1.0}), 1, "mean", -0.2),
    "a complex field": (gf.Lattice((4,), WELL, components=2, field=0.3), 1, "mean", -0.2),
}


def timed(*arguments, **options):
    """Without compiling, which a first call of a moment has done."""
    gf.first_passage(*arguments, seconds=0.01)
    began = time.process_time()
    return gf.first_passage(*arguments, **options), time.process_time() - began


def compare(name, found, seconds, right, error):
    sigmas = (found.time - right) / np.hypot(found.time_se, error)
    figures = f"{found.time:.3g} ± {found.time_se / found.time:.0%} for {right:.3g} ({sigmas:.1f}σ)"
    report(f"lifetime, {name}", f"{figures} in {seconds:.1f} s; {found.diagnosis.item()}")


def cases():
    for name, (arguments, start, goal, *answer) in CASES.items():
        compare(name, *timed(gf.Lattice(**arguments), 1, start, "mean", goal, seed=1), *answer)


def others(count=100):
    """Random polynomials of one site, with two or three wells and any start and goal."""
    for seed in range(count):
        rng = np.random.default_rng(seed)
        wells = Polynomial([WELL, [0, 0, 6, 0, -12, 0, 6]][seed % 2])
        energy = np.exp(rng.uniform(0, 3.4)) * (wells + Polynomial(0.1 * rng.normal(size=4)))
        start, goal = rng.uniform(-1.15, 1.15, 2)
        model = gf.Lattice((1,), energy.coef)
        found = timed(model, 1, start, "mean", goal, seed=seed, seconds=60)
        compare(
            f"seed {seed}", *found, exact_time(energy, start, goal, 3 * np.sign(start - goal)), 0
        )


def coverage(seeds=50):
    for name, height in (("a low barrier", 2), ("a high barrier", 30)):
        energy = Polynomial([height, 1, -2 * height, 0, height])
        model, exact = gf.Lattice((1,), energy.coef), exact_time(energy, 1, -0.8, 3)
        runs = [gf.first_passage(model, 1, 1, "mean", -0.8, seed=seed) for seed in range(seeds)]
        held = np.mean([abs(run.time - exact) < 2 * run.time_se for run in runs])
        ratio = np.mean([run.time for run in runs]) / exact
        report(f"lifetime over {name}", f"two errors hold it in {held:.0%}; mean ratio {ratio:.3f}")


def waited(name, count, step=0.002):
    """The mean time and its error by Euler's plain steps, which are short here."""
    (model, start, _, goal), rng, times = WAITING[name], np.random.default_rng(0), []
    x = np.tile(start * (np.arange(model.dim) % model.components == 0), (count, 1)).astype(float)
    taken = 0
    while len(x):
        x += np.sqrt(2 * step) * rng.standard_normal(x.shape) - step * model.gradient(x)
        x[:, list(model.given)] = list(model.given.values())
        arrived, taken = x[:, :: model.components].mean(axis=1) <= goal, taken + 1
        x, times = x[~arrived], times + [taken * step] * arrived.sum()
    return np.mean(times), np.std(times) / np.sqrt(count)


def waiting():
    for name, (model, *rest) in WAITING.items():
        compare(name, *timed(model, 1, *rest, error=0.03, seed=1), *waited(name, 2000, 0.0005))


def race():
    """The peer is told the method and a good step, and is not charged for finding them."""
    import flux

    peers = {
        "paper's plane": (flux.direct, {"step": 0.003, "count": 100}),
        "warm plane": (flux.direct, {"step": 0.02, "count": 200}),
        "cold plane": (flux.forward_flux, {"step": 0.03, "count": 200, "repeats": 24}),
        "droplet": (flux.direct, {"step": 0.03, "count": 20}),
    }
    for name, (peer, options) in peers.items():
        arguments, start, goal, *_ = CASES[name]
        found, ours = timed(gf.Lattice(**arguments), 1, start, "mean", goal, seed=2)
        mean, error, theirs = peer(start, goal, **arguments, **options)
        theirs *= float(error / mean / (found.time_se / found.time)) ** 2
        report(f"plain code over ours, {name}", f"{theirs / ours:.1f}× ({ours:.1f} s)")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ("cases", "others", "coverage", "waiting"):
        globals()[part]()
