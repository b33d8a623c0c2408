"""A learned lattice's check of itself, by what the pseudo-likelihood does not fit.

A finding needs both a gap that noise would seldom give, and a size that matters.
"""

from itertools import product
from typing import Any

import numpy as np

from gibbsfht.densities.data import Data
from gibbsfht.densities.learning.blocks import Blocks
from gibbsfht.densities.learning.pseudolikelihood import PseudoLikelihood
from gibbsfht.models.bonds import Offset
from gibbsfht.models.protocol import LatticeModel
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.results import results_by_beta
from gibbsfht.sampling.smc import Request
from gibbsfht.support.statistics import mean_of

SIGMAS = 4.5
# In units of the samples' own spread: a gap that matters, and a missing spring that does.
_NOTABLE_GAP, _NOTABLE_SPRING = 0.02, 0.02
_ENSEMBLES, _DRAWN_VALUES = 16, 2**14  # the latter in each ensemble
_MEAN_ERROR = 0.015  # of the run's mean field, as a share of the samples' spread


def bond_class(offset: Offset, shape: tuple[int, ...], closures: tuple[float, ...]) -> Any:
    """What offsets that join the same pairs of sites share. It is None if one joins none."""
    steps, is_open = np.array(offset), np.equal(closures, 0)
    both = [tuple(np.where(is_open, own, own % shape).tolist()) for own in (steps, -steps)]
    return max(both) if any(both[0]) and not np.any(is_open & (abs(steps) >= shape)) else None


def missing_offsets(
    data: Data, blocks: Blocks, rows: np.ndarray, lattice: LatticeModel, theta: np.ndarray
) -> list[Offset]:
    """The offsets within two steps whose springs clearly differ from 0, the clearest first."""
    shape, bonds, own = lattice.shape, lattice.bonds, list(lattice.bonds.springs)
    near = [o for o in product(range(2, -3, -1), repeat=len(shape)) if sum(map(abs, o)) <= 2]
    known = {bond_class(offset, shape, bonds.closures) for offset in own} | {None}
    classes = {bond_class(offset, shape, bonds.closures): offset for offset in reversed(near)}
    if not (others := [offset for kind, offset in classes.items() if kind not in known]):
        return []
    wider = PseudoLikelihood(data, shape, own + others, bonds.boundary)
    terms = wider.terms(np.append(theta, np.zeros(len(others))), rows)
    steps = -terms.scores @ np.linalg.pinv(terms.hessian, hermitian=True)  # one of Newton's
    springs, errors = np.abs(blocks.mean(steps[:, len(theta) :], rows))
    is_missing = (springs > SIGMAS * errors) & (springs > _NOTABLE_SPRING)
    return [others[k] for k in np.argsort(-springs / errors) if is_missing[k]]


def run_of(lattice: LatticeModel, spread: float) -> dict[str, Any]:
    """Asking for an error on the mean alone lets single chains serve, wherever they mix."""
    particles, error = int(np.clip(_DRAWN_VALUES // lattice.dim, 4, 200)), _MEAN_ERROR * spread
    request = Request([1.0], {}, particles, 1.0, {"mean": error})
    return results_by_beta(lattice, request, _ENSEMBLES, 0, Budget())[0]


def compared(
    run: Any, shape: tuple[int, ...], fit: PseudoLikelihood, blocks: Blocks, rows: np.ndarray
) -> tuple[dict[str, Any], list[str]]:
    """The statistics of the learned lattice's run beside those of the rows, and any warnings."""
    seen = _statistics(fit.standardised(rows), shape)
    drawn = _statistics((run["x"] - fit.centre) / fit.scale, shape)
    report, off = {}, {}
    for name, values in seen.items():
        (own,), (own_error,) = blocks.mean(values[:, None], rows)
        learned, error = mean_of(drawn[name].reshape(len(run["x"]), -1).mean(1), run["log_weight"])
        sigmas = abs(learned - own) / (np.hypot(error, own_error) + 1e-300)
        report[name] = {"rows": float(own), "learned": float(learned), "sigmas": float(sigmas)}
        if sigmas > SIGMAS and abs(learned - own) > _NOTABLE_GAP:
            off[name] = f"the {name} is {learned:.3f} on the lattice, {own:.3f} in the rows"
    found = [] if run["converged"] else [f"the check's own run is {run['diagnosis']}"]
    if phases := [text for name, text in off.items() if "mean field" in name]:
        found.append(
            f"{phases[0]}, in units of their spread. If the rows hold one metastable phase, or "
            "phases in the wrong shares, the parameters may be right, but their equilibrium is "
            "not the rows'"
        )
    elif off:
        worst = max(off, key=lambda name: report[name]["sigmas"])
        found.append(f"{off[worst]}, so the rows are not in equilibrium on such a lattice")
    return report, found


def _statistics(u: np.ndarray, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """Of each field: its mean, the size of that, and its products at distances 1, 2, 4, …"""
    fields, mean = u.reshape(-1, *shape), u.mean(axis=-1).ravel()
    found = {"mean field": mean, "size of the mean field": np.abs(mean)}
    for axis, side in enumerate(shape):
        for distance in 2 ** np.arange((side // 2).bit_length()):
            products = (fields * np.roll(fields, distance, 1 + axis)).reshape(len(fields), -1)
            found[f"correlation at a distance of {distance} along axis {axis}"] = products.mean(1)
    return found
