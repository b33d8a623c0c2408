"""βV, its gradient and the biased quantity, for sixteen lattices that lie side by side in lanes."""

from typing import Any

import numpy as np

from gibbsfht.compiled.layouts import ABS_MEAN, ENERGY, LANES, MEAN, WindowLayout
from gibbsfht.compiled.simd import inlined, item, kernel, load, sqrt, store, zeros


@inlined
def place(layout: WindowLayout, site: int, k: int) -> int:
    """Where the sixteen values of a site's component k begin."""
    return (site * len(layout.components) + k) * LANES


@inlined
def _polynomial(table: np.ndarray, site: int, powers: int, argument: Any) -> Any:
    value = zeros() + item(table, (site + 1) * powers - 1)
    for k in range(powers - 2, -1, -1):
        value = value * argument + item(table, site * powers + k)
    return value


@inlined
def onsite_energy(layout: WindowLayout, site: int, argument: Any) -> Any:
    """A site's polynomial. Its argument is x for a real field, and |x|² for a vector."""
    return _polynomial(layout.onsite, site, len(layout.powers), argument)


@inlined
def site_square(layout: WindowLayout, x: np.ndarray, site: int) -> Any:
    square = zeros()
    for k in range(len(layout.components)):
        value = load(x, place(layout, site, k))
        square = square + value * value
    return square


@inlined
def pull_on(layout: WindowLayout, x: np.ndarray, site: int, k: int) -> Any:
    """The sum of a site's neighbours, each times its link."""
    pull = zeros()
    for bond in range(item(layout.starts, site), item(layout.starts, site + 1)):
        neighbour = load(x, place(layout, item(layout.partners, bond), k))
        pull = pull + item(layout.links, bond) * neighbour
    return pull


@inlined
def component_mean(layout: WindowLayout, x: np.ndarray, k: int) -> Any:
    running = zeros()
    for site in range(layout.sites):
        running = running + load(x, place(layout, site, k))
    return running * (1 / layout.sites)


@inlined
def site_energy(layout: WindowLayout, x: np.ndarray, site: int) -> Any:
    """A site's part of βV, which has half of each of its bonds."""
    first, square = load(x, place(layout, site, 0)), site_square(layout, x, site)
    own = onsite_energy(layout, site, square if len(layout.components) > 1 else first)
    own = own + 0.5 * item(layout.diagonal, site) * square - item(layout.linear, site) * first
    for k in range(len(layout.components)):
        own = own - 0.5 * load(x, place(layout, site, k)) * pull_on(layout, x, site, k)
    return own


@inlined
def energy_slope(layout: WindowLayout, x: np.ndarray, site: int, k: int) -> Any:
    """The derivative of βV by a site's component k."""
    value, is_vector = load(x, place(layout, site, k)), len(layout.components) > 1
    argument = site_square(layout, x, site) if is_vector else value
    slope = _polynomial(layout.onsite_slope, site, len(layout.powers) - 1, argument)
    if is_vector:
        slope = slope * (2.0 * value)
    slope = slope + item(layout.diagonal, site) * value - pull_on(layout, x, site, k)
    return slope - item(layout.linear, site) if k == 0 else slope


@kernel
def store_energy(layout: WindowLayout, x: np.ndarray, out: np.ndarray) -> None:
    energy = zeros()
    for site in range(layout.sites):
        energy = energy + site_energy(layout, x, site)
    store(out, 0, energy)


@kernel
def store_quantity(layout: WindowLayout, x: np.ndarray, out: np.ndarray) -> None:
    running = zeros()
    if layout.along == ENERGY:
        store_energy(layout, x, out)
    elif layout.along == MEAN:
        store(out, 0, component_mean(layout, x, 0))
    elif layout.along == ABS_MEAN:
        for k in range(len(layout.components)):
            mean = component_mean(layout, x, k)
            running = running + mean * mean
        store(out, 0, sqrt(running))
    else:
        for site in range(layout.sites):
            running = running + site_square(layout, x, site)
        store(out, 0, running * (1 / (layout.sites * len(layout.components))))
