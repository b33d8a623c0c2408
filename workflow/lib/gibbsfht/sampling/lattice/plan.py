"""Choose the paths of annealing, and their levels.

The free path switches the bonds on between uncoupled sites, and cools. It is right unless it
crosses a first-order transition, which it would not notice: the particles would stay in the old
phase. So probes look for phases that persist side by side, all along it. If there are any, each β
is reached on its own, and each phase may have a confined path, which starts in it and never leaves.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gibbsfht.models.patterns import Patterns, find_patterns
from gibbsfht.models.protocol import LatticeModel
from gibbsfht.models.wells import (
    has_flat_phases,
    highest_barrier,
    may_have_patterns,
    may_have_phases,
)
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.lattice.ensemble import run_ensemble
from gibbsfht.sampling.lattice.path import LatticePath, Level
from gibbsfht.sampling.lattice.phases import (
    Phases,
    lacks_shifted_copies,
    merged_if_brief,
    probe,
    starting_phases,
)
from gibbsfht.sampling.lattice.routes import LatticePlan, Route, confined_path
from gibbsfht.sampling.lattice.survey import Survey, survey_path
from gibbsfht.support.limits import ANNEALED_SITES

_PILOTS, _PILOTS_OF_A_LARGE_LATTICE = 48, 12
# Bounds on the levels per unit of length: the upper keeps large ensembles affordable.
_DENSITY = (8.0, 36.0)
# The variance of one particle's log weight that the levels aim at, if every move mixed fully.
_VARIANCE = 0.6
# A single chain's path is surveyed in about this many levels, since its length grows as the root of
# the sites.
_BRIEF_SURVEY = 20
# The levels that are probed for phases on each leg up to the first β. On later legs only the end is
# probed.
_PROBED_LEVELS = 4
# In kT, between the wells of one site. From there, walls between domains move before they freeze.
_LOW_BARRIER = 2.0
# A path starts in a phase only if this share of its first draws lie in that phase.
_LEAST_INSIDE = 0.25
_TRIAL_PARTICLES, _TRIAL_PARTICLES_OF_A_LARGE_LATTICE = 24, 4
# In nats: a difference between trial runs that is more than their noise; and a phase's shortfall
# from the heaviest at which only `reweight` needs it, so that it gets few particles.
_CLEARLY, _NEGLIGIBLE = 1.5, 12.0
_FEW_PARTICLES = 0.1
# Annealing itself weighs patterns that melt within this share of its sweeps. It does so better than
# paths that start in them, which miss their shifted and broken forms.
_BRIEF_LIFE = 0.5
_TRIALS_OF_A_PATTERN = 3  # the fewest whose median ignores one lucky trial


@dataclass
class Planner:
    lattice: LatticeModel
    budget: Budget
    rng: np.random.Generator
    effort: float = 1.0  # multiplies the number of levels
    _found: dict[float, Patterns] = field(default_factory=dict)  # by β

    def plans(
        self, betas: Sequence[float], chain_levels: int | None = None
    ) -> tuple[list[LatticePlan], bool]:
        """Plans that visit `betas` in turn, and whether the free path served for all of them.

        With `chain_levels`, the free path is planned for a single chain, and has about that many.
        """
        if plan := self._if_it_mixes(betas, chain_levels):
            return [plan], True
        alone = (self._if_it_mixes([beta]) if len(betas) > 1 else None for beta in betas)
        return [plan or self._split(beta) for plan, beta in zip(alone, betas, strict=True)], False

    def _if_it_mixes(
        self, betas: Sequence[float], chain_levels: int | None = None
    ) -> LatticePlan | None:
        """Return a plan with the free path alone, unless its pilots and the probes end in different
        phases.
        """
        hot, chain = self._hot_start(betas[0]), chain_levels is not None
        path = LatticePath(self.lattice, min([*hot, betas[0]]), self.budget, single_chain=chain)
        x, stride = self._pilots(path, chain), np.sqrt(self.lattice.dim) / _BRIEF_SURVEY
        surveys = survey_path(path, x, self.rng, [*hot, *betas], max(1, stride) if chain else None)
        if may_have_phases(self.lattice):
            counts = [_PROBED_LEVELS if k <= len(hot) else 1 for k in range(len(surveys))]
            *levels, last = [
                one for s, n in zip(surveys, counts, strict=True) for one in s.levels(n)
            ]
            starts = starting_phases(self.lattice, self._patterns(betas[-1]).x)
            for level, pilots in [(last, x), *((level, None) for level in reversed(levels))]:
                if len(probe(path, level, self.rng, starts, pilots).origins) > 1:
                    return None
        phases = starting_phases(self.lattice)
        counted = np.ones(len(phases.origins), bool)
        return LatticePlan(phases, [self._route(path, surveys, counted, len(hot), chain_levels)])

    def _split(self, beta: float) -> LatticePlan:
        """Assign each phase to the first of its routes that finds about as much mass as any other.

        A path that goes astray misses mass, and never invents it. A flat phase on a plane or cube
        is safest on a path that stays cold, and so crosses no transition. Where droplets or domains
        matter, as on any chain, a hot start lets them form where they belong. Walls, pins, disorder
        and negative bonds favour patterns, and one phase may hold many, as a labyrinth does. A path
        from one field finds the others only by luck. So there the free path comes first, and trials
        are repeated, lest one lucky trial displace it.
        """
        hot = self._hot_start(beta)
        path = LatticePath(self.lattice, min([*hot, beta]), self.budget)
        surveys = survey_path(path, self._pilots(path, self._is_large), self.rng, [*hot, beta])
        # Phases are split here even if a cluster flip joins them now and then.
        couplings, tuning = surveys[-1].levels(1)[0]
        patterns, local = self._patterns(beta), Level(couplings, tuning._replace(cluster_rate=0))
        phases = probe(path, local, self.rng, starting_phases(self.lattice, patterns.x))
        free = self._route(path, surveys, np.empty(0, bool), len(hot))
        if len(patterns.x) and len(phases.origins) > 1:
            sweeps = round(_BRIEF_LIFE * len(free.legs[0]))
            phases = merged_if_brief(path, local, self.rng, phases, sweeps)
        each = np.eye(len(phases.origins), dtype=bool)
        free = free._replace(counted=np.ones(len(each), bool))
        is_crowded = patterns.are_too_many and len(each) > len(patterns.x) / 2
        if is_crowded or (len(each) > 1 and not patterns.is_settled):
            return LatticePlan(phases, [free], is_glassy=True)
        is_patterned = may_have_patterns(self.lattice) or not has_flat_phases(self.lattice)
        trials = _TRIALS_OF_A_PATTERN if is_patterned else 1
        log_zs, routes = self._trial(phases, free, trials), []
        is_flat = has_flat_phases(self.lattice) and sum(side > 1 for side in self.lattice.shape) > 1
        for phase, counted in enumerate(each):
            cold = self._confined_route(phases, phase, [beta], counted)
            warmed = (
                self._confined_route(phases, phase, [*hot, beta], counted)
                if hot and not is_flat
                else None
            )
            order = [cold, free] if is_flat or not hot else [warmed, free, cold]
            # Redrawing a whole chain passes between its phases, but not within a region.
            if is_patterned or path.dynamics.layout.grid.size:
                order = [free, warmed, cold]
            candidates = [route for route in order if route]
            found = [
                (log_zs if route is free else self._trial(phases, route, trials))[phase]
                for route in candidates
            ]
            chosen = int(np.argmax(np.array(found) >= max(found) - _CLEARLY / np.sqrt(trials)))
            if candidates[chosen] is not free:
                routes.append(candidates[chosen])
                free.counted[phase], log_zs[phase] = False, found[chosen]
        if free.counted.any():
            routes.append(free)
        heavy = [log_zs[route.counted].max() > log_zs.max() - _NEGLIGIBLE for route in routes]
        shares = np.where(heavy, 1 / sum(heavy), _FEW_PARTICLES)
        routes = [route._replace(particles=s) for route, s in zip(routes, shares, strict=True)]
        return LatticePlan(phases, routes, lacks_shifted_copies(self.lattice, phases, log_zs))

    def _confined_route(
        self, phases: Phases, phase: int, betas: list[float], counted: np.ndarray
    ) -> Route | None:
        path = confined_path(self.lattice, betas[0], self.budget, phases, counted)
        x = self._pilots(path, self._is_large)
        inside = phases.nearest(self.lattice, x) == phase
        if inside.mean() < _LEAST_INSIDE:
            return None
        x = x[np.resize(np.flatnonzero(inside), len(x))]
        return self._route(path, survey_path(path, x, self.rng, betas), counted, len(betas) - 1)

    def _route(
        self,
        path: LatticePath,
        surveys: list[Survey],
        counted: np.ndarray,
        passed: int,
        levels: int | None = None,
    ) -> Route:
        """Build a route from its surveys.

        The first `passed` β values lie only on the way, and end no leg.
        """
        length = sum(survey.length[-1] for survey in surveys)
        density = self.effort * (
            levels / length if levels else np.clip(length / _VARIANCE, *_DENSITY)
        )
        legs = [survey.levels(1 + int(density * survey.length[-1])) for survey in surveys]
        first = [level for leg in legs[: passed + 1] for level in leg]
        return Route(path, [first, *legs[passed + 1 :]], counted)

    def _trial(self, phases: Phases, route: Route, trials: int) -> np.ndarray:
        """Return the median log Z of each phase, over this many small ensembles on the route."""
        count = _TRIAL_PARTICLES_OF_A_LARGE_LATTICE if self._is_large else _TRIAL_PARTICLES
        plan, found = LatticePlan(phases, [route]), []
        for _ in range(trials):
            (record,) = run_ensemble(plan, count, count, {}, self.rng)
            with np.errstate(divide="ignore"):
                found.append(record.log_z + np.log(record.phase_share[phases.origins]))
        return np.median(found, axis=0)

    def _patterns(self, beta: float) -> Patterns:
        if beta not in self._found:
            self._found[beta] = find_patterns(
                self.lattice, beta, self.rng, lambda: self.budget.spend(0)
            )
        return self._found[beta]

    def _hot_start(self, beta: float) -> list[float]:
        """A smaller β to pass through first, if the lattice needs one."""
        if may_have_phases(self.lattice) and beta * highest_barrier(self.lattice) > _LOW_BARRIER:
            return [_LOW_BARRIER / highest_barrier(self.lattice)]
        return []

    def _pilots(self, path: LatticePath, few: bool) -> np.ndarray:
        return path.draw(_PILOTS_OF_A_LARGE_LATTICE if few else _PILOTS, self.rng)[0]

    @property
    def _is_large(self) -> bool:
        return self.lattice.dim > ANNEALED_SITES
