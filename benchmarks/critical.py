"""φ⁴ at its critical point: beside a hand-written Wolff chain, as it grows, and the point itself.

    critical.py [against_wolff] [point] [growth]

A method's cost is its CPU time times the square of its error on the Binder cumulant. Ours counts
tuning, pilot ensembles, annealing and warm-up; neither counts compiling.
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
# An error that takes us about a minute; the Wolff chain's sweeps in as long; and the seeds, more
# of them where the race is close.
RACES = {
    (64, 64): (0.00065, 110_000, 1),
    (128, 128): (0.0012, 35_000, 1),
    (16,) * 3: (0.002, 170_000, 1),
    (32,) * 3: (0.007, 23_000, 3),
}
# By side: the β values, and the error on the Binder cumulant.
SIZES = {32: ([0.98, 1.0], 0.001), 64: ([0.99, 1.0], 0.001), 128: ([0.999], 0.0012)}


def timed(shape, beta=1, seed=0, **options):
    model = gf.Phi4(shape, *CRITICAL[len(shape)])
    with warnings.catch_warnings(action="ignore"):
        gf.sample(
            gf.Phi4((4,) * (len(shape) - 1) + (min(shape[-1], 32),), -1, 1), 1, 2, 2, effort=0.01
        )
    started = time.process_time()
    return gf.sample(model, beta, seed=seed, **options), time.process_time() - started


def against_wolff():
    for shape, (error, sweeps, seeds) in RACES.items():
        ours, theirs, ensembles = 0.0, 0.0, 0
        for seed in range(seeds):
            run, seconds = timed(shape, seed=seed, error={"binder": error})
            value, spread, spent = wolff.binder(shape, *CRITICAL[len(shape)], sweeps, seed + 1)
            ours += float(run.binder_se) ** 2 * seconds
            theirs += spread**2 * spent
            ensembles += run.sizes["ensemble"]
            report(
                f"{shape}, seed {seed}",
                f"{run.binder:.4f} ± {run.binder_se:.4f} in {seconds:.0f} s, against {value:.4f} ± "
                f"{spread:.4f} in {spent:.0f} s; {run.diagnosis.item()}",
            )
        ratio, noise = theirs / ours, np.sqrt(2 / ensembles + 2 / (seeds * wolff.BLOCKS))
        report(f"{shape}: Wolff's time over ours", f"{ratio:.1f} ± {ratio * noise:.1f}")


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
