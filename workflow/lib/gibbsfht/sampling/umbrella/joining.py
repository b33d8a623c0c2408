"""From the repeats' histograms to a profile, its barrier, and the signs that they are unsound."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp, stdtrit

from gibbsfht.errors import InputError
from gibbsfht.sampling.pooling import FEWEST_ENSEMBLES, verdict
from gibbsfht.sampling.umbrella.barriers import Barrier, Barriers
from gibbsfht.sampling.umbrella.records import Repeat, Windows
from gibbsfht.support.checks import positive
from gibbsfht.support.histograms import join_histograms
from gibbsfht.support.statistics import jackknife

_OVERLAP = 0.01  # the share of a window's samples that could have come from the next
_FALSE_ALARMS = 0.005  # of the test for a dependence on direction, in all bins together
_SAMPLES = 4  # kept from each bin
_WELL_KNOWN, _DISAGREE = 0.02, 6.0  # a probability that `smc` resolves; a gap, in standard errors


class Profile:
    """A free-energy profile from the histograms of all repeats, with jackknife errors."""

    def __init__(self, windows: Windows, repeats: Sequence[Repeat]) -> None:
        self._windows, self.repeats = windows, repeats
        counts = np.array([repeat.counts for repeat in repeats])
        used, middles = counts.any(axis=0), (windows.cells[1:] + windows.cells[:-1]) / 2
        counts, self._middles = counts[:, used], middles[used]
        self._bins = np.searchsorted(windows.edges, self._middles) - 1
        factors = -windows.stiffness / 2 * np.subtract.outer(windows.centres, self._middles) ** 2
        # Each window's log Z, roughly, from the mean force on its bias.
        forces = windows.stiffness * (windows.means - windows.centres)
        guess = np.append(0, np.cumsum((forces[1:] + forces[:-1]) / 2 * np.diff(windows.centres)))
        replicates, steps = list[np.ndarray](), []
        for own in [counts.sum(axis=0), *(counts.sum(axis=0) - counts)]:
            sizes = np.full(len(factors), own.sum() / len(factors))
            joined = join_histograms(factors, own, sizes, guess)
            if not replicates:
                guess, self._log_mixture = joined.log_z, joined.log_mixture
                self._overlap = np.diagonal(joined.overlap, 1).min() / sizes[0]
            replicates.append(self._free_energy(own, joined.log_mixture))
            steps.append(np.diff(joined.log_z))
        self.step_errors = jackknife(np.array(steps))[1]  # from each window to the next
        self._replicates = np.where(self._reached(counts), replicates, np.nan)
        self.free_energy, self.errors = jackknife(self._replicates)
        self._log_masses = np.log(counts.sum(axis=0)) - self._log_mixture
        self._log_masses -= logsumexp(self._log_masses)

    def _free_energy(self, counts: np.ndarray, log_mixture: np.ndarray) -> np.ndarray:
        widths = np.diff(self._windows.edges)
        with np.errstate(divide="ignore"):
            logs, by_bin = np.log(counts) - log_mixture, np.full(len(widths) + 2, -np.inf)
        np.logaddexp.at(by_bin, self._bins + 1, logs)  # the two ends hold the mass outside
        return logsumexp(by_bin) - by_bin[1:-1] + np.log(widths)

    @property
    def _span(self) -> tuple[float, float]:
        """The values that the windows cover."""
        means = self._windows.means
        return 2 * means[0] - means[1], 2 * means[-1] - means[-2]

    def _reached(self, counts: np.ndarray) -> np.ndarray:
        """The bins that the windows' means span, and that most repeats have seen."""
        edges, (low, high) = self._windows.edges, self._span
        seen = sum(np.bincount(self._bins + 1, own, len(edges) + 1)[1:-1] > 0 for own in counts)
        return (seen > len(counts) / 2) & (edges[1:] > low) & (edges[:-1] <= high)

    def doubts(self) -> Iterator[str]:
        """Yield the signs of trouble that longer repeats may mend."""
        if self._overlap < _OVERLAP:
            yield f"neighbouring windows share only {self._overlap:.1%} of their samples"
        # Leaving a repeat out moves the profile the opposite way, in proportion.
        effects = (len(self.repeats) - 1) * (self.free_energy - self._replicates[1:])
        effects = effects[:, np.isfinite(self.free_energy)]
        up, down = effects[::2], effects[1::2]
        if len(down) > 1 and effects.size:
            gap = np.abs(up.mean(axis=0) - down.mean(axis=0))
            error = np.sqrt(sum(own.var(axis=0, ddof=1) / len(own) for own in (up, down)))
            limit = stdtrit(len(effects) - 2, 1 - _FALSE_ALARMS / (2 * len(gap)))
            if np.any(differs := gap > limit * error + 1e-9):
                most = gap[differs].max()
                yield f"the profile depends on the direction of approach, by {most:.2g}"
        known, error = self._windows.known
        own = np.exp(-self.free_energy) * np.diff(self._windows.edges)
        gaps = np.abs(own - known) / np.hypot(error, own * self.errors + 1e-9)
        if np.any((known > _WELL_KNOWN) & (gaps > _DISAGREE)):
            yield "the profile disagrees with `sample`, as when modes differ in something else"

    @cached_property
    def barriers(self) -> Barriers:
        if self._windows.is_angle:
            return Barriers(self._replicates, None)
        edges, (low, high) = self._windows.edges, self._span
        below = max(low, 2 * edges[0] - edges[1]), edges[0]
        above = edges[-1], min(high, 2 * edges[-1] - edges[-2])
        return Barriers(self._replicates, (self._between(*below), self._between(*above)))

    def _between(self, low: float, high: float) -> float:
        """The free energy of a stretch that is no bin. It is infinite if nothing was seen there."""
        inside = self._log_masses[(self._middles > low) & (self._middles < high)]
        return float(np.log(high - low) - logsumexp(inside)) if len(inside) else np.inf

    def error_of(self, name: str) -> float:
        """That of the worst bin, or of the barrier.

        A barrier may yet show once the bins are good.
        """
        barrier = self.barriers.main() if name == "barrier" else None
        return barrier.error if barrier else float(np.nanmax(self.errors, initial=0))

    def samples(self) -> np.ndarray:
        """Return a few fields from each bin.

        The windows sample a bin evenly, so the fields are chosen by their weights.
        """
        x, values = (np.array([getattr(r, name) for r in self.repeats]) for name in ("x", "values"))
        noise = np.random.default_rng(0).gumbel(size=values.shape)
        keys = np.interp(values, self._middles, self._log_mixture) - noise
        return np.take_along_axis(x, keys.argsort(axis=0)[:_SAMPLES, :, None], 0).swapaxes(0, 1)

    def missed(self, wanted: Mapping[str, float]) -> Iterator[str]:
        for name, allowed in wanted.items():
            if not (error := self.error_of(name)) <= allowed:
                yield f"an error of {error:.2g} on {name}, not {allowed:g}"
        if "barrier" in wanted and not self.barriers.main():
            yield "the bins hold no barrier: let them span a well and the top beside it"
        if len(self.repeats) < FEWEST_ENSEMBLES:
            yield f"error bars from only {len(self.repeats)} repeats"

    def variables(self, unreached: Iterable[str]) -> dict[str, Any]:
        """Return the dataset's variables with their axes."""
        findings = [*self.doubts(), *unreached]
        if np.isnan(self.free_energy).all():
            findings.append("no bin was reached")
        profile, edges = (self.free_energy, self.errors), self._windows.edges
        return profile_variables(edges, profile, self.barriers, self.samples(), findings)


def profile_variables(
    edges: np.ndarray, profile: Any, barriers: Barriers | None, x: np.ndarray, findings: list[str]
) -> dict[str, Any]:
    """`profile` has the free energy of each bin, and its error."""
    middles, main = (edges[1:] + edges[:-1]) / 2, barriers and barriers.main()

    def row(barrier: Barrier) -> list[float]:
        return [barrier.height, barrier.error, middles[barrier.well], middles[barrier.top]]

    each = np.reshape([row(one) for one in (barriers.of_each_well() if barriers else [])], (-1, 4))
    names = "barrier", "barrier_se", "barrier_from", "barrier_top"
    return {
        "free_energy": (("bin",), profile[0]),
        "free_energy_se": (("bin",), profile[1]),
        **{name: ((), row(main)[k] if main else np.nan) for k, name in enumerate(names)},
        **{f"well_{name}": (("well",), each[:, k]) for k, name in enumerate(names)},
        "x": (("bin", "sample", "site"), x),
        **{name: ((), value) for name, value in verdict(findings).items()},
    }


def checked_profile_errors(error: Any) -> dict[str, float]:
    if not isinstance(error, Mapping):
        return {"free_energy": positive("error", error)}
    if not error or set(error) - {"free_energy", "barrier"}:
        raise InputError(f"error is {error!r}: give a number, or name 'barrier' or 'free_energy'")
    return {name: positive(f"error[{name!r}]", value) for name, value in error.items()}
