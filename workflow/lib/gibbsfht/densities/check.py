"""A fit's check of itself: marginals, correlations, and the likelihood against one Gaussian.

A finding needs both a gap that noise would give in under one fit in a thousand, and a size that
matters.
"""

from typing import Any

import numpy as np
from scipy.special import ndtri

from gibbsfht.densities.data import Data
from gibbsfht.densities.form import Form
from gibbsfht.densities.split import HeldOutSplit
from gibbsfht.readers.table import Table
from gibbsfht.support.variables import listing
from gibbsfht.support.weights import weighted_quantiles, weighted_ranks

# The chance that each of the check's three parts warns of a correct fit.
_FALSE_ALARMS = 3e-4
# The variance that is allowed a correlation, so that a gap of about 0.2 counts.
_OWN_NOISE = 0.04**2
_EDGES = np.array([0, 0.005, 0.02, 0.06, 0.15, 0.3, 0.5, 0.7, 0.85, 0.94, 0.98, 0.995, 1])
_MOST_ROWS, _MOST_VALUES, _MOST_SITES = 6000, 2**16, 512


def check(
    form: Form,
    judged: Form,
    data: Data,
    split: HeldOutSplit,
    table: Table,
    mend: str,
    given_up: float,
    rng: np.random.Generator,
) -> tuple[dict[str, Any], list[str]]:
    """Compare a fit with its samples, and return the figures and any warnings.

    `judged` never saw the held-out rows, and so shows overfitting. `form` is what the user gets,
    and must at least agree with all the rows that made it. A sketch holds no rows out.
    `given_up` is the likelihood that was traded for walls, which one Gaussian ignores.
    """
    everything, refitted = np.arange(len(data.rows)), judged is not form
    found: dict[str, str] = {}
    if split.redundancy > 3 and (worth := data.effective_count / split.redundancy) < 60:
        found["rows"] = (
            f"the rows repeat one another so much that they are worth at most about {worth:.0f} "
            "independent samples: run the chains for longer"
        )

    def compared(one: Form, chosen: np.ndarray, margin: float, own: bool) -> dict[str, Any]:
        x, weights = data.thinned(
            chosen, int(np.clip(8 * _MOST_VALUES // data.dim, 1500, _MOST_ROWS))
        )
        # `margin` allows for errors of the fit itself; that of the redundancy counts too.
        noise = margin * weights @ weights * split.repeats(len(x), len(chosen))
        noise *= 1.5 if split.redundancy > 1 else 1
        report = {"rows": len(x), **_compare_marginals(one, x, weights, noise, table, mend, found)}
        if own:  # however few the rows are worth, a fit to them should keep their correlations
            noise = min(noise, max(weights @ weights, _OWN_NOISE))
        if 1 < data.dim <= _MOST_SITES:
            fitted, seen, errors = _correlations(one, x, weights, noise, refitted, rng)
            report |= _compare_correlations(fitted, seen, errors, refitted, table, mend, found)
        return report

    held = split.held if form.positive else everything
    report = compared(judged, held, 1.25 if form.positive else 1, False)
    report["held_out"] = form.positive
    if refitted:
        report["all_rows"] = compared(form, everything, 1, True)
    if (
        data.dim <= min(_MOST_SITES, len(split.training) // 3)
        and not table.described().periodic.any()
    ):
        gain, error, report["negative_share"] = _gain_over_gaussian(judged, data, split)
        if np.isfinite(gain):
            report["gain_over_gaussian"] = {"nats": gain, "se": error}
            if gain + given_up < min(ndtri(_FALSE_ALARMS) * error, -0.05):
                found["gain"] = (
                    f"one Gaussian fits better, by {-gain:.2f} ± {error:.2f} nats: {mend}"
                )
    return report, list(found.values())


def _compare_marginals(
    form: Form,
    x: np.ndarray,
    weights: np.ndarray,
    noise: float,
    table: Table,
    mend: str,
    found: dict[str, str],
) -> dict[str, Any]:
    sites = np.unique(np.linspace(0, x.shape[1] - 1, _MOST_SITES).astype(int))
    gaps = np.array([_marginal_gaps(form, site, x[:, site], weights, noise) for site in sites])
    off = np.flatnonzero(gaps[:, 1] > -ndtri(_FALSE_ALARMS / (2 * len(_EDGES) * len(sites))))
    if len(off):
        named = listing([table.label(sites[i]) for i in off[np.argsort(-gaps[off, 1])]])
        found["marginal"] = f"the fitted marginal of {named} is off by more than noise: {mend}"
    worst = gaps[:, 0].argmax()
    return {
        "marginal_gap": {"sigmas": float(gaps[worst, 0]), "variable": table.label(sites[worst])}
    }


def _compare_correlations(
    fitted: np.ndarray,
    seen: np.ndarray,
    errors: np.ndarray,
    ranks: bool,
    table: Table,
    mend: str,
    found: dict[str, str],
) -> dict[str, Any]:
    sigmas = np.triu(np.abs(fitted - seen) / errors, 1)
    pair = divmod(int(sigmas.argmax()), len(seen))
    report = {"sigmas": float(sigmas[pair]), "variables": list(map(table.label, pair))}
    sigmas *= np.abs(fitted - seen) > 0.06 * (1 - seen**2) + 0.001
    if count := np.sum(sigmas > -ndtri(_FALSE_ALARMS / seen.size)):
        pair = divmod(int(sigmas.argmax()), len(seen))
        kind = "rank correlation" if ranks else "correlation"
        others = f", and {count - 1} more pairs are off" if count > 1 else ""
        found["correlation"] = (
            f"the {kind} of {' and '.join(map(table.label, pair))} "
            f"is {fitted[pair]:.3f} in the fit and {seen[pair]:.3f} in the samples{others}: {mend}"
        )
    return {"correlation_gap": report}


def _marginal_gaps(
    form: Form, site: int, values: np.ndarray, weights: np.ndarray, noise: float
) -> tuple[float, float]:
    """Return the largest gap in a bin's mass in standard errors: of all bins, and of those where
    the gap matters.
    """
    edges = np.unique(weighted_quantiles(values, weights, _EDGES))
    # Between samples, so that repeated values fall on one side.
    edges += 1e-9 * np.ptp(edges) * np.where(edges == edges[0], -1, 1)
    seen = np.bincount(np.searchsorted(edges, values), weights, len(edges) + 1)
    fitted = np.diff(form.cdf(site, edges), prepend=0, append=1)
    # Roots of counts have a variance of ¼; the extra count tames the bins that are nearly empty.
    sigmas = 2 * np.abs(np.sqrt(fitted.clip(0) / noise + 1) - np.sqrt(seen / noise + 1))
    matters = np.abs(fitted - seen) > np.maximum(0.004, 0.1 * seen)
    return sigmas.max(), (sigmas * matters).max()


def _correlations(
    form: Form,
    x: np.ndarray,
    weights: np.ndarray,
    noise: float,
    by_draws: bool,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the fit's correlations, the samples', and the standard error of their difference.

    `by_draws` compares rank correlations with those of draws, which heavy tails cannot upset.
    """
    if by_draws:
        draws = np.vstack([form.draw(1000, rng)[0] for _ in range(6)])
        covariance = np.cov(weighted_ranks(draws, np.ones(len(draws))).T)
        x = weighted_ranks(x, weights)
        noise += 1 / len(draws)
    else:
        covariance = form.covariance()
    spread = np.sqrt(np.abs(np.diag(covariance)))
    u = x - x[0]
    u -= weights @ u
    u /= np.sqrt(weights @ u**2) + 1e-300
    seen, square = (u.T * weights) @ u, u * u
    both, skewed = (square.T * weights) @ square, ((square * u).T * weights) @ u
    fourth = np.diag(both)
    # The variance of each row's influence, u·v − ρ·(u² + v²)/2.
    variance = (
        both - seen * (skewed + skewed.T) + seen**2 * (fourth + fourth[:, None] + 2 * both) / 4
    )
    fitted = covariance / np.outer(spread, spread)
    # Few rows can understate it, most of all where they happen to lie near a line.
    variance = np.maximum(variance, (1 - np.minimum(seen**2, fitted**2)) ** 2 * min(1, 200 * noise))
    return fitted, seen, np.sqrt(variance * noise + 1e-12)


def _gain_over_gaussian(form: Form, data: Data, split: HeldOutSplit) -> tuple[float, float, float]:
    """Return the gain over one Gaussian in nats, its error, and the share of rows where the fit is
    not positive.
    """
    x, weights = data.thinned(split.training, max(_MOST_ROWS, 20 * data.dim))
    u = (x - data.mean) / data.spread
    mean = weights @ u
    u -= mean
    factor = np.linalg.cholesky((u.T * weights) @ u + 1e-12 * np.eye(data.dim))
    x, weights = data.thinned(split.held, max(200, _MOST_VALUES // data.dim))
    white = np.linalg.solve(factor, ((x - data.mean) / data.spread - mean).T)
    gaussian = -np.sum(white**2, axis=0) / 2 - np.log(np.diag(factor) * data.spread).sum()
    parts = [form.signed_log(x[rows]) for rows in form.batches(len(x))]
    sign, logs = np.hstack(parts)
    negative, kept = float(weights @ (sign < 0)), sign > 0
    if kept.sum() < 2:
        return np.nan, np.nan, negative
    gains = (logs - gaussian)[kept] + data.dim / 2 * np.log(2 * np.pi)
    weights = weights[kept] / weights[kept].sum()
    gain = float(weights @ gains)
    repeats = split.repeats(len(x), len(split.held))
    return gain, float(np.linalg.norm(weights * (gains - gain)) * repeats**0.5), negative
