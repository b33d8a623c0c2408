"""Lattices with other bonds than uniform nearest neighbours, at β = 1. `energy` defines them.

Each case is the arguments of a `gf.Lattice` and the values given at some flat sites. Its answer, in
couplings.json, has `log_z`, `energy` and `mean_square`, each as a value and its standard error. The
integral is over the free sites, and the mean square is over all of them. The answers come from
`tempering`, which is Metropolis with replica exchange while the bonds are switched on.
"""

import json
from pathlib import Path

import numpy as np
from numba import njit
from numpy.polynomial.polynomial import polyval
from scipy.special import logsumexp

from fields import WELL


def uniform(shape, low, high, seed):
    return np.random.default_rng(seed).uniform(low, high, shape)


def random_bonds(shape, low, high, seed):
    return {
        tuple(step): uniform(shape, low, high, seed + axis)
        for axis, step in enumerate(np.eye(len(shape), dtype=int).tolist())
    }


def swift_hohenberg(beta, q2, r):
    """β·Σ [(Δx + q²x)²/2 − r·x²/2 + x⁴/4] on a plane."""
    springs = {
        (1, 0): 8 - 2 * q2,
        (0, 1): 8 - 2 * q2,
        (1, 1): -2,
        (1, -1): -2,
        (2, 0): -1,
        (0, 2): -1,
    }
    return {
        "onsite": [0, 0, beta * (q2**2 - r) / 2, 0, beta / 4],
        "stiffness": {step: beta * s for step, s in springs.items()},
    }


def random_mass(shape, low, high, seed):
    masses = np.multiply.outer(uniform(shape, low, high, seed), [0, 0, 1, 0, 0])
    return masses + np.array([0, 0, 0, 0, 0.25])


CASES = {
    "random_bonds": (
        {
            "shape": (8, 8),
            "onsite": WELL,
            "stiffness": random_bonds((8, 8), 0, 1.2, 0),
            "field": 0.02,
        },
        {},
    ),
    "spin_glass": (
        {
            "shape": (10, 10),
            "onsite": [3, 0, -6, 0, 3],
            "stiffness": random_bonds((10, 10), -1.2, 1.2, 2),
        },
        {},
    ),
    "triangular": (
        {
            "shape": (12, 12),
            "onsite": WELL,
            "stiffness": {(1, 0): 0.4, (0, 1): 0.4, (1, 1): 0.4},
            "boundary": ["antiperiodic", "open"],
        },
        {},
    ),
    "stripes": (dict(shape=(12, 12), **swift_hohenberg(2.0, 1.0, 1.5)), {}),
    "lifshitz_chain": (
        {
            "shape": (64,),
            "onsite": WELL,
            "stiffness": {(1,): 3.0, (2,): -1.0},
            "boundary": "open",
            "field": 0.1,
        },
        {},
    ),
    "random_mass": ({"shape": (16, 16), "onsite": random_mass((16, 16), -1.2, -0.1, 4)}, {}),
    "four_axes": ({"shape": (4, 4, 4, 4), "onsite": [0, 0, -0.25, 0, 0.25]}, {}),
    "pinned_cube": (
        {"shape": (6, 6, 6), "onsite": WELL, "stiffness": 0.4},
        {site: 1.0 if site < 36 else -1.0 for site in [*range(36), *range(108, 126)]},
    ),
}


def bonds(shape, stiffness=1.0, boundary="periodic"):
    """The two flat sites of every bond, its stiffness, and the sign that the second site takes."""
    if not isinstance(stiffness, dict):
        stiffness = dict(
            zip(
                map(tuple, np.eye(len(shape), dtype=int).tolist()),
                np.broadcast_to(stiffness, len(shape)),
                strict=False,
            )
        )
    closures = np.broadcast_to(
        [{"periodic": 1, "antiperiodic": -1, "open": 0}[end] for end in np.atleast_1d(boundary)],
        len(shape),
    )
    places, rows = np.indices(shape).reshape(len(shape), -1).T, []
    for step, springs in stiffness.items():
        turns, partners = np.divmod(places + step, shape)
        sign = np.prod(closures ** np.abs(turns), axis=1)
        rows.append(
            [
                np.arange(len(places)),
                np.ravel_multi_index(partners.T, shape),
                np.broadcast_to(springs, shape).ravel() * (sign != 0),
                sign,
            ]
        )
    first, second, spring, sign = np.hstack(rows)
    return first.astype(int), second.astype(int), spring, sign


def polynomials(shape, onsite, field=0.0):
    """A row of coefficients for each site, with the field in it."""
    own = np.broadcast_to(onsite, (*shape, np.shape(onsite)[-1])).astype(float)
    own[..., 1] -= field
    return own.reshape(-1, own.shape[-1])


def energy(x, shape, onsite, stiffness=1.0, boundary="periodic", field=0.0):
    """Of points (n, sites) with one component."""
    first, second, spring, sign = bonds(shape, stiffness, boundary)
    return (x[:, first] - sign * x[:, second]) ** 2 @ spring / 2 + polyval(
        x, polynomials(shape, onsite, field).T, tensor=False
    ).sum(1)


@njit(fastmath=True)
def _sample(x, free, own, starts, partners, entries, shares, sweeps, seed):
    np.random.seed(seed)
    holds, record = np.arange(len(x)), np.zeros((3, sweeps, len(x)))
    for sweep in range(sweeps):
        for k in range(len(x)):
            y = x[holds[k]]
            for v in free:
                new = (-y[v] if sweep % 3 == 0 else y[v]) + (0.3, 1.2)[sweep % 2] * (
                    2 * np.random.random() - 1
                )
                before = after = pull = 0.0
                for c in own[v, ::-1]:
                    before, after = before * y[v] + c, after * new + c
                for j in range(starts[v], starts[v + 1]):
                    pull += entries[j] * (y[partners[j]] if partners[j] != v else (new + y[v]) / 2)
                if np.random.random() < np.exp(
                    min(0.0, before - after - shares[k] * pull * (new - y[v]))
                ):
                    y[v] = new
            for v in range(len(y)):
                for j in range(starts[v], starts[v + 1]):
                    record[0, sweep, k] += entries[j] * y[v] * y[partners[j]] / 2
                site = 0.0
                for c in own[v, ::-1]:
                    site = site * y[v] + c
                record[1, sweep, k] += site
                record[2, sweep, k] += y[v] ** 2 / len(y)
        for k in range(sweep % 2, len(x) - 1, 2):
            if np.random.random() < np.exp(
                min(
                    0.0,
                    (shares[k + 1] - shares[k]) * (record[0, sweep, k + 1] - record[0, sweep, k]),
                )
            ):
                holds[k], holds[k + 1] = holds[k + 1], holds[k]
    return record


def tempering(
    given,
    shape,
    onsite,
    stiffness=1.0,
    boundary="periodic",
    field=0.0,
    *,
    replicas=40,
    sweeps=4000,
    repeats=8,
):
    first, second, spring, sign = bonds(shape, stiffness, boundary)
    own, shares = polynomials(shape, onsite, field), np.linspace(0, 1, replicas) ** 2
    gaps = np.eye(len(own))[first] - sign[:, None] * np.eye(len(own))[second]
    matrix, free = gaps.T * spring @ gaps, np.array([v for v in range(len(own)) if v not in given])
    rows, partners = np.nonzero(matrix)
    grid, width = np.linspace(-8, 8, 1601, retstep=True)
    apart = (logsumexp(-polyval(grid, own[free].T), axis=1) + np.log(width)).sum() - sum(
        polyval(y, own[v]) for v, y in given.items()
    )
    found = []
    for seed in range(repeats):
        x = np.tile([given.get(v, 0.0) for v in range(len(own))], (replicas, 1))
        record = _sample(
            x,
            free,
            own,
            np.searchsorted(rows, np.arange(len(own) + 1)),
            partners,
            matrix[rows, partners],
            shares,
            sweeps,
            seed,
        )
        springs, sites, squares = record[:, sweeps // 4 :]
        halves = logsumexp(-np.diff(shares) / 2 * springs[:, :-1], axis=0) - logsumexp(
            np.diff(shares) / 2 * springs[:, 1:], axis=0
        )
        found.append([apart + halves.sum(), (springs + sites)[:, -1].mean(), squares[:, -1].mean()])
    pairs = np.transpose([np.mean(found, axis=0), np.std(found, axis=0, ddof=1) / np.sqrt(repeats)])
    return dict(zip(("log_z", "energy", "mean_square"), pairs.round(5).tolist(), strict=False))


def answers(name):
    return json.loads(Path(__file__).with_suffix(".json").read_text())[name]
