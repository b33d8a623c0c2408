"""A round: draw from the proposal, see where the target's mass lies, and fit a better proposal."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from gibbsfht.errors import InputError
from gibbsfht.sampling.general.cooling import Tuning, cool, memory, sample_target
from gibbsfht.sampling.general.fitting import Sample, refit, widened
from gibbsfht.sampling.general.particles import Particles
from gibbsfht.sampling.general.proposal import Component, Proposal
from gibbsfht.support.weights import effective_share, log_mean_exp, resample

WIDE_SHARE = 0.1  # of the proposal's last component, which covers the others
FITS = 0.05  # an effective share at which weighing beats annealing
_DRAWS_A_VARIABLE, _LEAST_DRAWS = 250, 1000
_FEWEST_DRAWS, _FEWEST_EFFECTIVE = 16, 4  # for a component
_MOST_LEVELS = 150
UNREACHED = 200.0  # times Z: a point of more weight is too seldom drawn for weighing to count it
_EDGE = 0.02  # of the mass
_FOUND_BY_WIDE = 0.02  # likewise: less is only the tails of the other components
_FORGOTTEN = 25.0  # nats below the whole, at which even a cooling's rough mass can be ignored
_MOST_COMPONENTS, _SPLIT_ABOVE = 64, 2e-4  # their number, and their share of the mass
_FLOOR = 0.05  # shared out evenly, so that an underrated component can prove itself


class Care(NamedTuple):
    pilots: int  # for the components that must be annealed; each gets its share,
    fewest: int  # or this many
    stride: float  # of their levels, in thermodynamic length
    sweeps: int  # at the target
    draws: int = 1  # multiplies those that are weighed
    everywhere: bool = False  # whether pilots also start from components that weigh well


class Round:
    """`samples` and `log_masses` are by component."""

    def __init__(
        self, proposal: Proposal, care: Care, rng: np.random.Generator, cool_wide: bool = False
    ) -> None:
        self.proposal, self._cool_wide, shares = proposal, cool_wide, proposal.shares
        total = care.draws * max(_LEAST_DRAWS, _DRAWS_A_VARIABLE * proposal.target.dim)
        sizes = np.maximum(total * shares, _FEWEST_DRAWS).astype(int)
        draws = Particles(proposal, np.arange(len(shares)).repeat(sizes), rng)
        draws.refuse_holes()
        ratio, self.samples = draws.log_ratio(), dict[int, Sample]()
        self.log_masses = np.full(len(shares), -np.inf)
        self.weighed = np.ones(len(shares), bool)
        cooled, arrived = [np.empty(0, int)], [np.empty(0, int)]
        for label in np.unique(draws.labels[ratio > -np.inf]):
            own = np.flatnonzero(draws.labels == label)
            worth, alive = effective_share(ratio[own]) * len(own), own[ratio[own] > -np.inf]
            self.samples[label] = Sample(draws.u[own], softmax(ratio[own]) * worth, own % 2 == 0)
            self.log_masses[label] = np.log(shares[label]) + log_mean_exp(ratio[own])
            self.weighed[label] = worth > max(FITS * len(own), _FEWEST_EFFECTIVE)
            count = max(care.fewest, int(care.pilots * shares[label]))
            if not self.weighed[label] and (cool_wide or label < len(shares) - 1):
                cooled.append(np.resize(alive, count))
                draws.log_weights[own] = np.log(shares[label] * len(alive) / len(own))
            elif care.everywhere:
                arrived.append(own[resample(ratio[own], rng, count)])
                draws.log_weights[own] = self.log_masses[label]
        if not self.samples:
            raise InputError(
                "hard walls forbid nearly every point near the start: give them as `bounds`"
            )
        tuning, self.blocked = Tuning(len(shares)), np.zeros(proposal.target.dim)
        pilots = cool(draws[np.concatenate(cooled)], tuning, care.stride, _MOST_LEVELS)
        # The share of the mass that pilots found where weighing does not reach.
        self.unreached = self._follow(pilots + draws[np.concatenate(arrived)], tuning, care)
        self.efficiency = effective_share(ratio + np.log(shares / sizes)[draws.labels])

    def is_rough(self) -> bool:
        """Whether some component that may matter, the wide one aside, fits too badly to weigh."""
        return bool(np.any((~self.weighed & (self._log_shares() > -_FORGOTTEN))[:-1]))

    def gain_over(self, earlier: Proposal) -> float:
        """In mean log density, on points that neither was fitted to."""
        return sum(
            np.exp(self._log_shares()[label])
            * np.average(self.proposal.log_density(u) - earlier.log_density(u), weights=counts)
            for label, (u, counts, _) in self.samples.items()
        )

    def refitted(self) -> Proposal:
        """What the wide component found becomes a component, if it was cooled or weighs much."""
        old, target, log_shares = self.proposal.components, self.proposal.target, self._log_shares()
        kept = [k for k in self.samples if log_shares[k] > -_FORGOTTEN]
        if (
            kept[-1] == len(old) - 1
            and not self._cool_wide
            and log_shares[-1] < np.log(_FOUND_BY_WIDE)
        ):
            kept.pop()
        components: list[Component] = []
        for label in kept:
            share = np.exp(log_shares[label])
            if old[label].fixed:  # a cooling's estimate of its mass is rough
                components.append(old[label]._replace(share=max(share, old[label].share / 2)))
                continue
            splits = 2 * (len(components) + len(kept) < _MOST_COMPONENTS and share > _SPLIT_ABOVE)
            own = old[label]._replace(share=share + _FLOOR / len(kept))
            components += refit(target, own, self.samples[label], splits)
        share = WIDE_SHARE / (1 - WIDE_SHARE) * sum(component.share for component in components)
        return Proposal(target, [*components, widened(target, components, share)])

    def for_annealing(self) -> Proposal:
        """Without the components that have no mass, as the wide one seldom has."""
        components, log_shares = self.proposal.components, self._log_shares()
        least = np.append(np.full(len(components) - 1, -_FORGOTTEN), np.log(_SPLIT_ABOVE))
        kept = [
            one for one, ok in zip(components, log_shares > least, strict=True) if ok or one.fixed
        ]
        return Proposal(self.proposal.target, kept, annealed=True)

    def _log_shares(self) -> np.ndarray:
        return self.log_masses - logsumexp(self.log_masses)

    def _follow(self, pilots: Particles, tuning: Tuning, care: Care) -> float:
        """Take each component's mass and points from its pilots, which see what draws miss."""
        if not len(pilots):
            return 0.0
        labels = np.unique(pilots.labels)
        for label in labels:
            self.log_masses[label] = log_mean_exp(pilots.log_weights[pilots.labels == label])
        if care.everywhere:
            pilots.roam()
        history, ratios, diverged = sample_target(pilots, tuning, care.sweeps)
        masses = (
            np.exp(self._log_shares())
            / np.bincount(pilots.labels, minlength=len(self.weighed)).clip(1)
        )[pilots.labels]
        self.blocked = _blocked(history, diverged, masses)
        beyond, unreached = ratios > logsumexp(self.log_masses) + np.log(UNREACHED), 0.0
        for label in labels:
            own = history[:, pilots.labels == label]
            # In its own frame, since a valley's thin directions forget long before its length.
            gaps = pilots.target.gaps(own, self.proposal.centres[label])
            z = gaps @ np.linalg.inv(self.proposal.factors[label]).T
            worth = max(1 / (2 * memory(z / z.std(axis=(0, 1)).clip(1e-300))), 1 / len(own))
            # Copies lie side by side, so the halves hardly share an ancestor.
            half = np.tile(np.arange(own.shape[1]) < own.shape[1] / 2, len(own))
            found = Sample(own.reshape(half.size, -1), np.full(half.size, worth), half)
            self.samples[label] = found.topped_up(self.samples[label])
            unreached += (
                np.exp(self._log_shares()[label]) * beyond[:, pilots.labels == label].mean()
            )
        return unreached


def _blocked(u: np.ndarray, diverged: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """By variable, the share of trajectories that diverge at the worse end of its range."""
    weights = np.tile(masses, len(u)) / len(u)
    order = np.argsort(u.reshape(len(weights), -1), axis=0)
    ends = []
    for inwards in (order, order[::-1]):
        edge = np.diff(weights[inwards].cumsum(axis=0).clip(None, _EDGE), axis=0, prepend=0)
        ends.append(np.sum(edge * diverged.ravel()[inwards], axis=0) / _EDGE)
    return np.maximum(*ends)
