"""Lattices with any bonds: answers, the race against tempering, and the cost of a step.

bonds.py [answers] [steps] [compiling]
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np

import couplings
import gibbsfht as gf
from fields import WELL
from timing import medians, report

ERROR = 0.05


def answers():
    for name, (arguments, given) in couplings.CASES.items():
        model, known = gf.Lattice(**arguments).condition(given), couplings.answers(name)
        gf.sample(model, 1, 4, 20, 0, effort=0.1)  # this only compiles
        started = time.process_time()
        run = gf.sample(model, 1, seed=0, error={"log_z": ERROR})
        ours = time.process_time() - started
        couplings.tempering(given, **arguments, sweeps=4, repeats=2)
        started = time.process_time()
        their_error = couplings.tempering(given, **arguments, sweeps=2000)["log_z"][1]
        theirs = (time.process_time() - started) * (their_error / float(run.log_z_se)) ** 2
        gaps = [(run[k] - mean) / np.hypot(run[f"{k}_se"], se) for k, (mean, se) in known.items()]
        report(
            name,
            f"log Z ± {run.log_z_se:.3f} in {ours:.1f} s; at most {np.abs(gaps).max():.1f} errors "
            f"off; {run.diagnosis.item()}; tempering takes {theirs / ours:.1f}× as long",
        )


def steps():
    shape = 16, 16
    models = {
        "periodic": gf.Lattice(shape, WELL),
        "a bond for each site": gf.Lattice(shape, WELL, couplings.random_bonds(shape, 0, 1.2, 0)),
        "Swift-Hohenberg": gf.Lattice(shape, **couplings.swift_hohenberg(2.0, 1.0, 1.5)),
        "a polynomial for each site": gf.Lattice(shape, couplings.random_mass(shape, -1, 0, 0)),
    }
    calls = {
        name: partial(gf.mala, m, np.ones((100, 256)), 1, 0.002, 1000) for name, m in models.items()
    }
    seconds = medians(calls)
    for name, own in seconds.items():
        report(
            f"a step with {name}", f"{own / seconds['periodic']:.2f}× ({own * 1e9 / 256e5:.2f} ns)"
        )


def compiling():
    program = (
        "import gibbsfht as gf; gf.sample(gf.Lattice((4, 4), [1, 0, -2, 0, 1], {(1, 1): -1})%s, 1)"
    )
    for name, pins in (("any bonds", ""), ("pins", ".condition({0: 1})")):
        with tempfile.TemporaryDirectory() as cache:
            started, environment = time.monotonic(), os.environ | {"GIBBSFHT_CACHE": cache}
            subprocess.run([sys.executable, "-c", program % pins], env=environment, check=True)
            report(f"a first call with {name}", f"{time.monotonic() - started:.0f} s")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("answers", "steps", "compiling"):
        globals()[part]()
