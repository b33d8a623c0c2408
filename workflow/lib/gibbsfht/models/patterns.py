"""The patterns, such as checkerboards and stripes, that may be phases of a lattice."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gibbsfht.models.protocol import LatticeModel
from gibbsfht.models.wells import may_have_patterns, site_wells

MOST_PATTERNS = 16  # each may need a path of its own
# A pattern is left out if one with much the same mean and size outweighs it by this many nats.
# Mean-field weights compare such fields well, and unlike ones only roughly.
_OUTWEIGHED = 8.0
# Two values are in different wells if they differ by this share of the span of all the wells.
_APART = 0.2
_MOST_SEARCHES = 5
_NEW_SHARE = 0.02  # a search that adds less than this share of the weight found nothing new


class Patterns(NamedTuple):
    x: np.ndarray  # (pattern, site), along the first component, the heaviest first
    are_all: bool  # false if there are too many, or if each new search finds more that matter


def find_patterns(
    lattice: LatticeModel, beta: float, rng: np.random.Generator, check_time: Callable[[], None]
) -> Patterns:
    """Search for minima of the energy until two searches in a row find nothing that matters."""
    if not may_have_patterns(lattice):
        return Patterns(np.empty((0, lattice.sites)), True)
    from gibbsfht.models.minima import Minima  # SciPy's sparse matrices are slow to import

    minima, totals, is_settled = Minima(lattice, beta, rng), [], False
    while not is_settled and len(totals) < _MOST_SEARCHES:
        check_time()
        minima.search_again()
        totals.append(np.logaddexp.reduce(minima.log_weights))
        is_settled = len(totals) > 2 and totals[-1] - totals[-3] < _NEW_SHARE
    x = _distinct(lattice, minima.x, minima.log_weights)
    return Patterns(x[:MOST_PATTERNS], is_settled and len(x) <= MOST_PATTERNS)


def _distinct(lattice: LatticeModel, x: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
    """Leave out flat fields, light ones, and those that one move reaches from a heavier one.

    That move changes a single site, or mirrors the whole field if V is even.
    """
    apart, kept = _APART * np.ptp(site_wells(lattice)), list[int]()
    kinds = np.column_stack([x.mean(axis=1) * (not lattice.even), np.sqrt(np.mean(x**2, axis=1))])
    for row in np.flatnonzero(np.ptp(x, axis=1) > apart):
        is_alike = np.linalg.norm(kinds - kinds[row], axis=1) < apart
        if log_weights[row] < log_weights[is_alike].max() - _OUTWEIGHED:
            continue
        heavier = np.vstack([x[:row], -x[:row]]) if lattice.even else x[:row]
        if np.all(np.sum(np.abs(heavier - x[row]) > apart, axis=1) > 1):
            kept.append(row)
        if len(kept) > MOST_PATTERNS:
            break
    return x[kept]
