"""`gf.sample` on problems from outside, and beside nautilus.

    problems.py FOLDER [--seeds 5] [--nautilus] [GROUP or NAME ...]

FOLDER holds a problems.py with SMOOTH, TWO_PHASES and RUGGED, and the public data that it reads.
A run is right if log Z and every statistic are within 4 combined standard errors. Compiling is
timed apart: nautilus calls the same compiled energy.
"""

import argparse
import runpy
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import integrate, stats

import gibbsfht as gf
from timing import report

ERRORS = {
    "SMOOTH": {"log_z": 0.01},
    "TWO_PHASES": None,
    "OTHER_PHASES": None,
    "RUGGED": {"log_z": 0.05},
    "UNCOMPILED": {"log_z": 0.01},
}
SECONDS = 58  # a compiled run that has not reached its error by then is not converged
BOX_IN_SPREADS = 25  # nautilus needs a box: this many standard deviations each way, or the bounds


def pocket(problem, dim, half, share, centre):
    """A Gaussian well in a flat box, of the depth at which it holds about this share."""
    r = np.arange(0.0005, 9, 0.001)
    shell = 1e-3 * stats.chi.pdf(r, dim) * np.exp(r * r / 2) * (2 * np.pi) ** (dim / 2)
    depths = np.arange(3, 60, 0.05)
    box = (2.0 * half) ** dim
    centre = np.array(centre, float)
    extra = np.expm1(np.outer(depths, np.exp(-r * r / 2))) * shell
    best = np.abs(extra.sum(axis=1) / (box + extra.sum(axis=1)) - share).argmin()
    depth, z = depths[best], box + extra[best].sum()

    def energy(x):
        return -depth * np.exp(-0.5 * np.sum((x - centre) ** 2))

    bound = (
        lambda x: np.sum((x - centre) ** 2, axis=-1) < 4,
        (extra[best] + shell)[r < 2].sum() / z,
        0,
    )
    return problem(
        energy, None, dim, {"bounds": (-half, half)}, 1.0, (np.log(z), 1e-4), {"bound": bound}
    )


def spike(problem, dim, weight, shift):
    """Skilling's, in any dimension."""

    def energy(x):
        slab = -50 * np.sum(x * x) - dim * np.log(0.1)
        narrow = -5000 * np.sum((x - shift) ** 2) - dim * np.log(0.01) + np.log(weight)
        return dim / 2 * np.log(2 * np.pi) - np.logaddexp(slab, narrow)

    square = (
        lambda x: np.sum(x * x, axis=-1),
        dim * (0.01 + weight * (1e-4 + shift**2)) / (1 + weight),
        0,
    )
    return problem(
        energy,
        None,
        dim,
        {"bounds": (-0.6, 0.6)},
        1.0,
        (np.log1p(weight), 1e-4),
        {"square": square},
    )


def shifted(problem, centre):
    energy, centre = problem.energy, np.array(centre, float)
    statistics = {
        k: (lambda x, f=f: f(x - centre), *rest) for k, (f, *rest) in problem.statistics.items()
    }
    return replace(problem, energy=lambda x: energy(x - centre), statistics=statistics)


def periodic(problem, offset=100.0):
    """With a constant added too, whose rounding hides the well's far field."""
    energy, (log_z, error) = problem.energy, problem.log_z
    return replace(
        problem,
        energy=lambda x: energy(x) + offset,
        options=problem.options | {"periodic": range(problem.dim)},
        log_z=(log_z - problem.beta * offset, error),
    )


def other_phases(names):
    problem = names["Problem"]
    return {
        "pocket_2d": lambda: pocket(problem, 2, 200, 0.1, [130, -70]),
        "pocket_3d": lambda: pocket(problem, 3, 60, 0.5, [21, -33, 8]),
        "pocket_6d": lambda: pocket(problem, 6, 15, 0.9, [5, -4, 0, 3, 6, -2]),
        "dimer_off_centre": lambda: shifted(names["dimer"](30.0, 10.0), [11, -13, 8]),
        "pocket_8d": lambda: pocket(problem, 8, 12, 0.5, [3, -2, 1, 0, 2, 2, -3, 1]),
        "pocket_periodic": lambda: periodic(pocket(problem, 3, 100, 0.3, [20, 0, -30])),
        "spike_shifted": lambda: names["spike_and_slab"](0.031),
        "spike_8": lambda: spike(problem, 8, 0.1, 0.02),
        "spike_30": lambda: spike(problem, 30, 4.0, 0.01),
    }


def with_solve_ivp(names):
    """The predator-prey model as most users would write it. Far from the mass it is stiff."""
    seen = np.log(np.vstack(names["_arrays"]("lotka_volterra", "y_init", "y")))
    years = np.arange(len(seen))

    def change(_, z, a, b, c, d):
        return (a - b * z[1]) * z[0], (d * z[0] - c) * z[1]

    def energy(x):
        rates, first, noise = x[:4], x[4:6], x[6:]
        orbit = integrate.solve_ivp(
            change, years[[0, -1]], first, t_eval=years, args=rates, rtol=1e-5
        )
        prior = np.sum(((rates - [1, 0.05, 1, 0.05]) / [0.5, 0.05, 0.5, 0.05]) ** 2) / 2
        prior += np.sum(
            np.log(x[4:]) + (np.log(x[4:]) - np.log([10, 10, 1 / np.e, 1 / np.e])) ** 2 / 2
        )
        return prior + np.sum(((seen - np.log(orbit.y.T)) / noise) ** 2 / 2 + np.log(noise))

    return replace(names["lotka_volterra"](), energy=energy)


def ours(problem, model, seed, error):
    functions = {f"f{k}": f for k, (f, _, _) in enumerate(problem.statistics.values())}
    answers = {f"f{k}": pair for k, (_, *pair) in enumerate(problem.statistics.values())}
    answers |= {"log_z": problem.log_z} if problem.log_z else {}
    started = time.process_time()
    limit = SECONDS if model.compiled else None
    run = gf.sample(
        model, problem.beta, seed=seed, observables=functions, error=error, seconds=limit
    )
    gaps = [
        abs(run[k] - value) / np.hypot(run[f"{k}_se"], se + 1e-9)
        for k, (value, se) in answers.items()
    ]
    return run, bool(max(gaps) < 4), time.process_time() - started


def nautilus(problem, model, run):
    from nautilus import Sampler

    x, evaluate = run.x.values.reshape(-1, model.dim), model.landscape().evaluate
    low = np.maximum(model.variables.low, x.mean(axis=0) - BOX_IN_SPREADS * x.std(axis=0))
    width = np.minimum(model.variables.high, x.mean(axis=0) + BOX_IN_SPREADS * x.std(axis=0)) - low

    def likelihood(points):
        return np.nan_to_num(
            -problem.beta * evaluate(points, False)[0], nan=-np.inf, neginf=-np.inf
        )

    started = time.process_time()
    sampler = Sampler(lambda u: low + width * u, likelihood, model.dim, vectorized=True, seed=0)
    sampler.run()  # to 10,000 effective samples, and so to about 0.01 in log Z
    seconds = time.process_time() - started
    error = sampler.log_z + np.log(width).sum() - problem.log_z[0]
    return f"nautilus: {sampler.n_like:,} calls, {seconds:.0f} s, off by {error:+.3f}"


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(ERRORS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--nautilus", action="store_true")
    options = parser.parse_intermixed_args()
    warnings.simplefilter("ignore")
    names = runpy.run_path(str(options.folder / "problems.py"))
    names["OTHER_PHASES"] = other_phases(names)
    names["UNCOMPILED"] = {"lotka_volterra_solve_ivp": lambda: with_solve_ivp(names)}
    for group, error in ERRORS.items():
        for name in (name for name in names[group] if {group, name} & set(options.names)):
            problem, started = names[group][name](), time.process_time()
            model = gf.Potential(problem.energy, problem.gradient, problem.dim, **problem.options)
            assert model.compiled != (group == "UNCOMPILED")
            compiling = time.process_time() - started
            runs, right, seconds = zip(
                *(ours(problem, model, s, error) for s in range(options.seeds)), strict=True
            )
            converged = np.array([bool(run.converged) for run in runs])
            found = (
                f"right {sum(right)}, converged {converged.sum()}, wrong and converged "
                f"{np.sum(converged & ~np.array(right))} of {options.seeds}; error up to "
                f"{max(float(run.log_z_se) for run in runs):.3f}; "
                f"{np.median([r.calls for r in runs]):,.0f} "
                f"calls; {np.median(seconds):.1f} s, "
                f"at most {max(seconds):.1f}, and {compiling:.1f} to compile"
            )
            peer = options.nautilus and group == "SMOOTH"
            report(name, f"{found}; {nautilus(problem, model, runs[0])}" if peer else found)


if __name__ == "__main__":
    main()
