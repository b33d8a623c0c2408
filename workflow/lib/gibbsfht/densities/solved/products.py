"""The means E[x_v·x_w] of products, from one level's networks."""

import math

import numpy as np

from gibbsfht.densities.solved.networks import Networks
from gibbsfht.support.progress import progress


def product_row(networks: Networks, level: int, variable: int) -> np.ndarray:
    """E[x_variable·x], by variable."""
    row, terms = _onward(networks, level, variable), networks.terms
    if networks.is_open:  # messages pass one way, so the rest is from the chain reversed
        site, component = divmod(terms.moved(variable, networks.home), terms.components)
        times = (terms.sides[0] - 1 - site) * terms.components + component
        behind = networks.backwards(level).moments(times)[:, 0].reshape(terms.sides[0], -1)
        row = np.where(np.isnan(row), terms.unrolled(behind[::-1].ravel(), networks.home), row)
    return row


def product_matrix(networks: Networks, level: int) -> np.ndarray:
    """Entries for which there was no time, even at the first level, are NaN."""
    terms, clock = networks.terms, networks.clock
    rows = np.full((terms.held.size, terms.held.size), np.nan)
    for variable in progress(range(len(rows)), "taking covariances"):
        place, component = terms.locate(variable)
        if networks.is_uniform and variable != component:  # the first site's rows, moved along
            rows[variable] = terms.unrolled(rows[component], (-place[0], -place[1]))
        elif variable == component or clock.has_answer or clock.seconds_left() > 0:
            rows[variable] = _onward(networks, level, variable)
    return np.where(np.isnan(rows), rows.T, rows)


def _onward(networks: Networks, level: int, variable: int) -> np.ndarray:
    """As `product_row`, but on an open chain only from the variable's own site onward.

    A network is most accurate from a block's first corner forwards. A uniform lattice is the same
    in a mirror, so that part gives all the offsets.
    """
    terms, sides = networks.terms, networks.terms.sides
    if not (networks.is_chain or networks.is_uniform):
        return _by_response(networks, level, variable)
    shift = networks.around([variable])
    network, times = networks.at(level, shift), terms.moved(variable, shift)
    if not networks.is_uniform:
        return terms.unrolled(network.moments(times)[:, 0], shift)
    part = network.moments(times, (sides[0] // 2 + 1, sides[1] // 2 + 1))[:, 0]
    near = [np.minimum(np.arange(n), n - np.arange(n)) for n in sides]
    return terms.unrolled(part.reshape(terms.held.shape)[np.ix_(*near)].ravel(), shift)


def _by_response(networks: Networks, level: int, variable: int) -> np.ndarray:
    """A covariance is the response of the means to a field at one site.

    Projectors that were chosen without that field lose part of the response across their cuts, by
    the same amount at every level. So they are chosen again, with the field each way.
    """
    terms, mean = networks.terms, networks.moments(level)[:, 0]
    step = math.sqrt(networks.tolerance) / np.ptp(networks.resolution(0).grid)
    field = step * np.eye(1, len(mean), variable).reshape(terms.slope.shape)
    up, down = (
        networks.varied(terms._replace(slope=terms.slope + own), level).moments()[:, 0]
        for own in (field, -field)
    )
    return (up - down) / (2 * step) + mean[variable] * mean
