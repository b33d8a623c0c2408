# The settings, checked once, and the paths that the rules share.

import json
import os
import re
import sys
from functools import cache

# A checkout uses its own library, even where another is installed.
sys.path.insert(0, str(ROOT / "workflow" / "lib"))

from gibbsfht.errors import InputError
from gibbsfht.settings.costs import Cost, Costs
from gibbsfht.settings.jobs import MOVES, Jobs
from gibbsfht.settings.resolve import resolve
from gibbsfht.steps.batch import missing_ensembles
from gibbsfht.steps.environment import prepare_environment
from gibbsfht.steps.freshness import Freshness
from gibbsfht.support.atomic import atomic_path
from gibbsfht.support.receipts import inputs_of

# Where a path really is, under a module's prefix.
located = workflow.modifier.path_modifier.replace_prefix
LAST_RUN = Path(located(".snakemake/gibbsfht/last-run.json"))

try:
    # `--report` on its own describes the last run, whatever config that was given.
    bare_report = not workflow.config_settings.overwrite_config and any(
        word.split("=")[0] == "--report" for word in sys.argv
    )
    GIVEN = json.loads(LAST_RUN.read_text()) if bare_report and LAST_RUN.is_file() else config
    SETTINGS = resolve(GIVEN, files=workflow.configfiles, overlay=workflow.config_settings.overwrite_config)
except InputError as error:
    print(f"The settings cannot be used.\n{error}", file=sys.stderr, flush=True)
    sys.exit(2)

JOBS = Jobs(SETTINGS)
RUN = SETTINGS["run"]
REGIMES = SETTINGS["regimes"]
RESULTS = os.path.normpath(os.path.expanduser(SETTINGS["results"]))


wildcard_constraints:
    regime="|".join(map(re.escape, REGIMES)),
    sampler="|".join(JOBS.samplers),
    ensemble=r"\d+",
    first=r"\d+",
    last=r"\d+",
    round=r"\d+",
    rank=r"\d+",
    draws=r"\d+",


def result(name):
    return os.path.join(RESULTS, name)


def log_file(name):
    return result(f"logs/{name}.log")


def figure(name):
    return [result(f"figures/{name}.{kind}") for kind in ("pdf", "png")]


def reported_figure(name, caption, category):
    pdf, png = figure(name)
    caption = str(ROOT / "workflow" / "report" / f"{caption}.rst")
    labels = {"figure": name}
    return [pdf, report(png, caption=caption, category=category, labels=labels)]


def round_files(regime, number):
    """The particles after this many guided rounds, and the density fitted to them."""
    samples = f"guided/samples_{number}.nc" if int(number) else "samples.nc"
    return [result(f"{regime}/{samples}"), result(f"{regime}/guided/fht_{number}.nc")]


def scored_files(regime):
    return [result(f"{regime}/{name}.nc") for name in ("samples", "reference", "assessment")]


def all_round_files(wildcards):
    numbers = range(JOBS.rounds(wildcards.regime) + 1)
    return [file for number in numbers for file in round_files(wildcards.regime, number)]


def lattice_results(wildcards):
    if not JOBS.lattices():
        raise InputError("the Binder figure needs a lattice: add such a regime to `run`")
    return [file for regime in JOBS.lattices() for file in scored_files(regime)[:2]]


def streamed_sketches(wildcards):
    folder = f"{wildcards.regime}/sketch_error"
    return [result(f"{folder}/rank{rank}_{draws}.nc") for rank, draws in JOBS.sketch_errors()]


def sketch_error_outputs(wildcards):
    regime = JOBS.sketch_error_regime()
    return [*figure(f"{regime}_sketch_error"), result(f"{regime}/sketch_error/errors.csv")]
