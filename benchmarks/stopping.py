"""Do error bars hold, and are budgets kept, from far too small a budget to an ample one?

python benchmarks/stopping.py [SEEDS]
"""

import sys
import time
import warnings

import numpy as np

import gibbsfht as gf
from timing import report

MODES = 4 - 2 * np.cos(np.pi * np.arange(8) / 4)
RING = gf.Lattice((8,), [0, 0, 1])
GAMMA = gf.Potential(lambda x: (x - 2 * np.log(x)).sum(1), dim=2, bounds=(0, None), batched=True)
# The model, its log Z, the error to ask for, and budgets of calls.
CASES = {
    "ring": (RING, np.log(2 * np.pi / MODES).sum() / 2, 0.01, [5e3, 4e4, 3e5, 1e6, 2e6, 1e7]),
    "gamma": (GAMMA, 2 * np.log(2), 0.006, [5e3, 1e4, 2e4, 4e4, 1e5, 1e6]),
}


def coverage(name, seeds):
    model, truth, error, budgets = CASES[name]
    for calls in budgets:
        options = {"error": {"log_z": error}, "calls": calls}
        runs = [gf.sample(model, 1, seed=seed, **options) for seed in range(seeds)]
        held = [abs(run.log_z - truth) < 2 * run.log_z_se for run in runs if run.converged]
        result = f"{len(held)} of {seeds} converged"
        result += f", and {np.mean(held):.1%} of those hold the truth" if held else ""
        used = max(run.calls for run in runs) / calls
        report(f"{name}, {calls:,.0f} calls", f"{result}; at most {used:.2f} of the budget")


def slow(x):
    time.sleep(0.01 * len(x))
    return (x**2).sum(axis=1)


def overruns():
    cases = {
        "ring, a hopeless error": (RING, {"error": {"log_z": 1e-6}}),
        "gamma, a hopeless error": (GAMMA, {"error": {"log_z": 1e-6}}),
        "a chain at an effort of 300": (gf.Lattice((64,), [0, 0, 1]), {"effort": 300}),
        "a plane of 256²": (gf.Phi4((256, 256), -1.3, 1), {"error": {"log_z": 0.1}}),
        "10 ms a call": (gf.Potential(slow, dim=3, batched=True), {}),
    }
    for name, (model, options) in cases.items():
        gf.sample(model, 1, seed=0, seconds=0.5, **options)  # compile
        started = time.monotonic()
        gf.sample(model, 1, seed=0, seconds=5, **options)
        report(f"{name}, 5 s", f"{(time.monotonic() - started) / 5:.2f} of the budget")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in CASES:
        coverage(name, int(sys.argv[1]) if sys.argv[1:] else 200)
    overruns()
