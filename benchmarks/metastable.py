"""Competing phases, and the barriers between them.

metastable.py [phases] [random] [barriers] [coverage] [far_bins]
"""

import sys
import time
import warnings

import numpy as np
from scipy.special import stdtr

import gibbsfht as gf
import random_lattices
import solved
import umbrella
from timing import report


def phases():
    for name, (arguments, _) in solved.PHASES.items():
        model, known, rows = gf.Lattice(**arguments), solved.answers("PHASES", name), []
        gf.sample(model, 1, 2, 2, 0, effort=0.1)  # this only compiles
        for seed in range(5):
            started, run = time.process_time(), gf.sample(model, 1, seed=seed)
            gaps = (
                (run.log_z - known["log_z"]) / run.log_z_se,
                (run["mean"] - known["means"][0]) / run.mean_se,
            )
            rows.append(
                [np.abs(gaps).max(), run.log_z_se, time.process_time() - started, run.converged]
            )
        gap, error, seconds, _ = np.max(rows, axis=0)
        result = f"at most {gap:.1f} errors off, log Z ± {error:.3f}, and {seconds:.0f} s"
        report(name, f"{result}; {np.sum(rows, axis=0)[-1]:.0f} of 5 converged")


def random():
    report("300 random lattices", dict(random_lattices.tally(0, 300)))


def barriers():
    for name, (arguments, along, edges) in solved.BARRIERS.items():
        model, known = gf.Lattice(**arguments), solved.answers("BARRIERS", name)
        gf.free_energy(model, 1, along, edges, seconds=0.1)  # this only compiles
        started, profile = time.process_time(), gf.free_energy(model, 1, along, edges, seed=0)
        ours, errors = time.process_time() - started, profile.free_energy_se.values
        gaps = (profile.free_energy.values - known["free_energy"]) / np.hypot(errors, known["se"])
        result = (
            f"a barrier of {profile.barrier:.2f} ± {profile.barrier_se:.2f} in {ours:.0f} s; "
            f"at most {np.abs(gaps).max():.1f} errors off; {profile.diagnosis.item()}"
        )
        if len(model.shape) == 2:
            _, theirs, seconds = umbrella.plane_profile(
                edges, **arguments, along=along, sweeps=8000
            )
            # At the middle bin of each, since the peer's outermost ones are by far its worst.
            ratio = seconds * (np.median(theirs) / np.median(errors)) ** 2 / ours
            result += f"; the plain umbrella sampler takes {ratio:.0f}× as long"
        report(name, result)


def coverage():
    arguments, along, edges = solved.BARRIERS["stiff_chain"]
    exact, model = solved.answers("BARRIERS", "stiff_chain")["free_energy"], gf.Lattice(**arguments)
    profiles, seconds = [], []
    for seed in range(50):
        started = time.process_time()
        profiles.append(gf.free_energy(model, 1, along, edges, seed=seed))
        seconds.append(time.process_time() - started)
    held = np.mean(
        [np.abs(one.free_energy.values - exact) < 2 * one.free_energy_se for one in profiles]
    )
    converged = sum(bool(one.converged) for one in profiles)
    report(
        "stiff_chain, 50 seeds",
        f"{converged} converged; {held:.1%} of the bands hold the truth; "
        f"{np.median(seconds):.0f} s each, and at most {max(seconds):.0f}",
    )


def far_bins(seeds=60):
    """How often a bin is over 4 errors off, along the energy of a cold plane with one tilted site.

    The answer is the mean over all seeds. Errors from 16 repeats follow Student's t.
    """
    field = np.zeros((4, 4))
    field[1, 2] = 0.8
    model, edges = gf.Lattice((4, 4), [1, 0, -2, 0, 1], field=field), np.linspace(-0.3, 7, 25)
    runs = [gf.free_energy(model, 6, "energy", edges, seed=seed) for seed in range(seeds)]
    runs = [run for run in runs if run.converged]
    answer = np.mean([run.free_energy for run in runs], axis=0)
    sigmas = np.abs([(run.free_energy - answer) / run.free_energy_se for run in runs])
    report(
        f"bins along the energy, in {len(runs)} converged runs of {seeds}",
        f"{np.mean(sigmas < 2):.1%} are within 2 errors; {np.mean(sigmas > 4):.2%} beyond 4, where "
        f"chance gives {2 * stdtr(15, -4):.2%}; {np.sum(sigmas.max(axis=1) > 4)} runs have one",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ("phases", "random", "barriers", "coverage", "far_bins"):
        globals()[part]()
