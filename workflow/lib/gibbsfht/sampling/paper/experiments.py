"""The paper's two experiments on one ensemble: direct MALA, and ensemble AIS + MALA.

Settings are a regime's, so `step` and the times are in units of `scale`. The β values of a sweep
take their MALA steps together, with the same random numbers.
"""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from gibbsfht.errors import DivergenceError
from gibbsfht.models.protocol import Model
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.sampling.observables import averages, summarise
from gibbsfht.sampling.paper.ais import ensemble_levels, ladder, steps_in_a_level
from gibbsfht.sampling.paper.record import PaperEnsemble, Trace
from gibbsfht.sampling.records import Averages, Measurements
from gibbsfht.sampling.spectra import wave_powers
from gibbsfht.support.weights import effective_share

Settings = dict[str, Any]
# The generator for a β, or for a named stage.
Streams = Callable[[float | str], np.random.Generator]
# Points in the trace of a direct run, of a burn-in, and of each level.
_DIRECT_RECORDS, _BURN_IN_RECORDS, _LEVEL_RECORDS = 80, 40, 4


@contextmanager
def dynamics_for(model: Model, settings: Settings) -> Iterator[Dynamics]:
    """Provide the moves with the regime's drift.

    If they diverge, the error names the setting to change.
    """
    bond_count = settings["model"].get("bond_count", 1)
    try:
        yield Dynamics(model, 1 / bond_count if settings["drift"] == "single_bonds" else 1.0)
    except DivergenceError as error:
        setting = f"regimes.{settings['regime']}.step is {settings['step']:g}"
        raise DivergenceError(f"{error}. Here Δt = step × scale, and {setting}.") from error


class _Walks:
    """Ensembles side by side, started at a constant field, and their averages over time."""

    def __init__(self, dynamics: Dynamics, settings: Settings, start: float, count: int) -> None:
        self.dynamics, self._tick = dynamics, settings["step"]
        x = np.tile(dynamics.constant(start), (settings["particles"], 1))
        x = dynamics.particles(x, f"the field {start:g} in `starts`")
        self.x = np.repeat(x[None], count, axis=0)
        self.steps_taken = 0.0
        self._times: list[float] = []
        self._histories: list[list[Measurements]] = [[] for _ in range(count)]
        self.latest = self._halfway = self._record()

    def copies(self, count: int) -> "_Walks":
        """Return this many copies of a single walk."""
        walks = copy.copy(self)
        walks.x, walks.latest = np.repeat(self.x, count, axis=0), self.latest * count
        walks._times = list(self._times)
        walks._histories = [list(self._histories[0]) for _ in range(count)]
        return walks

    def mala(
        self, rng: np.random.Generator, betas: Any, steps: Any, moves: int, records: int
    ) -> np.ndarray:
        """Take MALA steps, with a β and a Δt for each walk or one for all.

        Returns the shares that were accepted.
        """
        betas, steps = (np.full(len(self.x), values, float) for values in (betas, steps))
        bursts = np.diff(np.linspace(0, moves, min(records, max(moves, 1)) + 1).round()).astype(int)
        accepted = np.zeros(len(self.x))
        for index, burst in enumerate(bursts):
            if index == len(bursts) // 2:
                self._halfway = self.latest
            accepted += burst * self.dynamics.advance_together(self.x, rng, betas, steps, burst)
            self.steps_taken += burst
            self.latest = self._record()
        return accepted / (moves or np.nan)

    def averages(self, walk: int) -> Averages:
        model = self.dynamics.model
        return averages(model, self.latest[walk], wave_powers(model, self.x[walk]).mean(axis=0))

    def result(self, walk: int, **more: Any) -> PaperEnsemble:
        latest = self.latest[walk]
        summary = summarise(self.averages(walk), latest, self._halfway[walk], latest)
        history = Measurements(*map(np.array, zip(*self._histories[walk], strict=True)))
        trace = Trace(**vars(averages(self.dynamics.model, history)), time=np.array(self._times))
        return PaperEnsemble(**summary, x=self.x[walk], trace=trace, **more)

    def _record(self) -> list[Measurements]:
        measured = list(map(self.dynamics.measure, self.x))
        self._times.append(self.steps_taken * self._tick)
        for history, own in zip(self._histories, measured, strict=True):
            history.append(own)
        return measured


def direct_mala(
    dynamics: Dynamics, settings: Settings, start: float, streams: Streams
) -> list[PaperEnsemble]:
    """A record for each β of the sweep."""
    betas, step = np.array(settings["sweep"]), settings["step"] * settings["scale"]
    if settings["mala_scale"] == "per_beta":
        step = step * settings["beta0"] / betas
    walks = _Walks(dynamics, settings, start, len(betas))
    moves = max(1, round(settings["mala_time"] / settings["step"]))
    accepted = walks.mala(streams("sweep"), betas, step, moves, _DIRECT_RECORDS)
    return [
        walks.result(walk, acceptance=share, lineages=settings["particles"])
        for walk, share in enumerate(accepted)
    ]


def burn_in_and_anneal(
    dynamics: Dynamics, settings: Settings, start: float, streams: Streams
) -> list[PaperEnsemble]:
    """A record for each β of the sweep, each annealed from one shared burn-in at β₀."""
    warm, step = _Walks(dynamics, settings, start, 1), settings["step"] * settings["scale"]
    moves = round(settings["burn_in_time"] / settings["step"])
    warm.mala(streams("burn-in"), settings["beta0"], step, moves, _BURN_IN_RECORDS)
    annealed = _anneal(warm.copies(len(settings["sweep"])), settings, step, streams)
    return [replace(record, burn_in=warm.averages(0)) for record in annealed]


def _anneal(
    walks: _Walks, settings: Settings, step: float, streams: Streams
) -> list[PaperEnsemble]:
    levels, sweep, rng = settings["levels"], settings["sweep"], streams("sweep")
    ladders = [ladder(settings["beta0"], beta, levels, settings["schedule"]) for beta in sweep]
    stretch = settings["stretch"] if settings["snooker"] else 1.0
    birth_death, ula_steps = settings["birth_death"], settings["ula_steps"]
    lineages = [np.arange(settings["particles"]) for _ in sweep]
    stages = [
        ensemble_levels(
            walks.dynamics, x, lineage, streams(beta), rungs, step, stretch, birth_death, ula_steps
        )
        for x, lineage, beta, rungs in zip(walks.x, lineages, sweep, ladders, strict=True)
    ]
    betas = np.array([rungs[0] for rungs in ladders]).T
    ess, snooker = np.empty((2, levels, len(sweep)))
    for level in range(levels):
        # The weights that birth-death stands in for, at the last level's particles.
        rises = zip(betas[level + 1] - betas[level], walks.latest, strict=True)
        ess[level] = [effective_share(-rise * measured.energy) for rise, measured in rises]
        snooker[level] = [next(stage)[1] for stage in stages]
        walks.steps_taken += steps_in_a_level(levels, step)  # however many ULA steps took effect
        accepted = walks.mala(rng, betas[level + 1], step, settings["mala_steps"], _LEVEL_RECORDS)
    return [
        walks.result(
            walk,
            acceptance=accepted[walk],
            snooker_acceptance=snooker[:, walk].mean() if settings["snooker"] else np.nan,
            ess=ess[:, walk],
            lineages=len(set(lineages[walk].tolist())),
        )
        for walk in range(len(sweep))
    ]
