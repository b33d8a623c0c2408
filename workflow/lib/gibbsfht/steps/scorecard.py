"""Every estimate beside its reference, as a table."""

import json
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gibbsfht.sampling.estimates import ESTIMATES
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.tables import Row, write_csv
from gibbsfht.support.storage import Record, read

COLUMNS = (
    *("regime", "sampler", "start", "beta", "quantity", "estimate", "standard_error"),
    *("reference", "reference_se", "reference_method", "z", "verdict", "diagnosis"),
)
# Of the correlation, one offset is scored, under the name of the pair moment.
_QUANTITIES = [{"correlation": "pair_moment"}.get(n, n) for n, q in ESTIMATES.items() if q.scored]
_AGREEMENT = 4.0  # combined standard errors
_ROUNDING = 1e-6  # the relative rounding error of fields in float32


def run(
    settings: Settings,
    samples: list[Path],
    references: list[Path],
    assessments: list[Path],
    generators: list[Path],
    table: Output,
    learned: list[Path] = [],  # noqa: B006 - the rules of release 0.1 give none
) -> None:
    lattices = [read(path, "learned_score") for path in learned]
    rows, scores = [], [read(path, "generator_scores") for path in generators]
    for regime, *paths in zip(settings["run"], samples, references, assessments, strict=True):
        sampled, reference, assessed = map(read, paths, ("samples", "reference", "assessment"))
        offset = int(assessed.attrs["pair_offset"])
        found = [*_sampler_rows(sampled, reference, offset), *_density_rows(sampled, assessed)]
        found += [_learned_row(own, reference) for own in lattices if own.attrs["regime"] == regime]
        for own in (own for own in scores if own.attrs["regime"] == regime):
            found += _generator_rows(own, reference, offset)
        rows += [{"regime": regime, **row, "settings": sampled.attrs["settings"]} for row in found]
    write_csv(table, COLUMNS, rows)


def _lookup(record: Record, name: str, index: tuple[int, ...], offset: int) -> tuple[float, float]:
    if name.endswith("pair_moment"):
        name, index = name.replace("pair_moment", "correlation"), (*index, offset)
    if name not in record:
        return np.nan, np.nan
    return float(record[name][index]), float(record[f"{name}_se"][index])


def _sampler_rows(samples: Record, reference: Record, offset: int) -> Iterator[Row]:
    annealing = json.loads(samples.attrs["settings"])["jobs"].get("ais")
    for i, j in np.ndindex(samples["diagnosis"].shape[:2]):
        stages = [
            ("", beta, (i, j, k), samples["diagnosis"][i, j, k])
            for k, beta in enumerate(samples["beta"])
        ]
        stages += [("burn_in_", annealing["beta0"], (i, j), "")] if annealing else []  # type: ignore[list-item]
        for prefix, beta, index, diagnosis in stages:
            at = (reference["beta"].tolist().index(beta),)
            for name in (*_QUANTITIES, *json.loads(samples.attrs.get("observables", "[]"))):
                estimate = _lookup(samples, prefix + name, index, offset)
                truth = _lookup(reference, name, at, offset)
                if np.isnan(estimate[0]) or np.isnan(truth[0]):
                    continue
                yield {
                    "sampler": samples["sampler"][i],
                    "start": samples["start"][j],
                    "beta": beta,
                    "quantity": prefix + name,
                    "reference_method": reference.attrs["method"] if truth[1] else "exact",
                    **compared(estimate, truth, diagnosis),
                }


def _generator_rows(scores: Record, reference: Record, offset: int) -> Iterator[Row]:
    beta, method = reference.attrs["target_beta"], reference.attrs["method"]
    common = {"sampler": "generator", "beta": beta, "reference_method": method}
    for name in _QUANTITIES:
        truth = _lookup(reference, name, (reference["beta"].tolist().index(beta),), offset)
        if not np.isnan(truth[0]):
            found = compared(_lookup(scores, name, (), offset), truth, scores.attrs["diagnosis"])
            yield {**common, "quantity": name, **found}
    for name, ideal in (("kl", 0.0), ("effective_share", 1.0)):
        value, error = _lookup(scores, name, (), offset)
        found = {"estimate": value, "standard_error": error, "reference": ideal}
        yield {**common, "quantity": f"generator_{name}", **found, "verdict": "measured"}


def _learned_row(score: Record, reference: Record) -> Row:
    value, error = _lookup(score, "kl", (), 0)
    return {
        "sampler": score.attrs["sampler"],
        "beta": reference.attrs["target_beta"],
        "quantity": "learned_kl",
        "estimate": value,
        "standard_error": error,
        "reference": 0.0,
        "reference_method": reference.attrs["method"],
        "verdict": "failed" if "failure" in score.attrs else "measured",
        "diagnosis": score.attrs.get("failure", ""),
    }


def compared(estimate: tuple[float, float], truth: tuple[float, float], diagnosis: str) -> Row:
    error = math.hypot(estimate[1], truth[1], _ROUNDING * truth[0])
    z = (estimate[0] - truth[0]) / max(error, 1e-300)
    verdict = "agrees" if abs(z) <= _AGREEMENT else "disagrees"
    flags = [flag for flag in ("never moved", "not converged") if flag in diagnosis]
    return {
        "estimate": estimate[0],
        "standard_error": estimate[1],
        "reference": truth[0],
        "reference_se": truth[1],
        "z": round(float(z), 2),
        "verdict": "; ".join([verdict, *flags[:1]]),
        "diagnosis": diagnosis,
    }


def _density_rows(samples: Record, assessed: Record) -> Iterator[Row]:
    for index, density in enumerate(assessed["density"]):
        sampler, _, kind = density.partition("_")
        for name in ("mass", "negative_share", "marginal_tv", "kl"):
            value = float(assessed[name][index])
            error = assessed[f"{name}_se"][index] if f"{name}_se" in assessed else np.nan
            yield {
                "sampler": sampler,
                "start": samples["start"][0],
                "beta": assessed.attrs["target_beta"],
                "quantity": f"{kind or 'sketch'}_{name}",
                "estimate": value,
                "standard_error": error,
                "reference": float(name == "mass"),
                "reference_method": "exact" if name == "mass" else assessed.attrs["method"],
                "verdict": _density_verdict(name, value),
            }


def _density_verdict(name: str, value: float) -> str:
    if name == "mass":
        return "agrees" if abs(value - 1) < 0.01 else "disagrees"
    if np.isnan(value):
        return "undefined: the density is negative at some samples"
    return "infinite: some samples lie outside the domain" if np.isinf(value) else "measured"
