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


def quimb_network(arguments):
    import quimb.tensor as qtn

    side = arguments["shape"][0]
    tensors = [
        qtn.Tensor(
            site,
            (f"v{(i - 1) % side},{j}", f"v{i},{j}", f"h{i},{(j - 1) % side}", f"h{i},{j}"),
            (f"I{i},{j}", f"X{i}", f"Y{j}"),
        )
        for i, row in enumerate(Plane(**arguments, cutoff=1e-9).network())
        for j, site in enumerate(row)
    ]
    return qtn.TensorNetwork(tensors).view_as(
        qtn.TensorNetwork2D, Lx=side, Ly=side, site_tag_id="I{},{}", x_tag_id="X{}", y_tag_id="Y{}"
    )


def peer():
    """quimb gets its site tensors for free, and the least bond dimension that matches our error.

    The truth is `solve` at a bond dimension above those that race.
    """
    planes = {"uniform 16×16": solved.DENSITIES["paper_plane"][0]}
    for side in (16, 32):
        own = {"shape": (side, side), "field": noise((side, side), 0.3, 0)}
        planes[f"{side}×{side} in a random field"] = solved.DENSITIES["random_field"][0] | own
    for name, arguments in planes.items():
        lattice, network = gf.Lattice(**arguments), quimb_network(arguments)
        exact = gf.solve(lattice, 1, error=4e-8 * lattice.dim).log_z

        def contracted(bond, network=network, exact=exact):
            digits, power = network.contract_hotrg(max_bond=bond, cutoff=0, strip_exponent=True)
            return abs(np.log(digits) + power * np.log(10) - exact)

        contracted(bond := 8)  # the first call also imports and compiles
        for error in (1e-2, 1e-3, 1e-4):
            density, ours = timed(gf.solve, lattice, 1, error=error)
            off, means = abs(density.log_z - exact), timed(density.mean)[1]
            while contracted(bond) > off and bond < 20:
                bond += 1
            their_off, theirs = timed(contracted, bond)  # again, with its contraction paths known
            report(
                f"{name}, error={error:g}",
                f"off by {off:.0e} in {ours:.2f} s, and the means in {means:.2f} s; quimb at bond "
                f"{bond} is off by {their_off:.0e} in {theirs:.2f} s: {theirs / ours:.2f}×",
            )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("known", "paper", "random", "sizes"):
        globals()[part]()
