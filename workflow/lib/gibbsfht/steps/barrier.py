"""A regime's free-energy profiles and barriers, from their repeats."""

import json
from pathlib import Path

from gibbsfht.sampling.umbrella.joining import Profile, checked_profile_errors
from gibbsfht.sampling.umbrella.records import Repeat, Windows
from gibbsfht.steps import Output, Settings
from gibbsfht.support.arrays import pad_to_common_shape
from gibbsfht.support.storage import Record, read, write


def run(settings: Settings, windows: list[Path], repeats: list[Path], profiles: Output) -> None:
    """Each file of windows has its repeats beside it."""
    tables, betas = [], []
    for path in windows:
        shared = read(path, "windows")
        own = [
            read(one, "repeat").as_fields(Repeat) for one in repeats if one.parent == path.parent
        ]
        profile = Profile(shared.as_fields(Windows), own)
        table = profile.variables(profile.missed(checked_profile_errors(settings["barrier.error"])))
        tables.append(table | {"edges": (("edge",), shared["edges"])})
        betas.append(shared.attrs["beta"])
        barrier, error, diagnosis = (table[n][1] for n in ("barrier", "barrier_se", "diagnosis"))
        print(f"beta {betas[-1]:g}: a barrier of {barrier:.2f} ± {error:.2f}; {diagnosis}")
    record = Record(attrs={"regime": settings["regime"], "along": settings["barrier.along"]})
    record.attrs["model"] = json.dumps(settings["model"])
    record.add("beta", ("beta",), betas)
    for name, (axes, _) in tables[0].items():
        record.add(name, ("beta", *axes), pad_to_common_shape([table[name][1] for table in tables]))
    write(profiles, "barrier", record)
