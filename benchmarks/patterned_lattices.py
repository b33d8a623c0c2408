"""Lattices on which a pattern competes with a flat phase: patterned_lattices.py [FIRST_SEED COUNT]

Three in four are ferromagnets with three wells, some of whose sites have had their signs flipped.
That leaves Z the same, so the ferromagnet's own run is the answer. The rest are antiferromagnets in
a field near the one that turns them flat, and `solve` gives theirs.
"""

import sys
import warnings
from collections import Counter

import numpy as np

import gibbsfht as gf
from timing import report

KINDS = "checkerboard", "stripes", "random signs", "antiferromagnet in a field"
AXES = (1, 0), (0, 1)


def with_signs_flipped(signs, onsite, springs):
    """The lattice of signs·x. A bond s/2·(x + y)² is −s/2·(x − y)² + s·(x² + y²)."""
    onsite, flipped = np.tile(np.array(onsite, float), (*signs.shape, 1)), {}
    for offset, spring in springs.items():
        flipped[offset] = spring * signs * np.roll(signs, np.negative(offset), (0, 1))
        change = (spring - flipped[offset]) / 2
        onsite[..., 2] += change + np.roll(change, offset, (0, 1))
    is_uniform = not np.ptp(onsite, axis=(0, 1)).any()
    return gf.Lattice(signs.shape, onsite[0, 0] if is_uniform else onsite, flipped)


def case(seed):
    """A lattice, a β, and log Z with its error."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % 4]
    beta, spring = np.exp(rng.uniform(np.log([2, 0.3]), np.log([30, 3])))
    if kind == KINDS[3]:
        shape, spring = 2 * rng.integers(2, 4, size=2), spring / 6
        bonds, field = dict.fromkeys(AXES, -spring), 4 * spring * rng.uniform(0.7, 1.3)
        model = gf.Lattice(shape, [1, 0, 4 * spring - 2, 0, 1], bonds, field=field)
        try:
            density = gf.solve(model, beta, error=1e-2, seconds=5)
        except gf.InputError:
            return model, beta, np.nan, np.inf
        return model, beta, density.log_z, density.log_z_error
    shape = 2 * rng.integers(2, 9, size=2)
    rows, columns = np.indices(shape)
    signs = [(-1) ** (rows + columns), (-1) ** rows, rng.choice([-1, 1], shape)][seed % 4]
    onsite = [0, 0, 4 + rng.uniform(-0.6, 0.3) / np.sqrt(beta), 0, -8, 0, 4]
    run = gf.sample(gf.Lattice(shape, onsite, spring), beta, 16, 50, seed=seed + 1)
    error = float(run.log_z_se) if run.converged else np.inf
    return with_signs_flipped(signs, onsite, dict.fromkeys(AXES, spring)), beta, run.log_z, error


def verdict(seed):
    model, beta, log_z, error = case(seed)
    if not error < 0.5:
        return "no answer", ""
    run = gf.sample(model, beta, 16, 50, seed=seed, seconds=60)
    figure = f"{model.shape} at {beta:.1f}: {run.log_z:.2f} ± {run.log_z_se:.2f}, right {log_z:.2f}"
    if not run.converged:
        return "flagged", f"{figure}; {run.diagnosis.item()}"
    is_right = abs(run.log_z - log_z) < 5 * np.hypot(run.log_z_se, error) + 0.02
    return "right" if is_right else "WRONG", figure


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first, count = map(int, sys.argv[1:] or (0, 60))
    found = Counter()
    for seed in range(first, first + count):
        word, figure = verdict(seed)
        found[KINDS[seed % 4], word] += 1
        if word != "right":
            print(seed, word, figure, flush=True)
    report("sample on patterned lattices", dict(sorted(found.items())))
