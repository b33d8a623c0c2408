"""Signs that a run has not converged. None needs the exact answer, so none can prove success."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr, stdtrit

from gibbsfht.sampling.estimates import Report
from gibbsfht.sampling.general.diagnostics import findings as general_findings
from gibbsfht.support.statistics import mean_of
from gibbsfht.support.weights import effective_share, normalised

HEALTHY = "no sign of trouble"
_WATCHED = {"energy": "energy", "mean": "mean field"}
_NEVER_MOVED = 0.001
_RHAT = 1.1
_EVEN_WEIGHTS = 0.5
SETTLED = 20  # autocorrelation times in a chain, so that its warm-up has two
_APART = 5.0  # standard deviations of |m| itself


def _threshold(ensembles: int) -> float:
    """Four standard errors, widened because few ensembles give a noisy standard error."""
    return float(stdtrit(ensembles - 1, ndtr(4.0))) if ensembles > 1 else np.inf


def _in_errors(value: float, error: float) -> float:
    return abs(value) / error if error > 0 else np.inf if value else 0.0


def largest_gap(estimates: list[Report]) -> float:
    """The largest disagreement between any two runs, in standard errors."""
    gaps = [
        _in_errors(a[name] - b[name], np.hypot(a[f"{name}_se"], b[f"{name}_se"]))
        for i, a in enumerate(estimates)
        for b in estimates[:i]
        for name in _WATCHED
    ]
    return max(gaps, default=np.nan)


def diagnose(
    stacked: Report,
    even: bool,
    gap: float = np.nan,
    from_smc: float = np.nan,
    names: Sequence[str] | None = None,
    also: Sequence[str] = (),
) -> Report:
    """Diagnostics of one start and β, from reports stacked along the ensembles.

    `gap` is the disagreement between starts, and `from_smc` that with a healthy `smc` run. `also`
    has findings from elsewhere. Ensembles count by their weight, as they do in the estimates.
    """
    log_z, count = stacked.get("log_z"), len(stacked["energy"])
    weights = np.full(count, 1 / count) if log_z is None else normalised(log_z)
    threshold, acceptance = _threshold(count), weights @ stacked["acceptance"]
    # Gelman and Rubin's ratio: the spread of all particles over that within an ensemble.
    rhat = max(
        np.sqrt(1 + weights @ (stacked[name] - weights @ stacked[name]) ** 2 / within)
        if within > 0
        else 1.0
        for name in _WATCHED
        for within in [weights @ stacked[f"{name}_variance"]]
    )
    findings = list(also)
    if acceptance < _NEVER_MOVED:
        findings.append(f"never moved: acceptance {acceptance:.1e}, so the step is too large")
    if count < 2:
        findings.append("one ensemble gives no error bar")
    if rhat > _RHAT:
        findings.append(f"ensembles disagree (R-hat {rhat:.2f})")
    if gap > threshold:
        findings.append("starts disagree")
    if from_smc > threshold:
        findings.append("disagrees with smc")
    for name, label in _WATCHED.items():
        if _in_errors(*map(float, mean_of(stacked[f"{name}_drift"], log_z))) > threshold:
            findings.append(f"{label} still drifting")
    if even and _in_errors(*map(float, mean_of(stacked["mean"], log_z))) > threshold:
        findings.append("mean field breaks the symmetry")
    if log_z is not None and effective_share(log_z) < _EVEN_WEIGHTS:
        findings.append("a few ensembles dominate Z: raise the effort or the particles")
    if "probes" in stacked:
        findings += _on_a_lattice(stacked, weights)
    if "watched" in stacked:
        findings += general_findings(stacked, names)
    ess = stacked.get("ess", np.full((1, 0), np.nan))
    return {
        "acceptance": acceptance,
        "snooker_acceptance": np.mean(stacked.get("snooker_acceptance", np.nan)),
        "ess": np.nansum(ess, axis=0) / np.where(np.isnan(ess).all(0), np.nan, (ess >= 0).sum(0)),
        **{
            name: stacked[name].mean() for name in ("divergences", "evaluations") if name in stacked
        },
        "lineages": stacked["lineages"].mean(),
        "rhat": rhat,
        "start_gap": gap,
        "converged": not findings,
        "diagnosis": "not converged: " + "; ".join(findings) if findings else HEALTHY,
    }


def _on_a_lattice(stacked: Report, weights: np.ndarray) -> Iterator[str]:
    time, sweeps = stacked["autocorrelation"].mean(), stacked["target_sweeps"].min()
    if "log_z" not in stacked and sweeps < SETTLED * time:
        yield (
            f"chains of {sweeps:.0f} sweeps are too short for an autocorrelation time of "
            f"{time:.0f}: ask for a smaller `error`, or for one on log_z, which anneals in full"
        )
    size, probes = weights @ stacked["abs_mean"], stacked["probes"].ravel()
    spread = np.sqrt(max(weights @ stacked["mean_power_2"] - size**2, 0))
    if len(apart := probes[np.abs(probes - size) > _APART * spread]):
        yield (
            f"a phase with |m| near {apart[0]:.2g} persists but was never sampled, as at a "
            "first-order transition, and its weight is unknown: try a smaller lattice"
        )
