"""Annealed sequential Monte Carlo: the converged sampler, which also gives log Z.

Particles start from a distribution whose normaliser is known and follow a path of densities to
exp(−βV), being reweighted, resampled and moved at each level. The product of the mean weights is
an unbiased estimate of Z provided the levels and moves are fixed beforehand. So a small pilot run
adapts them, and an ensemble then follows its plan. `lattice` uses a lattice's structure, and
`general` needs none.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from gibbsfht.models.protocol import Model, Observables
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.call_log import CallLog
from gibbsfht.sampling.lattice.sampler import LatticeSampler
from gibbsfht.sampling.records import Ensemble
from gibbsfht.sampling.repeats import Saved


class Request(NamedTuple):
    betas: Sequence[float]  # increasing
    observables: Observables
    particles: int = 100
    effort: float = 1.0
    wanted: Mapping[str, float] = {}  # the standard errors to reach, by estimate
    sweeps: int | None = None  # on a lattice, at each β


class Sampler(Protocol):
    """Makes ensembles, which share what `prepare` finds."""

    forks: bool  # whether they may run in forked processes
    cut_short: bool  # whether the budget ended the preparation
    sound_since: tuple[int, int]  # see Job

    def prepare(
        self, rng: np.random.Generator, log: CallLog | None = None, saved: Saved | None = None
    ) -> "Sampler":
        """Tune and explore, unless `saved` has what that found before."""

    def saved(self) -> Saved:
        """Return what `prepare` found, if that is expensive to find again."""

    def lengths(self, pilots: list[Any]) -> tuple[float, float]:
        """The least `length` that converges, and the greatest that memory allows."""

    def sweeps_factor(self, shortfalls: dict[str, float]) -> float:
        """Return the best `sweeps_factor`, for estimates whose variances are too large by these
        factors.
        """

    def __call__(
        self, rng: np.random.Generator, length: float = 1.0, sweeps_factor: float = 1.0
    ) -> list[Ensemble]:
        """A record for each β, with equally weighted particles."""


def sampler_for(model: Model, request: Request, budget: Budget | None = None) -> Sampler:
    settings = request._asdict()
    if model.lattice:
        return LatticeSampler(model.lattice, budget or Budget(), **settings)
    # Imported late, since SciPy would double the cost of starting a lattice's job.
    from gibbsfht.sampling.general.sampler import GeneralSampler

    del settings["sweeps"]
    return GeneralSampler(model, budget or Budget(), **settings)
