"""The paper's claims, each tested at a regime's target β, beside the published and true values.

A claim bounds a distance. It holds if the whole confidence interval is inside the bound, and fails
if the whole interval is outside. Otherwise there are too few samples to say.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import stdtrit

from gibbsfht.models.build import is_even, is_the_papers
from gibbsfht.references.published import ENSEMBLES, published_iota
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.tables import Row, write_csv
from gibbsfht.support.storage import Record, read

COLUMNS = (
    *("regime", "claim", "measured", "criterion", "verdict", "sampler", "start"),
    *("iota", "iota_se", "published", "published_z", "equilibrium", "equilibrium_se"),
)
HELD, NOT_HELD, TOO_FEW = "held", "not held", "too few samples"
_CONFIDENCE = 0.999  # one-sided, so that hardly one run in fifty has a wrong verdict in its table
_NEAR = 0.1  # a fifth of the way from a trapped ι of 1 to the symmetric 0.5
_AGREE = 0.05  # two starts begin 1 apart
_SAME_PICTURE = 0.05  # a total variation that the eye cannot see in a marginal
_NOISY_HISTOGRAM = 0.3  # two halves this far apart would "match" almost any density


def run(
    settings: Settings,
    samples: list[Path],
    references: list[Path],
    marginals: list[Path],
    table: Output,
) -> None:
    rows = []
    for regime, *paths in zip(settings["run"], samples, references, marginals, strict=True):
        records = list(map(read, paths, ("samples", "reference", "assessment")))
        common = {"regime": regime, "settings": records[0].attrs["settings"]}
        rows += [common | row for row in claims(*records)]
    write_csv(table, COLUMNS, rows)


def claims(samples: Record, reference: Record, assessed: Record) -> Iterator[Row]:
    jobs = json.loads(samples.attrs["settings"])["jobs"]
    model = next(iter(jobs.values()))["model"]
    if not is_the_papers(model):
        return
    ensembles = samples["log_weight"].shape[-1]

    def judged(claim: str, run: Row, other: tuple[float, float], bound: float, of: str) -> Row:
        distance = abs(run["iota"] - other[0])
        error = np.hypot(run["iota_se"], other[1])
        reach = stdtrit(ensembles - 1, _CONFIDENCE) * error
        verdict = HELD if distance + reach < bound else TOO_FEW
        return run | {
            "claim": claim,
            "measured": f"ι = {run['iota']:.4f} ± {run['iota_se']:.4f}",
            "criterion": f"within {bound} of {of}",
            "verdict": NOT_HELD if distance - reach > bound else verdict,
        }

    if "mala" in jobs and 1 in jobs["mala"]["starts"]:
        direct = _ratio(samples, reference, jobs["mala"], 1)
        yield judged("direct MALA stays near ι = 1", direct, (1, 0), _NEAR, "1")
    if "ais" not in jobs:
        return
    annealed = [_ratio(samples, reference, jobs["ais"], start) for start in jobs["ais"]["starts"]]
    if is_even(model):
        yield judged("AIS gives ι near 0.5", annealed[0], (0.5, 0), _NEAR, "0.5")
    if len(annealed) > 1:
        for own, other in (annealed[:2], annealed[1::-1]):
            start = f"ι from {other['start']:+g}"
            yield judged(
                "the two AIS starts agree", own, (other["iota"], other["iota_se"]), _AGREE, start
            )
    yield _sketch_matches(assessed)


def _ratio(samples: Record, reference: Record, job: dict[str, Any], start: float) -> Row:
    """Our ι, the paper's if this is one of its runs, and that of the equilibrium."""
    labels = {"sampler": job["sampler"], "start": start, "beta": job["beta"]}
    at = tuple(samples[axis].tolist().index(label) for axis, label in labels.items())
    iota, error = float(samples["iota"][at]), float(samples["iota_se"][at])
    truth = reference["beta"].tolist().index(job["beta"])
    row = {"sampler": job["sampler"], "start": start, "iota": iota, "iota_se": error}
    row |= {"equilibrium": reference["iota"][truth], "equilibrium_se": reference["iota_se"][truth]}
    if (published := published_iota(job, start)) is not None:
        # The paper gives no error, so it gets the one that our spread implies for its ensembles.
        both = error * np.sqrt(1 + samples["log_weight"].shape[-1] / ENSEMBLES)
        row |= {"published": published, "published_z": round((iota - published) / both, 2)}
    return row


def _sketch_matches(assessed: Record) -> Row:
    sketch = assessed["density"].tolist().index("ais")
    distance, noise = assessed["tv_from_samples"][sketch], assessed["tv_between_halves"][sketch]
    verdict = HELD if distance < max(noise, _SAME_PICTURE) else NOT_HELD
    return {
        "claim": "the FHT marginal matches the AIS samples",
        "measured": f"total variation {distance:.3f}",
        "criterion": f"below {_SAME_PICTURE}, or the {noise:.3f} between two halves of the samples",
        "verdict": verdict if noise < _NOISY_HISTOGRAM else TOO_FEW,
        "sampler": "ais",
    }
