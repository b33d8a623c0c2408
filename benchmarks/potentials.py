"""`gf.sample` on the problems of targets.py, with 12 ensembles of 100.

    potentials.py [--seeds 5] [--effort 1] [--others] [--coverage] [NAME ...]

A run is right if log Z and the statistic are within 4 standard errors, or 0.02, of the exact
values. Each problem's compiling is timed once, and added to every seed's time.
"""

import argparse
import time
import warnings
from functools import partial

import numpy as np

import gibbsfht as gf
import targets
from timing import report

OTHERS = {
    "funnel_30": partial(targets.funnel, 30),
    "funnel_4_wide": partial(targets.funnel, 4, 4.0),
    "schools_5": partial(targets.schools, (10, -5, 22, 3, 0), (4, 9, 12, 6, 20)),
    "student_20": partial(targets.student, 20, 2.0),
    "rotated_gaussian_80": partial(targets.gaussian, 80, 0.01, 10, seed=1),
    "farther_well": partial(targets.gaussian, 2, 1e-5, 1e-5, centre=2459000.5),
    "mixture_20": partial(targets.mixture, 20, 60, 25.0, seed=1),
    "many_well_16": partial(targets.many_well, 16, 1.0),
    "rosenbrock_12": partial(targets.rosenbrock, 12, 100.0),
    "allen_cahn_50": partial(targets.allen_cahn, 50, tilt=0.01),
    "shells_5": partial(targets.shells, 5),
    "rotors_24": partial(targets.rotors, 24, 3.0),
    "walls_10": partial(targets.walls, 10, 3.0),
}


def compiled(target):
    started = time.process_time()
    model = gf.Potential(target.energy, target.gradient, target.dim, **target.options)
    assert model.compiled
    return model, time.process_time() - started


def score(target, model, seed, effort):
    started = time.process_time()
    run = gf.sample(model, 1, 12, seed=seed, effort=effort, observables={"f": target.statistic})
    errors = np.array([run.log_z - target.log_z, run.f - target.expected])
    right = np.all(np.abs(errors) <= np.maximum(4 * np.array([run.log_z_se, run.f_se]), 0.02))
    return right, bool(run.converged), errors[0], float(run.log_z_se), time.process_time() - started


def coverage():
    """With `error`, so that stopping on it is tested too."""
    cheap = {
        "cauchy_2": targets.student(2),
        "walls_4": targets.walls(4),
        "mixture_2": targets.mixture(2, 5),
    }
    for name, target in cheap.items():
        model, found = compiled(target)[0], []
        for seed in range(100):
            run = gf.sample(
                model, 1, seed=seed, error={"log_z": 0.01}, observables={"f": target.statistic}
            )
            found.append(
                [(run.log_z - target.log_z) / run.log_z_se, (run.f - target.expected) / run.f_se]
            )
        held, mean = np.mean(np.abs(found) < 2, axis=0), np.mean(found, axis=0)
        report(
            name,
            f"two errors hold log Z in {held[0]:.0%} and the statistic in {held[1]:.0%}; "
            f"mean z {mean[0]:+.2f} and {mean[1]:+.2f}",
        )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--others", action="store_true", help="other sizes of the same families")
    parser.add_argument("--coverage", action="store_true", help="of the error bars, over 100 seeds")
    options, times = parser.parse_args(), []
    warnings.filterwarnings("ignore", "not converged")
    if options.coverage:
        return coverage()
    for name in options.names or (OTHERS if options.others else targets.TARGETS):
        target = (targets.TARGETS | OTHERS)[name]()
        model, compiling = compiled(target)
        scores = [score(target, model, seed, options.effort) for seed in range(options.seeds)]
        right, converged, error, bar, seconds = map(np.array, zip(*scores, strict=True))
        times.append(compiling + np.median(seconds))
        report(
            name,
            f"right {right.sum()}, converged {converged.sum()}, wrong and converged "
            f"{np.sum(converged & ~right)} of {options.seeds}; log Z off by {error.mean():+.3f} on "
            f"average, with errors up to {bar.max():.3f}; {times[-1]:.0f} s, "
            f"{compiling:.0f} s of it compiling",
        )
    report("median CPU time", f"{np.median(times):.0f} s")


if __name__ == "__main__":
    main()
