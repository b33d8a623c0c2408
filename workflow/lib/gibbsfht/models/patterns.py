"""The patterns, such as checkerboards and stripes, that may be phases of a lattice."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gibbsfht.models.onsite import wells
from gibbsfht.models.protocol import LatticeModel
from gibbsfht.models.wells import may_have_patterns, typical_site

MOST_PATTERNS = 16  # each may need a path of its own
# A pattern is left out if one with much the same mean and size outweighs it by this many nats.
# Mean-field weights compare such fields well, and unlike ones only roughly.
_OUTWEIGHED = 8.0
# Two values are in different wells if they differ by this share of the span of all the minima.
_APART = 0.2
_MOST_SEARCHES = 6
_HITS, _HIT = 3, 0.5  # this many starts must end within these nats of the heaviest pattern
_NEW_SHARE = 0.02  # a search that adds less than this share of the weight found nothing new


class Patterns(NamedTuple):
    x: np.ndarray  # (pattern, site), along the first component, the heaviest first
    are_too_many: bool = False  # if so, `x` has only the heaviest
    is_settled: bool = True  # false if each new search still found new ones that matter


def find_patterns(
    lattice: LatticeModel, beta: float, rng: np.random.Generator, check_time: Callable[[], None]
) -> Patterns:
    """Search for minima of the energy, until the heaviest has been found again and again."""
    if not may_have_patterns(lattice):
        return Patterns(np.empty((0, lattice.sites)))
    from gibbsfht.models.minima import Minima  # SciPy's sparse matrices are slow to import

    minima, ends, before = Minima(lattice, beta, rng), np.empty(0), -np.inf
    for _ in range(_MOST_SEARCHES):
        check_time()
        ends = np.append(ends, minima.search_again())
        rows = _distinct(lattice, minima.x, minima.log_weights)
        total = np.logaddexp.reduce(np.append(minima.log_weights[rows], minima.log_weights[0]))
        is_known = rows[:1] != [0] or np.sum(ends > minima.log_weights[0] - _HIT) >= _HITS
        if is_settled := bool(is_known and total - before < _NEW_SHARE):
            break
        before = total
    return Patterns(minima.x[rows[:MOST_PATTERNS]], len(rows) > MOST_PATTERNS, is_settled)


def _distinct(lattice: LatticeModel, x: np.ndarray, log_weights: np.ndarray) -> list[int]:
    """Leave out flat fields, light ones, and those that one move reaches from a heavier one.

    That move changes a single site, or mirrors the whole field if V is even.
    """
    apart, kept = _APART * np.ptp(np.append(x, wells(typical_site(lattice)))), list[int]()
    kinds = np.column_stack([x.mean(axis=1) * (not lattice.even), np.sqrt(np.mean(x**2, axis=1))])
    for row in np.flatnonzero(np.ptp(x, axis=1) > apart):
        is_alike = np.linalg.norm(kinds - kinds[row], axis=1) < apart
        if log_weights[row] < log_weights[is_alike].max() - _OUTWEIGHED:
            continue
        heavier = np.vstack([x[:row], -x[:row]]) if lattice.even else x[:row]
        if np.all(np.sum(np.abs(heavier - x[row]) > apart, axis=1) > 1):
            kept.append(int(row))
        if len(kept) > MOST_PATTERNS:
            break
    return kept
