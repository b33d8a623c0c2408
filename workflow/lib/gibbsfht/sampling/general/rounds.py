"""One round of adaptive importance sampling: find where the mass lies, and refit the proposal.

Each component's draws are importance-weighted. Where their weights are too uneven, pilot particles
are annealed from that component to the target instead.
"""

from itertools import compress

import numpy as np
from scipy.special import logsumexp, softmax

from gibbsfht.errors import InputError
from gibbsfht.sampling.general.fitting import Sample, defensive_component, refit
from gibbsfht.sampling.general.particles import Particles
from gibbsfht.sampling.general.pilots import PilotSizes, StepTuner, correlation_time
from gibbsfht.sampling.general.proposal import Component, Proposal
from gibbsfht.sampling.general.thresholds import FEWEST_POINTS, RARE_WEIGHT, TAIL_SHARE
from gibbsfht.support.weights import effective_share, log_mean_exp, resample

USABLE_EFFICIENCY = 0.05  # above this effective share, importance sampling beats annealing
# A round draws this many numbers for each of a Gaussian's dim·(dim + 3)/2 parameters.
_NUMBERS_A_PARAMETER = 400
_NEGLIGIBLE = 25.0  # a component this many nats below Z is dropped, however rough its estimate
_MOST_COMPONENTS = 64  # beyond this number none is split, since each slows every draw
_SLIGHT = 2e-4  # a component with less of the mass is not worth splitting, nor annealing slowly
_FLOOR = 0.05  # this is shared out evenly, so that an underrated component can prove itself


class Round:
    """For each component, `samples` has points of the target and `log_masses` its part of Z."""

    def __init__(
        self,
        proposal: Proposal,
        sizes: PilotSizes,
        rng: np.random.Generator,
        anneal_defensive: bool = False,
    ) -> None:
        self.proposal, self._anneal_defensive, shares = proposal, anneal_defensive, proposal.shares
        total = sizes.draws * _NUMBERS_A_PARAMETER * (proposal.target.dim + 3) / 2
        counts = np.maximum(total * shares, FEWEST_POINTS**2).astype(int)
        draws = Particles(proposal, np.arange(len(shares)).repeat(counts), rng)
        draws.refuse_holes()
        ratio, self.samples = draws.log_ratio(), dict[int, Sample]()
        self.efficiency = effective_share(ratio + np.log(shares / counts)[draws.labels])
        self.log_masses = np.full(len(shares), -np.inf)
        self._fits = np.ones(len(shares), bool)
        to_anneal, at_the_target = list[int](), list[int]()
        for label in np.unique(draws.labels[ratio > -np.inf]):
            own = np.flatnonzero(draws.labels == label)
            worth, alive = effective_share(ratio[own]) * len(own), own[ratio[own] > -np.inf]
            self.samples[label] = Sample(draws.u[own], softmax(ratio[own]) * worth, own % 2 == 0)
            self.log_masses[label] = np.log(shares[label]) + log_mean_exp(ratio[own])
            self._fits[label] = worth > max(USABLE_EFFICIENCY * len(own), FEWEST_POINTS)
            count = max(sizes.least, int(sizes.total * shares[label]))
            if not self._fits[label] and (anneal_defensive or not proposal.defensive[label]):
                to_anneal.extend(np.resize(alive, count))
                draws.log_weights[own] = np.log(shares[label] * len(alive) / len(own))
            elif sizes.in_all_components:
                at_the_target.extend(own[resample(ratio[own], rng, count)])
                draws.log_weights[own] = self.log_masses[label]
        if not self.samples:
            raise InputError(
                "hard walls forbid nearly every point near the start: give them as `bounds`"
            )
        tuning = StepTuner(len(shares))
        annealed = tuning.anneal_apart(draws[np.array(to_anneal, int)], sizes.stride)
        self.unreached, self.blocked = 0.0, np.zeros(proposal.target.dim)
        if len(pilots := annealed + draws[np.array(at_the_target, int)]):
            self._follow(pilots, tuning, sizes)

    def fits_everywhere(self) -> bool:
        """Whether every component that may matter has even weights, the defensive one aside."""
        return bool(np.all(self._fits | self.proposal.defensive | ~self._holds_mass()))

    def gain_over(self, earlier: Proposal) -> float:
        """Return the gain in mean log density, on points that neither proposal was fitted to."""
        return sum(
            np.exp(self._log_shares()[label])
            * np.average(self.proposal.log_density(u) - earlier.log_density(u), weights=counts)
            for label, (u, counts, _) in self.samples.items()
        )

    def refitted(self) -> Proposal:
        """Fit each component to its points. What a defensive one found becomes a new one."""
        target, shares = self.proposal.target, np.exp(self._log_shares())
        kept, components = np.flatnonzero(self._holds_mass()).tolist(), list[Component]()
        for label in kept:
            may_split = len(components) + len(kept) < _MOST_COMPONENTS and shares[label] > _SLIGHT
            own = self.proposal.components[label]._replace(share=shares[label] + _FLOOR / len(kept))
            components += refit(target, own, self.samples[label], splits=2 if may_split else 0)
        return Proposal(target, [*components, defensive_component(target, components)])

    def for_annealing(self) -> Proposal:
        """Drop each defensive component, whose path is long, unless it alone reaches some mass."""
        kept = ~self.proposal.defensive
        for label in np.flatnonzero(self.proposal.defensive & self._holds_mass()).tolist():
            u, counts, _ = self.samples[label]
            by_the_others = softmax(self.proposal.log_parts(u), axis=0)[kept].sum(axis=0)
            alone = np.average(by_the_others < 1 / RARE_WEIGHT, weights=counts)
            kept[label] = alone * np.exp(self._log_shares()[label]) > _SLIGHT
        return Proposal(self.proposal.target, list(compress(self.proposal.components, kept)))

    def _holds_mass(self) -> np.ndarray:
        """Mark the components that matter. A defensive one's own draws can cover a mere tail."""
        covers_tails = self.proposal.defensive & (not self._anneal_defensive)
        return self._log_shares() > np.where(covers_tails, np.log(TAIL_SHARE), -_NEGLIGIBLE)

    def _log_shares(self) -> np.ndarray:
        return self.log_masses - logsumexp(self.log_masses)

    def _follow(self, pilots: Particles, tuning: StepTuner, sizes: PilotSizes) -> None:
        """Take each component's mass and points from its pilots, which go where draws do not."""
        labels, counts = np.unique(pilots.labels), np.bincount(pilots.labels)
        for label in labels:
            self.log_masses[label] = log_mean_exp(pilots.log_weights[pilots.labels == label])
        if sizes.in_all_components:
            pilots.allow_into_the_tails()
        masses = np.exp(self._log_shares())[pilots.labels] / counts[pilots.labels]
        history, ratios, self.blocked = tuning.sample_target(pilots, masses, sizes.sweeps)
        is_missed = ratios > logsumexp(self.log_masses) + np.log(RARE_WEIGHT)
        self.unreached = float(masses @ is_missed.mean(axis=0))
        for label in labels:
            own = history[:, pilots.labels == label]
            # In the component's own frame, a valley's slow length counts as much as its width.
            gaps = pilots.target.gaps(own, self.proposal.centres[label])
            z = gaps @ np.linalg.inv(self.proposal.factors[label]).T
            sweeps_a_sample = 2 * correlation_time(z / z.std(axis=(0, 1)).clip(1e-300))
            # Copies lie side by side, so the two halves hardly share an ancestor.
            half = np.tile(np.arange(own.shape[1]) < own.shape[1] / 2, len(own))
            worth = np.full(half.size, 1 / min(sweeps_a_sample, len(own)))
            found = Sample(own.reshape(half.size, -1), worth, half)
            self.samples[label] = found.topped_up(self.samples[label])
