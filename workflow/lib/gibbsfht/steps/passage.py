"""A regime's mean first-passage times at each β, from their repeats."""

import json
from pathlib import Path

from gibbsfht.sampling.passage.repeats import Repeat
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.passage_job import passage_of
from gibbsfht.support.arrays import pad_to_common_shape
from gibbsfht.support.storage import Record, read, write


def run(settings: Settings, plans: list[Path], repeats: list[Path], times: Output) -> None:
    """Each plan has its repeats beside it."""
    tables, betas = [], []
    for path in plans:
        shared = read(path, "passage_plan")
        job = passage_of(settings, beta := float(shared.attrs["beta"]))
        job.lower_bound = shared.attrs["lower_bound"]
        if "size" in shared:
            job.prepare(settings["seed"], shared.arrays, None)
            own = [read(one, "passage_repeat") for one in repeats if one.parent == path.parent]
            tables.append(job.variables([record.as_fields(Repeat) for record in own]))
        else:
            tables.append(job.lower_bound_only([f"stopped by {shared.attrs['stopped_by']}"]))
        betas.append(beta)
        time, error, diagnosis = (tables[-1][n][1] for n in ("time", "time_se", "diagnosis"))
        print(f"beta {beta:g}: a time of {time:.4g} ± {error:.2g}; {diagnosis}")
    record = Record(attrs={name: settings["passage"][name] for name in ("along", "goal")})
    record.attrs |= {"regime": settings["regime"], "target_beta": settings["beta"]}
    record.attrs["model"] = json.dumps(settings["model"])
    record.add("beta", ("beta",), betas)
    for name, (axes, _) in tables[0].items():
        record.add(name, ("beta", *axes), pad_to_common_shape([table[name][1] for table in tables]))
    if settings["has_mala"]:
        # `mala_time` is in units of `scale`, which may itself fall as β grows.
        scales = [
            settings["beta0"] / beta if settings["mala_scale"] == "per_beta" else 1
            for beta in betas
        ]
        lengths = [settings["mala_time"] * settings["scale"] * scale for scale in scales]
        record.add("direct_run", ("beta",), lengths)
    write(times, "passage", record)
