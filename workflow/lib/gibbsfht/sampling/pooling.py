"""Ensembles pooled into estimates, with the signs that they have not converged.

No diagnostic needs the exact answer, so none can prove success.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy.special import ndtr, stdtrit

from gibbsfht.sampling.estimates import estimates_from
from gibbsfht.sampling.records import Ensemble, Values
from gibbsfht.support.statistics import mean_of
from gibbsfht.support.weights import effective_share, normalised

HEALTHY = "no sign of trouble"
# With fewer, the error bar is itself so noisy that twice it holds the truth in under 93% of runs.
FEWEST_ENSEMBLES = 12
# Below this acceptance rate, the particles count as never having moved.
_NEVER_MOVED = 0.001
RHAT = 1.1  # Gelman and Rubin's customary limit
SIGMAS = 4.0  # a test raises a false alarm as seldom as a normal strays by this many errors
# The factor by which work must grow is cut off here, so that it cannot overflow.
_LARGEST_SHORTFALL = 1e15
# Error bars are unreliable if the ensembles' effective number is below this share of their number.
_EVEN_WEIGHTS = 0.5


class Pool:
    """The stacked ensembles of one sampler, start and β. Each counts by its estimate of Z."""

    def __init__(self, ensembles: Ensemble) -> None:
        self.ensembles, self.estimates = ensembles, estimates_from(ensembles)
        self.count, log_z = len(ensembles.energy), ensembles.log_z
        self._weights = np.full(self.count, 1 / self.count) if log_z is None else normalised(log_z)
        # Student's t widens the limit, because few ensembles give a noisy standard error.
        self.threshold = float(stdtrit(self.count - 1, ndtr(SIGMAS))) if self.count > 1 else np.inf

    def log_weights(self) -> np.ndarray:
        log_z = np.zeros(self.count) if self.ensembles.log_z is None else self.ensembles.log_z
        return log_z - np.logaddexp.reduce(log_z)

    def error_of(self, name: str) -> float:
        return float(np.max(self.estimates[f"{name}_se"]))

    def shortfall(self, name: str, wanted: float, samples: float) -> float:
        """The factor by which the work must grow, for the error on this estimate to be `wanted`."""
        seen = self._ensembles_that_saw(name)
        if not seen:  # an event that n samples all missed may still have a probability of 1/n
            return min(1 / (samples * wanted), _LARGEST_SHORTFALL)
        ratio = min(float(np.nan_to_num(self.error_of(name))) / wanted, _LARGEST_SHORTFALL)
        return max(ratio**2, self._fewest_sightings / seen)

    def missed(self, errors: dict[str, float]) -> Iterator[str]:
        """The errors that were not reached, or that cannot be trusted to have been."""
        for name, wanted in errors.items():
            seen = self._ensembles_that_saw(name)
            if not seen:
                yield f"no error bar on {name}, which had one value in every sample"
            elif not self.error_of(name) <= wanted:
                yield f"an error of {self.error_of(name):.2g} on {name}, not {wanted:g}"
            elif seen < self._fewest_sightings:
                yield f"an error on {name} that rests on only {seen} of the ensembles"
        if errors and self.count < FEWEST_ENSEMBLES:
            yield f"error bars from {self.count} ensembles, where a target needs {FEWEST_ENSEMBLES}"

    @property
    def _fewest_sightings(self) -> int:
        return min(FEWEST_ENSEMBLES, self.count // 2)

    def _ensembles_that_saw(self, name: str) -> int:
        """Count the ensembles that met a rare event. For any other estimate, count them all."""
        if (means := self.ensembles.observed.get(name)) is None:
            return self.count
        return int(np.max(np.sum(~np.isclose(means, np.median(means, axis=0), 1e-12, 0), axis=0)))

    def results(
        self,
        even: bool,
        names: Sequence[str] | None,
        unreached: Iterable[str] = (),
        disagreements: Iterable[str] = (),
    ) -> dict[str, Values]:
        """The estimates, the sampler's statistics and the verdict. `even` means V(−x) = V(x)."""
        own, acceptance = self.ensembles, self._weights @ self.ensembles.acceptance
        monitored = own.monitored(self._weights).values()
        rhat = max(self._rhat(means, variances) for means, variances, _ in monitored)
        findings = [*unreached, *self._findings(acceptance, rhat, even, disagreements)]
        findings += own.findings(self._weights, names)
        mixing = {"acceptance": acceptance, "rhat": rhat}
        return own.statistics() | self.estimates | mixing | verdict(findings)

    def _rhat(self, means: np.ndarray, variances: np.ndarray) -> float:
        """Gelman and Rubin's ratio: the spread of all particles over that within an ensemble."""
        between = self._weights @ (means - self._weights @ means) ** 2
        within = self._weights @ variances
        return np.sqrt(1 + between / within) if within > 0 else 1.0

    def _findings(
        self, acceptance: float, rhat: float, even: bool, disagreements: Iterable[str]
    ) -> Iterator[str]:
        own = self.ensembles
        if acceptance < _NEVER_MOVED:
            yield f"never moved: acceptance {acceptance:.1e}, so the step is too large"
        if self.count < 2:
            yield "one ensemble gives no error bar"
        if rhat > RHAT:
            yield f"ensembles disagree (R-hat {rhat:.2f})"
        yield from disagreements
        for label, (_, _, drift) in own.monitored(self._weights).items():
            if _in_errors(*mean_of(drift, own.log_z)) > self.threshold:
                yield f"{label} still drifting"
        if even and _in_errors(*mean_of(own.mean, own.log_z)) > self.threshold:
            yield "mean field breaks the symmetry"
        if own.log_z is not None and effective_share(own.log_z) < _EVEN_WEIGHTS:
            yield "a few ensembles dominate Z: raise the effort or the particles"


def verdict(findings: Sequence[str]) -> dict[str, Values]:
    """A run's `converged` and `diagnosis`, from all its signs of trouble."""
    diagnosis = "not converged: " + "; ".join(findings) if findings else HEALTHY
    return {"converged": not findings, "diagnosis": diagnosis}


def largest_gap(pools: Sequence[Pool]) -> float:
    """The largest disagreement of any two in their energy or mean field, in standard errors."""
    gaps = [
        _in_errors(a[name] - b[name], np.hypot(a[f"{name}_se"], b[f"{name}_se"]))
        for a, b in combinations([pool.estimates for pool in pools], 2)
        for name in ("energy", "mean")
    ]
    return max(gaps, default=np.nan)


def _in_errors(value: float, error: float) -> float:
    return abs(value) / error if error > 0 else np.inf if value else 0.0
