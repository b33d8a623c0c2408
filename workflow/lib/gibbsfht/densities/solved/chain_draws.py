"""Independent draws from a chain: site by site on the grid, and then freed from the grid."""

import numpy as np

from gibbsfht.densities.solved.chain import Chain
from gibbsfht.densities.solved.terms import Terms, spring_weights
from gibbsfht.support.weights import choose

# A jitter across one cell has a twelfth too much variance, and each Metropolis step removes about
# two fifths of what is left. These leave an error of 10⁻⁵.
_STEPS, _STEP_IN_CELLS = 18, 2.5
_BLOCK = 2**22  # probabilities held at once


def draw_chain(chain: Chain, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return exact draws, of shape (count, sites, components)."""
    terms, sites = chain.terms, range(chain.length)
    x = np.empty((chain.length, terms.components, count))
    x[-1], closure = _last_site(chain, count, rng)
    free = sites[:-1] if terms.down[-1].any() else sites
    for site, future in zip(free, chain.futures(chain.closing, sites), strict=False):
        axes = chain.axes(site)
        ahead = (future * chain.weights(site)[0]).reshape(len(future), -1)
        for rows in np.array_split(np.arange(count), 1 + count * ahead.shape[1] // _BLOCK):
            weights = (closure[rows] @ ahead).reshape(len(rows), *map(len, axes))
            for k, axis in enumerate(axes):
                shape = [len(axis) if other == k else 1 for other in range(len(axes))]
                spring = spring_weights(terms.down[site - 1, 0, k], x[site - 1, k, rows], axis)
                weights *= spring.reshape(len(rows), *shape)
            x[site][:, rows] = _points(weights, axes, rng)
    for site, component in np.argwhere(np.isnan(terms.held[:, 0])):
        x[site, component] = _off_grid(terms, x, site, component, chain.spacing, rng)
    return x.transpose(2, 0, 1)


def _last_site(chain: Chain, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A ring's last site is drawn first. Each draw then has its own mixture of the messages."""
    if not chain.terms.down[-1].any():
        return np.zeros((chain.terms.components, count)), np.ones((count, 1))
    masses = np.sum(chain.forward(chain.opening, range(chain.length)) * chain.closing, axis=0)
    cells = rng.choice(masses.size, count, p=_shares(masses.reshape(1, -1))[0])
    indices = np.unravel_index(cells, masses.shape)
    points = [axis[index] for axis, index in zip(chain.axes(-1), indices, strict=True)]
    return np.array(points), chain.closing.reshape(len(chain.closing), -1).T[cells]


def _points(weights: np.ndarray, axes: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    cells = choose(_shares(weights.reshape(len(weights), -1)), rng)
    indices = np.unravel_index(cells, weights.shape[1:])
    return np.array([axis[index] for axis, index in zip(axes, indices, strict=True)])


def _shares(weights: np.ndarray) -> np.ndarray:
    """A ring of vectors has a truncated basis, which leaves negative weights within its error."""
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
