"""What one ensemble's file holds. The file's name is the ensemble's number."""

import json
from collections.abc import Sequence

import llvmlite
import numpy as np

from gibbsfht.models.descriptions import description_of
from gibbsfht.models.protocol import Model
from gibbsfht.sampling.paper.record import PaperEnsemble
from gibbsfht.sampling.records import Ensemble, field_axes, stacked
from gibbsfht.steps import Settings
from gibbsfht.support.arrays import stack
from gibbsfht.support.storage import Record
from gibbsfht.support.streams import stream

VERSIONS = {"numpy": np.__version__, "llvmlite": llvmlite.__version__}


def stream_of(
    settings: Settings, number: int, start: float | str, stage: float | str
) -> np.random.Generator:
    labels = settings["regime"], settings["sampler"], start, stage, number
    return stream(settings["seed"], *labels)


def ensemble_record(
    number: int, settings: Settings, model: Model, runs: Sequence[Sequence[Ensemble]]
) -> Record:
    """The `runs` have a record for each start and β."""
    settings = settings | {"ensemble": number}
    record = Record(attrs={"settings": json.dumps(settings, sort_keys=True)})
    record.attrs["versions"] = json.dumps(VERSIONS)
    record.attrs["variables"] = json.dumps(
        {"names": model.variables.names, **model.variables.attributes()}
    )
    if model.lattice:
        record.attrs["model"] = description_of(model.identity())
    record.attrs["record"] = type(runs[0][0]).__name__
    targets = [records[settings["sweep"].index(settings["beta"])] for records in runs]
    record.add(
        "x", ("start", "particle", "site"), [t.x[:: settings.get("thin", 1)] for t in targets]
    )
    papers = [target for target in targets if isinstance(target, PaperEnsemble)]
    if traces := [own.trace for own in papers if own.trace]:
        for name, values in stacked(traces).as_arrays().items():
            record.add(f"trace_{name}", ("start", "moment"), values)
    if burn_ins := [own.burn_in for own in papers if own.burn_in]:
        for name, values in stacked(burn_ins).as_arrays().items():
            record.add(f"burn_in_{name}", ("start", *field_axes(name, 0)), values)
    for name, table in stack([stacked(records).as_arrays() for records in runs]).items():
        if name != "x":
            axes = "start", "beta", *field_axes(name, table.ndim - 2)
            record.add(name, axes, table.astype(float))
    for records in runs:
        for beta, own in zip(settings["sweep"], records, strict=True):
            stuck = ": never moved" if own.acceptance == 0 else ""
            print(f"beta {beta:g}: acceptance {own.acceptance:.3f}{stuck}")
    return record
