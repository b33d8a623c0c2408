"""Choose the blocks, maps and mixtures on held-out rows, then refit the winners to all rows."""

from typing import Any, NamedTuple

import numpy as np

from gibbsfht.densities.data import Data
from gibbsfht.densities.mixtures.calibration import calibrated
from gibbsfht.densities.mixtures.dependence import independent_blocks
from gibbsfht.densities.mixtures.gaussians import Mixture, shares_of
from gibbsfht.densities.mixtures.growth import FORMS, Growth, Observations, held_out_score, run_em
from gibbsfht.densities.mixtures.maps import Map
from gibbsfht.densities.mixtures.marginals import Marginal
from gibbsfht.densities.mixtures.product import Product, mapped
from gibbsfht.densities.split import HeldOutSplit
from gibbsfht.support.limits import require_memory
from gibbsfht.support.progress import progress
from gibbsfht.support.variables import Variables

MOST_COMPONENTS = 64
# Diagonal covariances need this many samples. Fewer would choose them by chance, and lose true
# correlations.
_ENOUGH_FOR_DIAGONAL = 500
# The search and the final refit use at most this many rows, and thin any more.
_SEARCHED, _REFITTED = 20_000, 200_000


class _Rows(NamedTuple):
    x: np.ndarray
    counts: np.ndarray  # what each is worth, in independent samples


class _Choice(NamedTuple):
    score: float  # the mean log density of the held-out rows
    cost: float  # what it would gain if walls and false peaks did not matter
    sites: np.ndarray
    kind: str  # the kind of map, before calibration
    form: str
    maps: list[Map]
    mixture: Mixture
    uncalibrated: Mixture


def mixture_fit(
    data: Data,
    split: HeldOutSplit,
    variables: Variables,
    domain: np.ndarray,
    most: int,
    flip: bool,
    rng: np.random.Generator,
) -> tuple[Product, Product, dict[str, Any]]:
    """The fit to all rows; the fit without the held-out ones, to be checked on them; and notes."""
    needed = 8 * data.dim**2 * (16 + 4 * min(most, 4))
    require_memory(f"a positive fit of {data.dim} variables", needed, "Give `shape`, or fewer.")

    def rows(chosen: np.ndarray, limit: int) -> _Rows:
        x, weights = data.thinned(chosen, min(limit, max(2000, 2**23 // data.dim)))
        counts = weights / (weights @ weights) / split.repeats(len(x), len(chosen))
        if flip:
            return _Rows(np.vstack([x, -x]), np.tile(counts, 2) / 2)
        return _Rows(x, counts)

    training, held = rows(split.training, _SEARCHED), rows(split.held, _SEARCHED // 4)
    marginals = _marginals(training, variables)
    blocks = independent_blocks(*training)
    choices = [
        _choose(sites, marginals, training, held, most, rng) for sites in progress(blocks, "blocks")
    ]
    if len(blocks) > 1:  # many correlations may matter together where none stands out
        joint = _choose(np.arange(data.dim), marginals, training, held, 1, rng)
        if joint.score > sum(choice.score for choice in choices) + 4 / held.counts.sum():
            choices = [joint]
    everything = rows(np.arange(len(data.rows)), _REFITTED)
    final = _marginals(everything, variables)
    refitted = [_refitted(choice, marginals, final, everything, most) for choice in choices]
    notes = {
        "blocks": len(choices),
        "rows_fitted": len(everything.x) // (1 + flip),
        "cost_of_marginals": sum(choice.cost for choice in choices),
    }
    return _product(refitted, domain), _product(choices, domain), notes


def _refitted(
    choice: _Choice, searched: list[Marginal], final: list[Marginal], rows: _Rows, most: int
) -> _Choice:
    x, own = rows.x[:, choice.sites], [final[site] for site in choice.sites]
    z = mapped([getattr(searched[site], choice.kind) for site in choice.sites], x)[0]
    shares = shares_of(choice.uncalibrated.log_parts(z))[0]
    maps = [getattr(m, choice.kind) for m in own]
    mixture = run_em(Observations(mapped(maps, x)[0], rows.counts), shares, choice.form, 10)[0]
    normal = np.array([one is not marginal.linear for one, marginal in zip(maps, own, strict=True)])
    if len(mixture.means) == 1:
        # These are standard by construction, and the least tilt would show at a sharp edge.
        spreads = np.where(normal, np.linalg.norm(mixture.factors[0], axis=1), 1)[:, None]
        mixture = Mixture(mixture.log_weights, mixture.means * ~normal, mixture.factors / spreads)
    maps, mixture = calibrated(maps, mixture, choice.form, own, x, rows.counts)
    if 1 < len(mixture.means) < most and not normal.any():
        mixture = _with_defensive_component(mixture, 0.03 / rows.counts.sum())
    return choice._replace(maps=maps, mixture=mixture)


def _with_defensive_component(mixture: Mixture, weight: float) -> Mixture:
    """Add a faint, broad component, so that a fresh sample in a heavy tail does not lose hundreds
    of nats.
    """
    shares, variances = np.exp(mixture.log_weights), np.sum(mixture.factors**2, axis=2)
    mean = shares @ mixture.means
    variance = np.maximum(variances.max(axis=0), shares @ (variances + (mixture.means - mean) ** 2))
    return Mixture(
        np.append(mixture.log_weights + np.log1p(-weight), np.log(weight)),
        np.vstack([mixture.means, mean]),
        np.concatenate([mixture.factors, 3 * np.diag(np.sqrt(variance))[None]]),
    )


def _marginals(rows: _Rows, variables: Variables) -> list[Marginal]:
    count = rows.counts.sum()
    return [
        Marginal(column, rows.counts / count, count, (float(low), float(high)), bool(periodic))
        for column, low, high, periodic in zip(
            np.ascontiguousarray(rows.x.T),
            variables.low,
            variables.high,
            variables.periodic,
            strict=True,
        )
    ]


def _product(choices: list[_Choice], domain: np.ndarray) -> Product:
    maps = {site: m for c in choices for site, m in zip(c.sites, c.maps, strict=True)}
    blocks = [(choice.sites, choice.mixture) for choice in choices]
    return Product([maps[site] for site in range(len(maps))], blocks, domain, {})


def _choose(
    sites: np.ndarray,
    marginals: list[Marginal],
    training: _Rows,
    held: _Rows,
    most: int,
    rng: np.random.Generator,
) -> _Choice:
    """Race every kind of map and form of covariance, and drop those that fall far behind."""
    own = [marginals[site] for site in sites]
    alone = len(sites) == 1 or all(one.normalising is one.linear for one in own)
    runners, forms = [], list(FORMS if len(sites) > 2 else FORMS[:1])
    if training.counts.sum() < _ENOUGH_FOR_DIAGONAL:
        forms = [form for form in forms if form != "diagonal"]
    for kind in ("normalising",) if alone else ("normalising", "linear"):
        maps = [getattr(one, kind) for one in own]
        points = Observations(mapped(maps, training.x[:, sites])[0], training.counts)
        z, log_slopes = mapped(maps, held.x[:, sites])
        bonus = float(np.average(log_slopes, weights=held.counts))
        for form in forms:
            growth = Growth(
                points, Observations(z, held.counts), form, np.ones((1, len(training.x)))
            )
            runners.append((growth, kind, bonus))
    racing = runners if len(sites) > 1 or own[0].normalising is not own[0].linear else []
    while racing:
        before = [growth.score for growth, _, _ in racing]
        going = [growth.grow(most, rng) for growth, _, _ in racing]
        lead = max(growth.score + bonus for growth, _, bonus in runners)
        racing = [
            (growth, kind, bonus)
            for (growth, kind, bonus), old, goes in zip(racing, before, going, strict=True)
            if goes and growth.score + bonus + 4 * (growth.score - old) + 0.01 * len(sites) >= lead
        ]
    # Calibration seldom gains, so a runner that is already behind need not try it.
    finalists = list[_Choice]()
    runners.sort(key=lambda runner: -runner[0].score - runner[2])
    lead, x = runners[0][0].score + runners[0][2], training.x[:, sites]
    for growth, kind, bonus in runners:
        if growth.score + bonus <= max((one.score for one in finalists), default=-np.inf):
            break
        maps, score = [getattr(one, kind) for one in own], growth.score + bonus
        maps, mixture = calibrated(maps, growth.mixture, growth.form, own, x, training.counts)
        if mixture is not growth.mixture:
            z, log_slopes = mapped(maps, held.x[:, sites])
            score = held_out_score(mixture, Observations(z, held.counts))
            score += float(np.average(log_slopes, weights=held.counts))
        cost = max(0, lead - score)
        finalists.append(
            _Choice(score, cost, sites, kind, growth.form, maps, mixture, growth.mixture)
        )
    return max(finalists, key=lambda choice: choice.score)
