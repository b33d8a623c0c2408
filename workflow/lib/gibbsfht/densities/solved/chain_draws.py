"""Independent draws from a chain: site by site on the grid, and then freed from the grid."""

import numpy as np

from gibbsfht.densities.solved.chain import WORKING_COPIES, Chain
from gibbsfht.densities.solved.terms import Terms
from gibbsfht.support.points import batches_of
from gibbsfht.support.weights import choose

# A jitter across one cell has a twelfth too much variance, and each Metropolis step removes about
# two fifths of what is left. These leave an error of 10⁻⁵.
_STEPS, _STEP_IN_CELLS = 18, 2.5
_BLOCK = 2**22  # probabilities held at once


def draw_chain(chain: Chain, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return exact draws, of shape (count, sites, components).

    A ring's last site is drawn first. The rest is then a chain between two walls at that value.
    """
    terms, x = chain.terms, np.zeros((chain.length, chain.terms.components, count))
    if chain.is_ring:
        masses = chain.masses(chain.forward(chain.opening, range(chain.length)), chain.closing)[0]
        cells = rng.choice(masses.size, count, p=_shares(masses.reshape(1, -1))[0])
        x[-1] = _values(cells, chain.axes(-1))
        distinct = np.unique(cells)
        for batch in batches_of(len(distinct), 1 + _BLOCK // (WORKING_COPIES * masses.size)):
            rows = np.flatnonzero(np.isin(cells, distinct[batch]))
            own = np.searchsorted(distinct[batch], cells[rows])
            x[..., rows] = _filled(chain, x[..., rows], chain.points(distinct[batch]), own, rng)
    else:
        x = _filled(chain, x, chain.closing, np.zeros(count, int), rng)
    for site, component in np.argwhere(np.isnan(terms.held[:, 0])):
        x[site, component] = _off_grid(terms, x, site, component, chain.spacing, rng)
    return x.transpose(2, 0, 1)


def _filled(
    chain: Chain, x: np.ndarray, closing: np.ndarray, own: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw one site after another. `own` says which of the `closing` messages each draw has."""
    arithmetic, sites = chain.arithmetic, range(chain.length)
    free = sites[:-1] if chain.is_ring else sites
    for site, future in zip(free, chain.futures(closing, sites), strict=False):
        axes = chain.axes(site)
        ahead = arithmetic.times(future, chain.weights(site)[0])
        for rows in batches_of(len(own), 1 + _BLOCK // ahead[0].size):
            weights = ahead[own[rows]]
            for k, axis in enumerate(axes):
                shape = [len(axis) if other == k else 1 for other in range(len(axes))]
                spring = chain.spring(chain.terms.down[site - 1, 0, k], x[site - 1, k, rows], axis)
                weights = arithmetic.times(weights, spring.reshape(-1, *shape))
            weights = arithmetic.numbers_by_row(weights.reshape(len(weights), -1))
            x[site][:, rows] = _values(choose(weights, rng), axes)
    return x


def _values(cells: np.ndarray, axes: list[np.ndarray]) -> np.ndarray:
    indices = np.unravel_index(cells, [len(axis) for axis in axes])
    return np.array([axis[index] for axis, index in zip(axes, indices, strict=True)])


def _shares(weights: np.ndarray) -> np.ndarray:
    """A ring may have a truncated basis, which leaves negative weights within its error."""
    positive = np.maximum(weights, 0)
    return positive / positive.sum(axis=1, keepdims=True)


def _off_grid(
    terms: Terms, x: np.ndarray, site: int, component: int, spacing: float, rng: np.random.Generator
) -> np.ndarray:
    """A draw from one variable's continuous conditional, given all the others.

    That would leave the distribution unchanged if the others were continuous. That some are still
    on the grid costs only the error of the quadrature.
    """
    links = terms.down[[site - 1, site], 0, component]
    pull = links @ x[[site - 1, (site + 1) % len(x)], component]

    def energy(y: np.ndarray) -> np.ndarray:
        vector = [y if k == component else own for k, own in enumerate(x[site])]
        return terms.site_energy((site, 0), vector) + np.abs(links).sum() / 2 * y**2 - pull * y

    y = x[site, component] + spacing * (rng.random(len(pull)) - 0.5)
    current = energy(y)
    for _ in range(_STEPS):
        trial = y + _STEP_IN_CELLS * spacing * rng.normal(size=len(y))
        proposed = energy(trial)
        accepted = rng.exponential(size=len(y)) > proposed - current
        y, current = np.where(accepted, trial, y), np.where(accepted, proposed, current)
    return y
