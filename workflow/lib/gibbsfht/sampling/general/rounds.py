"""One round of adaptive importance sampling: find where the mass lies, and refit the proposal.

Each component's draws are importance-weighted. Where their weights are too uneven, pilot particles
are annealed from that component to the target instead.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from gibbsfht.errors import InputError
from gibbsfht.sampling.general.fitting import Sample, defensive_component, merged, refit
from gibbsfht.sampling.general.particles import Particles
from gibbsfht.sampling.general.pilots import Tuning, anneal_apart, correlation_time, sample_target
from gibbsfht.sampling.general.proposal import Component, Proposal
from gibbsfht.support.weights import effective_share, log_mean_exp, resample

USABLE_EFFICIENCY = 0.05  # above this effective share, importance sampling beats annealing
RARE_WEIGHT = 200.0  # a point with this many times the mean weight is too seldom drawn to count
_DRAWS_A_VARIABLE, _LEAST_DRAWS = 250, 1000
_FEWEST_EFFECTIVE = 4  # a component's weights must also be worth this many draws
_SMALL_SHARE = 0.02  # less of the mass than this counts as a tail
_NEGLIGIBLE = 25.0  # a component this many nats below Z is dropped, however rough its estimate
_MOST_COMPONENTS, _SPLIT_ABOVE = 64, 2e-4  # only so many, with this share of the mass, are split
_FLOOR = 0.05  # this is shared out evenly, so that an underrated component can prove itself
_SIMILAR_WIDTH = 3.0  # annealing from one component reaches another within this factor of its size


class PilotSizes(NamedTuple):
    total: int  # the pilots, of which each component gets its share,
    least: int  # but at least this many
    stride: float  # the thermodynamic length between their levels
    sweeps: int  # the number of their moves at the target
    draws: int = 1  # multiplies the number of importance-weighted draws
    in_all_components: bool = False  # whether components with even weights get pilots too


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
        total = sizes.draws * max(_LEAST_DRAWS, _DRAWS_A_VARIABLE * proposal.target.dim)
        counts = np.maximum(total * shares, _FEWEST_EFFECTIVE**2).astype(int)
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
            self._fits[label] = worth > max(USABLE_EFFICIENCY * len(own), _FEWEST_EFFECTIVE)
            count = max(sizes.least, int(sizes.total * shares[label]))
            if not self._fits[label] and (anneal_defensive or label < len(shares) - 1):
                to_anneal.extend(np.resize(alive, count))
                draws.log_weights[own] = np.log(shares[label] * len(alive) / len(own))
            elif sizes.in_all_components:
                at_the_target.extend(own[resample(ratio[own], rng, count)])
                draws.log_weights[own] = self.log_masses[label]
        if not self.samples:
            raise InputError(
                "hard walls forbid nearly every point near the start: give them as `bounds`"
            )
        tuning = Tuning(len(shares))
        annealed = anneal_apart(draws[np.array(to_anneal, int)], tuning, sizes.stride)
        self.unreached, self.blocked = 0.0, np.zeros(proposal.target.dim)
        if len(pilots := annealed + draws[np.array(at_the_target, int)]):
            self._follow(pilots, tuning, sizes)

    def fits_everywhere(self) -> bool:
        """Whether every component that may matter has even weights, the defensive one aside."""
        return bool(np.all((self._fits | (self._log_shares() < -_NEGLIGIBLE))[:-1]))

    def gain_over(self, earlier: Proposal) -> float:
        """Return the gain in mean log density, on points that neither proposal was fitted to."""
        return sum(
            np.exp(self._log_shares()[label])
            * np.average(self.proposal.log_density(u) - earlier.log_density(u), weights=counts)
            for label, (u, counts, _) in self.samples.items()
        )

    def refitted(self) -> Proposal:
        """Fit each component to its points. What the defensive one found becomes a new one."""
        old, target, log_shares = self.proposal.components, self.proposal.target, self._log_shares()
        kept = [label for label in self.samples if log_shares[label] > -_NEGLIGIBLE]
        if not self._anneal_defensive and log_shares[-1] < np.log(_SMALL_SHARE):
            kept = [label for label in kept if label < len(old) - 1]
        components: list[Component] = []
        for label in kept:
            share = np.exp(log_shares[label])
            if old[label].fixed:  # annealing gives only a rough estimate of its mass
                components.append(old[label]._replace(share=max(share, old[label].share / 2)))
                continue
            may_split = len(components) + len(kept) < _MOST_COMPONENTS and share > _SPLIT_ABOVE
            own = old[label]._replace(share=share + _FLOOR / len(kept))
            components += refit(target, own, self.samples[label], splits=2 if may_split else 0)
        return Proposal(target, [*components, defensive_component(target, components)])

    def for_annealing(self) -> Proposal:
        """Drop the components without mass, and merge those that lie among unlisted modes.

        Each of those would get too few particles, so one plain path does better.
        """
        old, target, log_shares = self.proposal.components, self.proposal.target, self._log_shares()
        least = np.append(np.full(len(old) - 1, -_NEGLIGIBLE), np.log(_SPLIT_ABOVE))
        kept = [old[k] for k in range(len(old)) if log_shares[k] > least[k] or old[k].fixed]
        if not (together := [one for one in kept if one.fixed]):
            return Proposal(target, kept)
        broad, apart = Proposal(target, [merged(target, together)]), list[Component]()
        for one in (one for one in kept if not one.fixed):
            gap = target.gaps(one.centre, broad.centres[0]) / broad.spreads[0]
            widths = Proposal(target, [one]).spreads[0] / broad.spreads[0]
            is_near = np.mean(gap**2) < _SIMILAR_WIDTH and widths.max() < _SIMILAR_WIDTH
            (together if is_near and widths.mean() > 1 / _SIMILAR_WIDTH else apart).append(one)
        return Proposal(target, [merged(target, together), *apart])

    def _log_shares(self) -> np.ndarray:
        return self.log_masses - logsumexp(self.log_masses)

    def _follow(self, pilots: Particles, tuning: Tuning, sizes: PilotSizes) -> None:
        """Take each component's mass and points from its pilots, which go where draws do not."""
        labels, counts = np.unique(pilots.labels), np.bincount(pilots.labels)
        for label in labels:
            self.log_masses[label] = log_mean_exp(pilots.log_weights[pilots.labels == label])
        if sizes.in_all_components:
            pilots.allow_into_the_tails()
        history, ratios, diverged = sample_target(pilots, tuning, sizes.sweeps)
        masses = np.exp(self._log_shares())[pilots.labels] / counts[pilots.labels]
        self.blocked = _divergences_at_the_ends(history, diverged, masses)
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


def _divergences_at_the_ends(u: np.ndarray, diverged: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """For each variable, return the share of trajectories that diverge in its worse tail."""
    weights = np.tile(masses, len(u)) / len(u)
    order = np.argsort(u.reshape(len(weights), -1), axis=0)
    ends = []
    for inwards in (order, order[::-1]):
        tail = np.diff(weights[inwards].cumsum(axis=0).clip(None, _SMALL_SHARE), axis=0, prepend=0)
        ends.append(np.sum(tail * diverged.ravel()[inwards], axis=0) / _SMALL_SHARE)
    return np.maximum(*ends)
