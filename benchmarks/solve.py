"""Densities straight from V.

solve.py [known] [paper] [random] [sizes] [peer]. The last needs quimb.
"""

import sys
import time
import tracemalloc
import warnings
from collections import Counter

import numpy as np

import gibbsfht as gf
import random_lattices
import solved
from contraction import Plane
from fields import noise
from timing import report

PAPER = solved.DENSITIES["paper_plane"][0]


def timed(function, *arguments, **options):
    started = time.process_time()
    return function(*arguments, **options), time.process_time() - started


def known():
    for group in ("DENSITIES", "HARD"):
        for name, (arguments, given) in getattr(solved, group).items():
            answer, started = solved.answers(group, name), time.process_time()
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                density = gf.solve(gf.Lattice(**arguments), 1)
                pinned = density.condition(given) if given else density
                means = pinned.mean()[answer["sites"]] if group == "DENSITIES" else np.nan
            marginal = pinned.log_z - density.log_z - answer["log_marginal"]
            report(
                name,
                f"off by {density.log_z - answer['log_z']:.0e} in log Z (stated "
                f"{density.log_z_error:.0e}, bond {density.rank}), {marginal:.0e} in the marginal "
                f"and {np.max(np.abs(means - np.array(answer['means']))):.0e} in the means; "
                f"{time.process_time() - started:.1f} s, {len(caught)} warnings",
            )


def paper():
    density, seconds = timed(gf.solve, gf.Lattice(**PAPER), 1)
    report("log Z", f"± {density.log_z_error:.0e} in {seconds:.2f} s")
    grid, width = np.linspace(-2, 2, 101, retstep=True)
    finer = gf.solve(gf.Lattice(**PAPER), 1, error=3e-6)
    for pair in ([0, 1], [7, 8], [3, 138]):
        marginal, seconds = timed(density.marginal, pair, grid)
        variation = np.abs(marginal - finer.marginal(pair, grid)).sum() * width**2 / 2
        report(f"marginal of {pair}", f"{variation:.0e} from a finer one, in {seconds:.1f} s")
    for own in (density, density.condition(solved.rows(16, {0: 1.0, 8: -1.0}))):
        x, seconds = timed(own.sample, 6000, 0)
        gaps = (x.mean(axis=0) - own.mean()) / (x.std(axis=0) + 1e-6) * np.sqrt(len(x))
        report("6,000 draws", f"{seconds:.0f} s; at most {np.abs(gaps).max():.1f} errors off")


def random():
    verdicts = Counter()
    for seed in range(200):
        arguments = random_lattices.lattice(seed)
        log_z, _, error = random_lattices.answer(arguments)
        density = gf.solve(gf.Lattice(**arguments), 1, error=1e-3, seconds=5)
        is_right = abs(density.log_z - log_z) < 3 * density.log_z_error + error
        verdict = "warned" if density.info["warnings"] else "right" if is_right else "WRONG"
        verdicts[verdict if np.isfinite(error) else "no answer"] += 1
    report("200 random lattices", dict(verdicts))


def sizes():
    """The error asked for grows with the area, so that all sizes stop at much the same bond."""
    for sides, strength in (((16, 64, 256, 512), 0), ((8, 16, 32), 0.3)):
        for side in sides:
            model = gf.Lattice(
                **PAPER | {"shape": (side, side), "field": noise((side, side), strength, 0)}
            )
            density, seconds = timed(gf.solve, model, 1, error=4e-6 * side**2)
            tracemalloc.start()
            gf.solve(model, 1, error=4e-6 * side**2)
            megabytes = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            report(
                f"{side}², random field {strength}",
                f"{seconds:.2f} s, {megabytes:.0f} MB, bond {density.rank}",
            )


def peer():
    import quimb.tensor as qtn

    for name in ("paper_plane", "random_field"):
        arguments, exact = solved.DENSITIES[name][0], solved.answers("DENSITIES", name)["log_z"]
        density, ours = timed(gf.solve, gf.Lattice(**arguments), 1, error=1e-3)
        tensors = [
            qtn.Tensor(
                site,
                (f"v{(i - 1) % 16},{j}", f"v{i},{j}", f"h{i},{(j - 1) % 16}", f"h{i},{j}"),
                (f"I{i},{j}", f"X{i}", f"Y{j}"),
            )
            for i, row in enumerate(Plane(**arguments).network())
            for j, site in enumerate(row)
        ]
        network = qtn.TensorNetwork(tensors).view_as(
            qtn.TensorNetwork2D, Lx=16, Ly=16, site_tag_id="I{},{}", x_tag_id="X{}", y_tag_id="Y{}"
        )
        for bond in (8, 8, 11, 14):  # the first call also imports and compiles
            value, theirs = timed(network.contract_hotrg, max_bond=bond, cutoff=0)
            report(
                f"{name}, quimb at bond {bond}",
                f"off by {abs(np.log(value) - exact):.0e} in {theirs:.2f} s; solve is off by "
                f"{abs(density.log_z - exact):.0e} in {ours:.2f} s, its error estimate included",
            )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("known", "paper", "random", "sizes"):
        globals()[part]()
