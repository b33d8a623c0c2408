"""Sampling with a fitted density as the proposal, always with an exact correction."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gibbsfht.densities.density import Density
from gibbsfht.densities.generator.generator import Generator
from gibbsfht.errors import InputError
from gibbsfht.models.protocol import Model
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.support.checks import positive, whole
from gibbsfht.support.progress import progress
from gibbsfht.support.statistics import log_mean_of
from gibbsfht.support.streams import stream
from gibbsfht.support.weights import effective_share


class ImportanceSample(NamedTuple):
    x: np.ndarray
    log_weight: np.ndarray  # −βV − log q
    ess: float
    log_z: float
    log_z_se: float


def importance_sample(
    model: Model, density: Density | Generator, beta: float, count: int, seed: int | None = None
) -> ImportanceSample:
    """Independent draws from a generator or a positive density, weighted to exp(−βV).

    Returns `x`, `log_weight`, the effective sample size `ess`, `log_z` and `log_z_se`. They cover
    only the region where the density is not zero. Trust `log_z_se` only when `ess` is in the
    hundreds: a poor proposal hides its own error.
    """
    _require_proposal(model, density)
    beta, count = positive("beta", beta), whole("count", count, 2)
    x, log_q = density.draw(count, seed)
    # A lattice's compiled energy costs a tenth of NumPy's; a potential's may not compile at all.
    log_weight = -beta * (Dynamics(model) if model.lattice else model).energy(x) - log_q
    log_z, log_z_se = map(float, log_mean_of(log_weight))
    return ImportanceSample(x, log_weight, count * effective_share(log_weight), log_z, log_z_se)


def guided_moves(
    model: Model,
    density: Density | Generator,
    x0: ArrayLike,
    beta: float,
    sweeps: int = 1,
    seed: int | None = None,
) -> tuple[np.ndarray, dict[int, float]]:
    """Metropolis moves that redraw a block of sites from the density, given all the others.

    A sweep offers the whole field, then every quarter, sixteenth and sixty-fourth of it; a
    generator offers only the whole field. The moves leave exp(−βV) invariant however poor the
    density. Returns the moved rows of `x0`, and the share accepted for each block size.
    """
    _require_proposal(model, density)
    beta, dynamics, rng = positive("beta", beta), Dynamics(model), stream(seed)
    x, sweeps = dynamics.particles(x0), whole("sweeps", sweeps)
    if isinstance(density, Generator):
        return _whole_field_moves(dynamics, density, x, beta, sweeps, rng)
    sizes = sorted({max(1, model.dim // 4**k) for k in range(4)}, reverse=True)
    accepted, offered = dict.fromkeys(sizes, 0), dict.fromkeys(sizes, 0)
    form, x[:] = density.form, density.variables.wrapped(x)
    for _ in progress(range(sweeps), "guided moves"):
        for rows, size in itertools.product(form.batches(len(x)), sizes):
            metropolis = _MetropolisTest(dynamics, x[rows], beta, form.support, rng)
            form.redraw(x[rows].clip(*form.support.T), size, metropolis, rng)
            accepted[size] += int(np.sum(metropolis.decisions))
            offered[size] += np.size(metropolis.decisions)
    return x.astype(float), {size: float(accepted[size] / offered[size]) for size in sizes}


def _whole_field_moves(
    dynamics: Dynamics,
    generator: Generator,
    x: np.ndarray,
    beta: float,
    sweeps: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, dict[int, float]]:
    log_weight, accepted = -beta * dynamics.energy(x) - generator.log_pdf(x), 0.0
    for _ in progress(range(sweeps), "guided moves"):
        trial, log_q = generator.draw(len(x), int(rng.integers(2**63)))
        proposed = -beta * dynamics.energy(trial) - log_q
        accept = rng.exponential(size=len(x)) > log_weight - proposed
        x[accept], log_weight[accept] = trial[accept], proposed[accept]
        accepted += float(accept.mean())
    return x.astype(float), {x.shape[1]: accepted / sweeps}


class _MetropolisTest:
    """The Metropolis test, which applies the moves it accepts to `x`."""

    def __init__(
        self,
        dynamics: Dynamics,
        x: np.ndarray,
        beta: float,
        domain: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self._dynamics, self._x, self._beta, self._rng = dynamics, x, beta, rng
        self._energy = dynamics.energy(x)
        self._outside = (x < domain[:, 0]) | (x > domain[:, 1])
        self.decisions: list[np.ndarray] = []

    def __call__(self, sites: np.ndarray, values: np.ndarray, log_ratio: np.ndarray) -> np.ndarray:
        trial = self._x.copy()
        trial[:, sites] = values
        energy = self._dynamics.energy(trial)
        accept = (
            self._rng.exponential(size=len(trial))
            > self._beta * (energy - self._energy) + log_ratio
        )
        # The density could never propose the way back to a point outside its domain.
        accept &= ~self._outside[:, sites].any(axis=1)
        self._x[accept], self._energy[accept] = trial[accept], energy[accept]
        self.decisions.append(accept)
        return accept


def _require_proposal(model: Model, density: Density | Generator) -> None:
    if not isinstance(density, Generator | Density):
        raise InputError(f"density is {density!r}: give what `train`, `fit` or `load` returns")
    if not density.can_propose:
        raise InputError("a proposal must be fitted with positive=True, and not conditioned")
    if density.dim != model.dim:
        raise InputError(f"the density has {density.dim} sites and the model {model.dim}")
