"""Free-energy profiles, F = −log(the probability of a bin / its width), found without the project.

`chain_profile` is exact. `plane_profile` is what a physicist would write instead of using us:
Metropolis in harmonic windows that exchange their fields, joined by WHAM. Both are at β = 1.
"""

import time

import numpy as np
from numba import njit
from numpy.polynomial.polynomial import polyval
from scipy.special import logsumexp


def chain_profile(
    edges, shape, onsite, stiffness, boundary="open", field=0.0, points=81, reach=2.0
):
    """Of the mean, on an open chain: a transfer operator that also carries the running sum."""
    assert boundary == "open"
    (sites,), (grid, width) = shape, np.linspace(-reach, reach, points, retstep=True)
    spring = np.exp(-stiffness / 2 * np.subtract.outer(grid, grid) ** 2)
    message = np.ones((points, 1))
    for h in np.broadcast_to(field, shape):
        weighted = message * np.exp(h * grid - polyval(grid, onsite))[:, None]
        mass = np.zeros((points, message.shape[1] + points - 1))
        for i in range(points):
            mass[i, i : i + message.shape[1]] = weighted[i]
        message = spring @ (mass / mass.max())
    cells = -reach + (np.arange(mass.shape[1] + 1) - 0.5) * width / sites
    inside = np.diff(np.clip(cells, edges[:-1, None], edges[1:, None])) / (width / sites)
    return -np.log(inside @ mass.sum(0) / mass.sum() / np.diff(edges))


@njit(fastmath=True, error_model="numpy")
def _sample(x, descending, spring, power, centres, pull, sweeps, step, seed):
    np.random.seed(seed)
    windows, n, m = x.shape
    values, holds = np.empty((sweeps, windows)), np.arange(windows)
    for sweep in range(sweeps):
        for k in range(windows):
            own = x[holds[k]]
            value = own.mean() if power == 1 else (own * own).mean()
            for i in range(n):
                for j in range(m):
                    old = own[i, j]
                    near = own[i - 1, j] + own[i + 1 - n, j] + own[i, j - 1] + own[i, j + 1 - m]
                    new = (-old if sweep % 4 == 3 else old) + step * (2 * np.random.random() - 1)
                    before = after = 0.0
                    for c in descending:
                        before, after = before * old + c, after * new + c
                    shift = (new - old) * (1 if power == 1 else new + old) / (n * m)
                    rise = after - before + spring * (new - old) * (2 * (new + old) - near)
                    rise += pull * shift * (value - centres[k] + shift / 2)
                    if rise < 0 or np.random.random() < np.exp(-rise):
                        own[i, j], value = new, value + shift
            values[sweep, k] = value
        for k in range(sweep % 2, windows - 1, 2):
            rise = pull * (centres[k + 1] - centres[k]) * (values[sweep, k + 1] - values[sweep, k])
            if np.random.random() < np.exp(-rise):
                holds[k], holds[k + 1] = holds[k + 1], holds[k]
    return values


def _wham(values, centres, pull, edges):
    fine = np.interp(np.arange(40 * (len(edges) - 1) + 1) / 40, np.arange(len(edges)), edges)
    width = fine[1] - fine[0]
    fine = np.concatenate(
        [fine[0] - width * np.arange(400, 0, -1), fine, fine[-1] + width * np.arange(1, 401)]
    )
    counts, middles = np.histogram(values, fine)[0] / len(values), (fine[1:] + fine[:-1]) / 2
    bias, force = (
        pull / 2 * np.subtract.outer(centres, middles) ** 2,
        pull * (centres - values.mean(0)),
    )
    free = np.concatenate([[0], np.cumsum((force[1:] + force[:-1]) / 2 * np.diff(centres))])
    for _ in range(20):  # Newton's method, from the integrated mean force
        total = logsumexp(free[:, None] - bias, axis=0)
        shares = np.exp(free[:, None] - bias - total)
        curvature = np.diag(shares @ counts) - (shares * counts) @ shares.T
        free -= np.linalg.lstsq(
            curvature, shares @ counts - counts.sum() / len(centres), rcond=1e-12
        )[0]
    logs = np.log(counts + 1e-300) - total
    return (
        logsumexp(logs) - logsumexp(logs[400:-400].reshape(-1, 40), axis=1) + np.log(np.diff(edges))
    )


def plane_profile(
    edges, shape, onsite, stiffness, along="mean", *, windows=48, sweeps=20000, repeats=6, step=0.6
):
    """F on a torus, its standard error, and the CPU time. The edges must span the mass."""
    centres, spacing = np.linspace(edges[0] - 0.05, edges[-1] + 0.05, windows, retstep=True)
    power, pull, found = 1 + (along == "mean_square"), 1.5 / spacing**2, []
    flat = np.sign(centres) * np.abs(centres) ** (1 / power)
    fixed = tuple(map(float, onsite[::-1])), float(stiffness), power, centres, pull
    _sample(np.zeros((windows, 2, 2)), *fixed, 1, step, 0)
    start = time.process_time()
    for seed in range(repeats):
        values = _sample(flat[:, None, None] * np.ones(shape), *fixed, sweeps, step, seed)
        found.append(_wham(values[sweeps // 4 :], centres, pull, edges))
    return (
        np.mean(found, axis=0),
        np.std(found, axis=0, ddof=1) / np.sqrt(repeats),
        time.process_time() - start,
    )
