# The settings, checked once, and the paths that the rules share.

import os
import re
import shlex
import sys
import traceback
from functools import cache, partial

# A checkout uses its own library, even where another is installed.
sys.path.insert(0, str(ROOT / "workflow" / "lib"))

from gibbsfht.errors import InputError
from gibbsfht.runner.receipts import restore_time
from gibbsfht.runner.terminal import Brief
from gibbsfht.settings.costs import Costs
from gibbsfht.settings.jobs import MOVES, Jobs
from gibbsfht.settings.resolve import resolve
from gibbsfht.settings.snapshots import FOLDER, Snapshot
from gibbsfht.support.cache_files import warn_if_unwritable
from gibbsfht.support.paths import PACKAGE
from gibbsfht.support.digests import text_digest


include: "internals.smk"


SNAPSHOT, OVERLAY = Snapshot(), workflow.config_settings.overwrite_config
SETTINGS = SNAPSHOT.of_this_run() if workflow.remote_exec else None
if not OVERLAY and only_reporting():
    SETTINGS = SNAPSHOT.of_last_run()
try:
    SETTINGS = SETTINGS or resolve(config, files=workflow.configfiles, overlay=OVERLAY)
except InputError as error:
    print(f"The settings cannot be used.\n{error}", file=sys.stderr, flush=True)
    sys.exit(2)

JOBS = Jobs(SETTINGS)
RUN = SETTINGS["run"]
REGIMES = SETTINGS["regimes"]
RESULTS = os.path.normpath(os.path.expanduser(SETTINGS["results"]))
SCORED = "samples", "reference", "assessment"


wildcard_constraints:
    regime="|".join(map(re.escape, REGIMES)),
    sampler="|".join(JOBS.samplers),
    ensemble=r"\d+",
    round=r"\d+",
    rank=r"\d+",
    draws=r"\d+",


def result(name):
    return os.path.join(RESULTS, name)


def log_file(name):
    return result(f"logs/{name}.log")


def timings(name):
    return result(f"logs/{name}.tsv")


def figure(name):
    return [result(f"figures/{name}.{kind}") for kind in ("pdf", "png")]


def files_of(regimes, *names):
    return [result(f"{regime}/{name}.nc") for regime in regimes for name in names]


def own_files(*names):
    return files_of(["{regime}"], *names)


def round_files(regime, number):
    """The particles after this many guided rounds, and the density fitted to them."""
    samples = f"guided/samples_{number}" if int(number) else "samples"
    return files_of([regime], samples, f"guided/fht_{number}")


def all_round_files(wildcards):
    numbers = range(JOBS.rounds(wildcards.regime) + 1)
    return [file for number in numbers for file in round_files(wildcards.regime, number)]


def exploration(wildcards):
    needed = wildcards.sampler == "smc" and JOBS.is_explored(wildcards.regime)
    return files_of([wildcards.regime], "exploration") * needed


def regime_ensembles(wildcards):
    folders = [f"{wildcards.regime}/ensembles/{sampler}" for sampler in JOBS.samplers]
    return files_of(folders, *range(REGIMES[wildcards.regime]["ensembles"]))


def convergence_ensembles(wildcards):
    study = SETTINGS["convergence"]
    folders = [f"convergence/{moves}/x{factor}" for moves in MOVES for factor in study["factors"]]
    return files_of(folders, *range(study["ensembles"]))


def streamed_sketches(wildcards):
    names = [f"sketch_error/rank{rank}_{draws}" for rank, draws in JOBS.sketch_errors()]
    return files_of([wildcards.regime], *names)
