"""A cold, frustrated plane, as a sum over its phases.

Where some bond must be broken, Z is far below the rounding error of the plane's tensors. About any
one minimum there is no such trouble: springs that are measured from their lengths at that minimum
are all at rest. So the space of fields is cut into boxes, one about each minimum, and each box is
contracted on its own. They share one grid, so that no weight is counted twice.
"""

from collections.abc import Callable, Sequence
from functools import cache, reduce

import numpy as np

from gibbsfht.densities.solved.plane import Plane
from gibbsfht.densities.solved.resolution import Resolution
from gibbsfht.densities.solved.sites import Box
from gibbsfht.densities.solved.terms import Place, Terms
from gibbsfht.models.minima import Minima
from gibbsfht.support.weights import normalised

MOST_SITES = 2**13  # in all the boxes together; one level then takes a few seconds
# A box reaches this many standard deviations from its minimum, and further at each level.
_REACH, _REACH_STEP = 5.0, 1.25
_SYMMETRIC = 6  # phases whose log weights agree to this many decimals are images of one another


def boxes_of(minima: Minima, terms: Terms, negligible: float) -> list[Box]:
    """Boxes that fill the space, about the minima that hold all but a `negligible` share."""
    count = np.sum(np.cumsum(minima.shares[::-1]) > negligible)
    centres = minima.x[: min(count, MOST_SITES // terms.held.size)]
    widths, is_free = np.ones(centres.shape), np.isnan(terms.held).ravel()
    for centre, width in zip(centres, widths, strict=True):
        values, vectors = np.linalg.eigh(minima.hessian(centre))
        width[is_free] = np.sqrt(vectors**2 @ (1 / np.abs(values)))
    low, high = np.full(centres.shape, -np.inf), np.full(centres.shape, np.inf)
    groups = [np.arange(len(centres))]
    while groups:  # each cut is at the site where the group's minima leave the widest gap
        if len(group := groups.pop()) > 1:
            values = np.sort(centres[group], axis=0)
            gaps = np.diff(values, axis=0) / widths[group].max(axis=0)
            row, site = np.unravel_index(gaps.argmax(), gaps.shape)
            cut = values[row : row + 2, site].mean()
            below, above = group[centres[group, site] < cut], group[centres[group, site] >= cut]
            high[below, site], low[above, site] = cut, cut
            groups += [below, above]
    arrays = [own.reshape(-1, *terms.sides) for own in (centres, widths, low, high)]
    return [Box(*own) for own in zip(*arrays, minima.log_weights, strict=False)]


class PhaseSum:
    def __init__(self, terms: Terms, resolution: Resolution, boxes: list[Box]) -> None:
        reach = _REACH + _REACH_STEP * resolution.level
        self._plane = cache(lambda k: _held(terms, resolution, boxes[k].within(reach)))
        # Images have the same Z, unless a cut passes through one of them or the terms favour one.
        firsts, log_zs = dict[object, int](), []
        for number, box in enumerate(boxes):
            energy = terms.site_energies(box.centre).sum()
            key = np.round([box.log_weight, energy], _SYMMETRIC).tobytes()
            first = firsts.setdefault(number if box.is_cut(_REACH) else key, number)
            log_zs.append(self._plane(first).log_z)
        self.log_z, self._shares = float(np.logaddexp.reduce(log_zs)), normalised(np.array(log_zs))
        self.rank = max(self._plane(first).rank for first in firsts.values())
        self.work = sum(self._plane(first).work for first in firsts.values())

    def moments(self, times: int | None = None, wanted: Place | None = None) -> np.ndarray:
        return self._mean(lambda plane: plane.moments(times, wanted))

    def marginal(self, variables: Sequence[int], grids: Sequence[np.ndarray]) -> np.ndarray:
        return self._mean(lambda plane: plane.marginal(variables, grids))

    def _mean(self, evaluate: Callable[[Plane], np.ndarray]) -> np.ndarray:
        parts = (share * evaluate(self._plane(k)) for k, share in enumerate(self._shares))
        return reduce(np.add, parts)


def _held(terms: Terms, resolution: Resolution, box: Box) -> Plane:
    plane = Plane(terms, resolution, box)
    if not plane.holds(box.centre[None]).all():
        raise FloatingPointError("a box has lost its own minimum")
    return plane
