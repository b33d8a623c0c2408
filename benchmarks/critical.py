"""φ⁴ at its critical point: beside a hand-written Wolff chain, as it grows, and the point itself.

    critical.py [against_wolff] [point] [growth]

A method's cost is its CPU time times the square of its error on the Binder cumulant. Ours counts
tuning, scouts, annealing and warm-up; neither counts compiling.
"""

import multiprocessing
import sys
import time
import warnings

import numpy as np

import gibbsfht as gf
import wolff
from gibbsfht.support.memory import peak_megabytes
from timing import report

# By dimension: mass2 and coupling. The 2D point is Schaich and Loinaz's (2009).
CRITICAL = {2: (-1.27251, 1.0), 3: (-2.28587, 4.0)}
# Errors that take us about a minute, and the Wolff chain's sweeps in as long.
RACES = {
    (64, 64): (0.0008, 60_000),
    (128, 128): (0.002, 15_000),
    (16,) * 3: (0.0028, 80_000),
    (32,) * 3: (0.011, 10_000),
}
# By side: the β values, and the error on the Binder cumulant.
SIZES = {32: ([0.98, 1.0], 0.001), 64: ([0.99, 1.0], 0.001), 128: ([0.999], 0.0012)}


def timed(shape, beta=1, **options):
    model = gf.Phi4(shape, *CRITICAL[len(shape)])
    with warnings.catch_warnings(action="ignore"):
        gf.sample(
            gf.Phi4((4,) * (len(shape) - 1) + (min(shape[-1], 32),), -1, 1), 1, 2, 2, effort=0.01
        )
    started = time.process_time()
    return gf.sample(model, beta, seed=0, **options), time.process_time() - started


def against_wolff():
    for shape, (error, sweeps) in RACES.items():
        run, seconds = timed(shape, error={"binder": error})
        value, their_error, theirs = wolff.binder(shape, *CRITICAL[len(shape)], sweeps)
        ratio = their_error**2 * theirs / (float(run.binder_se) ** 2 * seconds)
        noise = np.sqrt(2 / run.sizes["ensemble"] + 2 / wolff.BLOCKS)
        report(
            f"{shape}",
            f"{ratio:.1f} ± {ratio * noise:.1f}× less time: {run.binder:.4f} ± {run.binder_se:.4f} "
            f"in {seconds:.0f} s, against {value:.4f} ± {their_error:.4f} in {theirs:.0f} s; "
            f"autocorrelation {run.autocorrelation:.0f}; {run.diagnosis.item()}",
        )


def point():
    runs, seconds = zip(
        *(
            timed((side, side), betas, error={"binder": error})
            for side, (betas, error) in SIZES.items()
        ),
        strict=True,
    )
    found = gf.critical_point(runs)
    report(
        "the critical β",
        f"{found.beta:.5f} ± {found.beta_se:.5f} in {sum(seconds):.0f} s; crossings "
        f"{found.crossing.values.round(5)}; ν = {found.nu:.2f} ± {found.nu_se:.2f}",
    )


def _grow(shape):
    with warnings.catch_warnings(action="ignore"):  # two chains are too few to judge
        run, seconds = timed(shape, ensembles=2, particles=2)
    report(
        f"two short chains on {shape}",
        f"{seconds:.1f} s, {1e6 * seconds / np.prod(shape):.0f} µs a site; {peak_megabytes()} MB; "
        f"autocorrelation {run.autocorrelation:.0f}",
    )


def growth():
    for shape in ((64, 64), (128, 128), (256, 256), (512, 512), (16,) * 3, (32,) * 3, (64,) * 3):
        process = multiprocessing.get_context("spawn").Process(target=_grow, args=[shape])
        process.start()
        process.join()


if __name__ == "__main__":
    for part in sys.argv[1:] or ("against_wolff", "point", "growth"):
        globals()[part]()
