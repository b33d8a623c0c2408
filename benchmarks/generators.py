"""`gf.train`: its effective sample size, its cost, and its speed beside `smc`.

    generators.py [NAME ...]

Each model runs in a process of its own, for its peak memory. An estimate with standard error s is
worth Var/s² independent samples.
"""

import multiprocessing
import sys
import time
from collections import Counter, defaultdict

import numpy as np

import gibbsfht as gf
from gibbsfht.support.memory import peak_megabytes
from gibbsfht.support.statistics import log_mean_of, mean_of
from timing import report

TURNS, ENSEMBLES = 5, 100
MODELS = {
    "gl1d_weak": (gf.GinzburgLandau((256,), 0.1), 3),
    "gl1d_intermediate": (gf.GinzburgLandau((256,), 0.5), 6),
    "gl1d_asymmetric": (gf.GinzburgLandau((256,), 0.5, 0.01), 6),
    "gl2d_intermediate": (gf.GinzburgLandau((16, 16), 0.125, bond_count=2), 32),
    "gl2d_asymmetric": (gf.GinzburgLandau((16, 16), 0.125, 0.01, bond_count=2), 32),
    "cube_6": (gf.GinzburgLandau((6, 6, 6), 0.2), 55),
    "phi4_14": (gf.Phi4((14, 14), -4, 5.113), 1),
    "phi4_32": (gf.Phi4((32, 32), -4, 4.572), 1),
    "phi4_64": (gf.Phi4((64, 64), -4, 4.398), 1),
}


def timed(function, *arguments, **options):
    started = time.process_time()
    return function(*arguments, **options), time.process_time() - started


def against_smc(name, model, beta, generator, training):
    """The two take turns. Each holds a few thousand fields at once, and pays for its measuring."""
    quantities = {"mean": lambda x: x.mean(axis=1), "energy": model.energy}
    found, seconds = defaultdict(list), Counter()

    def record(key, function, *arguments, **options):
        value, spent = timed(function, *arguments, **options)
        seconds[key] += spent
        return value

    for turn in range(TURNS):
        # Many small ensembles, so that the standard errors are themselves precise.
        found["smc"].append(record("smc", gf.sample, model, beta, ENSEMBLES, 40, seed=turn))
        for seed in range(25 * turn, 25 * (turn + 1)):
            drawn = record("drawing", gf.importance_sample, model, generator, beta, 4000, seed)
            found["weights"].append(drawn.log_weight)
            for quantity, function in quantities.items():
                found[quantity].append(record(quantity, function, drawn.x))
    log_weights = np.concatenate(found["weights"])
    log_z, error = log_mean_of(log_weights)
    report(f"{name}: log Z", f"{log_z:.4f} ± {error:.4f} in {seconds['drawing']:.1f} s")
    for quantity in quantities:
        mean, error = mean_of(values := np.concatenate(found[quantity]), log_weights)
        variance = mean_of((values - mean) ** 2, log_weights)[0]
        ours = variance / error**2 / (seconds["drawing"] + seconds[quantity])
        squared_error = sum(float(run[f"{quantity}_se"]) ** 2 for run in found["smc"]) / TURNS**2
        theirs = variance / squared_error / seconds["smc"]
        report(
            f"{name}: effective samples of the {quantity} a second",
            f"{ours:.0f} against {theirs:.0f} for `smc`: {ours / theirs:.1f} ± "
            f"{ours / theirs * (2 / (ENSEMBLES * TURNS)) ** 0.5:.1f}×; training pays after "
            f"{training / (1 / theirs - 1 / ours):.0f}",
        )


def measure(name):
    model, beta = MODELS[name]
    gf.train(gf.Phi4((2,) * len(model.shape), 1, 1), 1, effort=0.02)  # compiles the kernels
    generator, seconds = timed(gf.train, model, beta)
    info = generator.info
    peak = peak_megabytes()
    drawing = timed(generator.sample, 4000)[1]
    report(
        name,
        f"share {info['effective_share']:.1%} ± {info['effective_share_se']:.1%}, KL "
        f"{info['kl']:.4f} ± {info['kl_se']:.4f}; {seconds:.0f} s and {peak} MB to train; "
        f"{1e9 * drawing / (4000 * model.dim):.0f} ns a site to draw",
    )
    if name.startswith("gl2d"):
        against_smc(name, model, beta, generator, seconds)


if __name__ == "__main__":
    for name in sys.argv[1:] or MODELS:
        process = multiprocessing.get_context("fork").Process(target=measure, args=(name,))
        process.start()
        process.join()
