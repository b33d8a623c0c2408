"""Give a variable its own marginal back, where a mixture's passes a wall or has false peaks.

Gaussians that follow a thin ridge spill over its ends, and line up along it like beads. With F the
variable's own distribution and G the mixture's, the map z = G⁻¹(F(x)) makes the marginal F again.
The mixture then only carries the dependence, as a copula does.
"""

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri_exp

from gibbsfht.densities.mixtures.gaussians import Mixture, shares_of
from gibbsfht.densities.mixtures.growth import Observations, run_em
from gibbsfht.densities.mixtures.maps import Map
from gibbsfht.densities.mixtures.marginals import Marginal
from gibbsfht.densities.mixtures.product import mapped

# A marginal leaks if this share of its mass, and this many samples' worth, lie beyond all samples.
# Chance puts about one there.
_LEAK, _LEAKED_SAMPLES = 0.002, 6
# A peak counts if it stands out by this share of the highest peak.
_PROMINENCE = 0.01
# The samples must support a peak by this many nats.
_WORTH_A_PEAK = 4.0
# Rounds of new maps and EM. Each bends the ridges less than the last.
_ROUNDS = 4
_GRID, _BISECTIONS = 600, 14
# A new map has this many times the variable's own knots, since it must follow each component.
_FINER = 4


def calibrated(
    maps: list[Map],
    mixture: Mixture,
    form: str,
    own: list[Marginal],
    x: np.ndarray,
    counts: np.ndarray,
) -> tuple[list[Map], Mixture]:
    """Remap any variable whose marginal leaks or has false peaks.

    If none does, the same objects are returned.
    """
    faulty = set[int]()
    for number in range(_ROUNDS + 1):
        faulty |= {
            i
            for i, one in enumerate(own)
            if i not in faulty and _is_faulty(maps[i], _alone(mixture, i), one, x[:, i], counts)
        }
        if not faulty:
            break
        shares = shares_of(mixture.log_parts(mapped(maps, x)[0]))[0]
        maps = [
            _remapped(own[i], _alone(mixture, i)) if i in faulty else m for i, m in enumerate(maps)
        ]
        points = Observations(mapped(maps, x)[0], counts)
        if number < _ROUNDS:
            mixture = run_em(points, shares, form, 4)[0]
        else:
            mixture = _with_new_correlations(mixture, points, shares)
    return maps, mixture


def _alone(mixture: Mixture, index: int) -> Mixture:
    widths = np.linalg.norm(mixture.factors[:, index], axis=1)
    return Mixture(mixture.log_weights, mixture.means[:, [index]], widths[:, None, None])


def _log_pdf(one: Map, mixture: Mixture, x: np.ndarray) -> np.ndarray:
    z, log_slopes = one.forward(x)
    return mixture.log_density(z[None]) + log_slopes


def _is_faulty(
    one: Map, mixture: Mixture, own: Marginal, x: np.ndarray, counts: np.ndarray
) -> bool:
    grid = one.centre + one.scale * np.linspace(own.ends[0], own.ends[1], _GRID)
    ends = one.forward(grid[[0, -1]], inset=0)[0]
    beyond = ndtr((ends - mixture.means) / mixture.factors[:, 0] * [1, -1]).sum(axis=1)
    if np.exp(mixture.log_weights) @ beyond > _LEAK + _LEAKED_SAMPLES / counts.sum():
        return True
    if len(mixture.means) == 1:
        return False
    normal = Mixture(np.zeros(1), np.zeros((1, 1)), np.ones((1, 1, 1)))
    both = (one, mixture), (own.through(own.scores), normal)
    curves = [np.exp(_log_pdf(*pair, grid[1:-1])) for pair in both]
    # Imported late, since it would double the time that every other kind of fit takes to start.
    from scipy.signal import find_peaks

    peaks = [len(find_peaks(np.pad(c, 1), prominence=_PROMINENCE * c.max())[0]) for c in curves]
    if (extra := peaks[0] - peaks[1]) <= 0:
        return False
    return bool(counts @ (_log_pdf(*both[0], x) - _log_pdf(*both[1], x)) < _WORTH_A_PEAK * extra)


def _remapped(own: Marginal, mixture: Mixture) -> Map:
    means, widths, knots = mixture.means, mixture.factors[:, 0], own.scores[0]
    plain = Map(0.0, 1.0, own.scores, -np.inf, np.inf, False)

    def normal_score(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Φ⁻¹(G(z)), and its slope."""
        parts = [log_ndtr(sign * (z - means) / widths) for sign in (1, -1)]
        below, above = logsumexp(mixture.log_weights[:, None] + parts, axis=1)
        found = ndtri_exp(np.minimum(below, above)) * np.where(below < above, 1, -1)
        logs = mixture.log_density(z[None]) + (found**2 + np.log(2 * np.pi)) / 2
        return found, np.exp(logs.clip(-30, 30))

    # Knots follow the variable's own, and each component, however thin.
    u = np.interp(np.arange(0, len(knots) - 1, 1 / _FINER), np.arange(len(knots)), knots)
    beads = normal_score((means + widths * np.linspace(-4, 4, 17)).ravel())[0]
    u = np.union1d(u, plain.inverse(beads).clip(knots[0], knots[-1]))
    scores, log_slopes = plain.forward(u)
    grid = np.unique(means + widths * np.sinh(np.linspace(-4.5, 4.5, 60)))
    place = np.searchsorted(np.maximum.accumulate(normal_score(grid)[0]), scores)
    low, high = grid[place.clip(1, len(grid) - 1) + np.array([[-1], [0]])]
    for _ in range(_BISECTIONS):
        found, slope = normal_score(z := (low + high) / 2)
        low, high = np.where(found < scores, [z, high], [low, z])
    knots = np.array([u, z, (np.exp(log_slopes) / slope).clip(1e-14)])
    return own.through(knots[:, np.diff(z, prepend=-np.inf) > 1e-11])


def _with_new_correlations(mixture: Mixture, points: Observations, shares: np.ndarray) -> Mixture:
    """Refit the components' correlations, since new maps can bend a ridge.

    Means and widths stay, and so do the marginals.
    """
    factors = []
    for mean, factor, own in zip(
        mixture.means, mixture.factors, shares * points.counts, strict=True
    ):
        white = np.linalg.solve(factor, points.z - mean[:, None])
        values, vectors = np.linalg.eigh((white * own) @ white.T / (own.sum() + 1e-300))
        chance = (1 + 2 * np.sqrt(len(mean) / (own.sum() + 1e-300))) ** 2
        wider = factor @ (vectors * np.sqrt(np.where(values > chance, values, 1)))
        wider *= (np.linalg.norm(factor, axis=1) / np.linalg.norm(wider, axis=1))[:, None]
        factors.append(wider)
    return mixture._replace(factors=np.array(factors)).marginal(np.arange(len(points.z)))
