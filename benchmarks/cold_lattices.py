"""Random cold lattices with known log Z: cold_lattices.py [solve|sample FIRST_SEED COUNT]

Even seeds are chains, summed in logarithms. Odd seeds are small planes with bonds of either sign,
whose every minimum is found and then importance-sampled. The verdicts that must never appear are
`WRONG`, for an answer that is off by more than its own error allows, and `CRASHED`. `solve` is
judged by its stated error even when it warns; an infinite one is `flagged`.
"""

import itertools
import sys
import warnings
from collections import Counter

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import gammaln, logsumexp

import gibbsfht as gf
from timing import report

DOUBLE, TRIPLE = Polynomial([1, 0, -2, 0, 1]), Polynomial([0, 0, 4, 0, -8, 0, 4])


def chain(rng):
    """A chain between walls, or a ring with one site pinned, which comes to the same."""
    sites, beta = int(rng.integers(4, 100)), np.exp(rng.uniform(np.log(10), np.log(300)))
    onsite = beta * (
        [DOUBLE, TRIPLE][rng.integers(2)] + Polynomial([0, 0.08, 0.05] * rng.standard_normal(3))
    )
    spring, ends, is_ring = (
        beta * rng.uniform(0.5, 5),
        rng.choice([-1.0, 1.0], 2).tolist(),
        rng.random() < 0.5,
    )
    if is_ring:
        ends[1] = ends[0]
        model = gf.Lattice((sites + 1,), onsite.coef, spring).condition({0: ends[0]})
    else:
        model = gf.Lattice((sites,), onsite.coef, spring, boundary=tuple(ends))
    x, width = np.linspace(-1.6, 1.6, 400, retstep=True)
    own, link = np.log(width) - onsite(x), -spring / 2 * np.subtract.outer(x, x) ** 2
    message = own - spring / 2 * (x - ends[0]) ** 2
    for _ in range(sites - 1):
        message = own + logsumexp(message[:, None] + link, axis=0)
    return (
        model,
        logsumexp(message - spring / 2 * (x - ends[1]) ** 2) - (onsite(ends[0]) if is_ring else 0),
        1e-4,
    )


def plane(rng):
    wells, kind = [(DOUBLE, (-1, 1)), (TRIPLE, (-1, 0, 1))][rng.integers(2)], rng.integers(4)
    shape = [(2, 2), (2, 3), (2, 4), (3, 3), (3, 4)][rng.integers(5 if len(wells[1]) == 2 else 3)]
    beta, size = (
        np.exp(rng.uniform(np.log(8), np.log(100))),
        np.exp(rng.uniform(np.log(0.2), np.log(3))),
    )
    if kind < 2:  # an antiferromagnet, or a spin glass
        bonds = {
            offset: size * (rng.choice([-1.0, 1.0], shape) if kind else -np.ones(shape))
            for offset in ((1, 0), (0, 1))
        }
        onsite = np.tile((wells[0] + Polynomial([0, 0, rng.uniform(-0.3, 0.3)])).coef, (*shape, 1))
        for offset, spring in bonds.items():  # so that a negative bond costs s/2·(x + y)²
            onsite[..., 2] += np.maximum(-spring, 0) + np.roll(
                np.maximum(-spring, 0), offset, (0, 1)
            )
        model = gf.Lattice(
            shape, beta * onsite, {offset: beta * spring for offset, spring in bonds.items()}
        )
    else:
        ends = [
            ["periodic", "antiperiodic", "open", (-1.0, 1.0), (1.0, 1.0)][k]
            for k in rng.integers(5, size=2)
        ]
        model = gf.Lattice(
            shape,
            beta * wells[0].coef,
            beta * size,
            boundary=ends,
            field=beta * 0.1 * rng.standard_normal(shape),
        )
        model = model.condition({0: rng.uniform(-1, 1)}) if kind == 3 else model
    return model, *_about_every_minimum(
        model, wells[1], beta * (50 + 10 * size), rng, pinned=kind == 3
    )


def _about_every_minimum(model, wells, curvature, rng, pinned, draws=100_000, degrees=8):
    """Importance sampling from a Student-t about each minimum. A pinned site is the first."""
    dim = model.dim - pinned
    given = [model.given[0]] if pinned else []

    def whole(x):
        return np.concatenate([np.broadcast_to(given, (*x.shape[:-1], len(given))), x], axis=-1)

    def gradient(x):
        return model.gradient(whole(x))[..., len(given) :]

    x = np.array(list(itertools.product(wells, repeat=dim))) + 0.05 * rng.standard_normal(
        (len(wells) ** dim, dim)
    )
    velocity = 0 * x
    for _ in range(600):
        x = x + (velocity := 0.8 * velocity - gradient(x) / curvature)
    x = x[np.unique(np.round(x, 2) + 0.0, axis=0, return_index=True)[1]]
    x = x[(energy := model.energy(whole(x))) < energy.min() + 25]
    nudges = 1e-5 * np.eye(dim)
    values, vectors = np.linalg.eigh(
        (gradient(x[:, None] + nudges) - gradient(x[:, None] - nudges)) / 2e-5
    )
    values = np.maximum(np.abs(values), 4)
    logs = -model.energy(whole(x)) - np.log(values).sum(1) / 2
    shares = np.exp((logs - logs.max()) / 2)
    counts = rng.multinomial(draws, shares := shares / shares.sum())
    y = np.vstack(
        [
            centre
            + (
                rng.standard_normal((n, dim))
                / np.sqrt(own * rng.chisquare(degrees, (n, 1)) / degrees)
            )
            @ axes.T
            for centre, own, axes, n in zip(x, values, vectors, counts, strict=True)
        ]
    )
    proposal = np.full(draws, -np.inf)
    for centre, own, axes, share in zip(x, values, vectors, shares, strict=True):
        distance = ((y - centre) @ axes) ** 2 @ own
        proposal = np.logaddexp(
            proposal,
            np.log(share)
            + np.log(own).sum() / 2
            - (degrees + dim) / 2 * np.log1p(distance / degrees),
        )
    proposal += (
        gammaln((degrees + dim) / 2) - gammaln(degrees / 2) - dim / 2 * np.log(degrees * np.pi)
    )
    log_weights = -model.energy(whole(y)) - proposal
    weights = np.exp(log_weights - log_weights.max())
    error = 5 * weights.std() / weights.mean() / np.sqrt(draws)
    return logsumexp(log_weights) - np.log(draws), error + 0.01 if error < 0.1 else np.inf


def case(seed):
    """A lattice, its log Z at β = 1, and how far off that may be."""
    return (plane if seed % 2 else chain)(np.random.default_rng(seed))


def verdict(method, seed):
    model, log_z, allowed = case(seed)
    if not np.isfinite(allowed):
        return "no answer", ""
    try:
        if method == "solve":
            density = gf.solve(model, 1, error=1e-3, seconds=2)
            found, error, is_trusted = (
                density.log_z,
                3 * density.log_z_error,
                density.log_z_error <= 0.01,
            )
        else:
            run = gf.sample(model, 1, 16, 50, seed=seed, seconds=60)
            found, is_trusted = float(run.log_z), bool(run.converged)
            error = 5 * float(run.log_z_se) + 0.02 if is_trusted else np.inf
    except gf.InputError as refusal:
        return "refused", str(refusal)[:80]
    except Exception as crash:
        return "CRASHED", repr(crash)[:80]
    figure = f"{model.shape}: log Z {found:.3f}, allowed {error:.2g}, right {log_z:.3f}"
    return "WRONG" if abs(
        found - log_z
    ) > error + allowed else "right" if is_trusted else "flagged", figure


def tally(method, first, count):
    warnings.simplefilter("ignore")
    found = Counter()
    for seed in range(int(first), int(first) + int(count)):
        word, figure = verdict(method, seed)
        found["planes" if seed % 2 else "chains", word] += 1
        if word != "right":
            print(seed, word, figure, flush=True)
    return found


if __name__ == "__main__":
    for arguments in [sys.argv[1:]] if sys.argv[1:] else [("solve", 0, 600), ("sample", 0, 300)]:
        report(f"{arguments[0]} on cold lattices", dict(sorted(tally(*arguments).items())))
