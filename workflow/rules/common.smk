# The settings, checked once, and the few functions that every rule uses.

import os
import re
import shlex
import sys
from contextlib import suppress
from functools import cache

# A checkout uses its own library, even where another is installed.
sys.path.insert(0, str(ROOT / "workflow" / "lib"))

from gibbsfht.errors import InputError
from gibbsfht.runner.receipts import time_made
from gibbsfht.runner.terminal import Brief
from gibbsfht.settings.costs import Costs
from gibbsfht.settings.resolve import resolve
from gibbsfht.settings.samplers import MOVES
from gibbsfht.settings.scans import POINTS_FOLDER
from gibbsfht.settings.snapshots import FOLDER, Snapshot
from gibbsfht.settings.study import SCAN_SOURCES, Study
from gibbsfht.support.cache_files import warn_if_unwritable
from gibbsfht.support.digests import text_digest
from gibbsfht.support.paths import PACKAGE
from gibbsfht.support.variables import listing


include: "internals.smk"


IN_A_CLUSTER_JOB, USES_A_CLUSTER, USES_CONDA = surroundings()
SNAPSHOT, (CONFIG_FILES, OVERLAY) = Snapshot(), given_config()
SETTINGS = SNAPSHOT.of_this_run() if IN_A_CLUSTER_JOB else None
if not OVERLAY and "--report" in sys.argv and "--report-after-run" not in sys.argv:
    SETTINGS = SNAPSHOT.of_last_run()
try:
    SETTINGS = SETTINGS or resolve(config, files=CONFIG_FILES, overlay=OVERLAY)
except InputError as error:
    print(f"The settings cannot be used.\n{error}", file=sys.stderr, flush=True)
    sys.exit(2)
before_planning(prepare_run)

STUDY, RUN, REGIMES = Study(SETTINGS), SETTINGS["run"], SETTINGS["regimes"]
WRITTEN = [name for name in REGIMES if POINTS_FOLDER not in name]  # the others are scans' points
RESULTS = os.path.normpath(os.path.expanduser(SETTINGS["results"]))
SAMPLING, ANALYSIS, PLOTTING = (
    str(ROOT / "envs" / f"{name}.yaml") for name in ("sampling", "analysis", "figures")
)
# Pin files name no address, and conda refuses them where no channel at all is configured.
os.environ.setdefault("CONDA_CHANNELS", "conda-forge")
# -I keeps the user's own site-packages from overriding the pins.
PYTHON = '"$CONDA_PREFIX/bin/python" -I' if USES_CONDA else f"{shlex.quote(sys.executable)} -P"
LAUNCH = f"{PYTHON} {shlex.quote(str(PACKAGE / 'runner/launch.py'))}"
COUNTS = "round", "rank", "draws", "factor", "repeat"


wildcard_constraints:
    **dict.fromkeys(COUNTS, r"\d+"),
    regime=f"(?:{'|'.join(map(re.escape, WRITTEN))})(?:{POINTS_FOLDER}[^/]+)?",
    sampler="|".join(STUDY.samplers),
    ensemble=r"\d+",
    at="beta0|beta",
    at_beta=r"[\d.e+-]+",


def step(name, settings, *modules, batch=False):
    """The params that run workflow/lib/gibbsfht/steps/<name>.py.

    The job reruns if its `settings` change, or any code that the step or other `modules` can reach.
    `run` starts the command. It takes `threads`, so it is not tracked, and the project may move.
    """
    stage = f" --stage {FOLDER / 'staged' / text_digest(RESULTS)}" if batch else ""

    def code(wildcards):
        used = f"steps.{name.format(**wildcards)}", *modules
        return "".join(STUDY.code_of(module, regime_of(wildcards)) for module in used)

    def run(wildcards, threads):
        own = f"{name.format(**wildcards)} --code {code(wildcards)} --cores {threads}{stage}"
        if POINTS_FOLDER in wildcards.get("regime", ""):
            own += " --may-fail"
        # The settings are piped, since a scan's can be longer than an argument may be.
        return f"printf %s {shlex.quote(settings(wildcards))} | {LAUNCH} {own} --settings -"

    return {"settings": settings, "code": code, "run": run}


def settings_of(*keys, **fixed):
    """These keys of the config, as JSON, with the job's wildcards and any fixed values."""
    return lambda wildcards: STUDY.chosen(keys, **values_of(wildcards), **fixed)


def as_arguments(wildcards, input):
    """Each named input after its name, for rules that share a command but not their inputs."""
    listed = {name: [own] if isinstance(own, str) else own for name, own in input.items()}
    return [word for name, paths in listed.items() for word in (f"--{name}", *paths)]


def values_of(wildcards):
    return {name: int(text) if name in COUNTS else text for name, text in wildcards.items()}


def regime_of(wildcards):
    return STUDY.studied("convergence") if wildcards.get("moves") else wildcards.get("regime")


def result(name):
    return os.path.join(RESULTS, name)


def results(pattern, **lists):
    """For every combination of the values. Other wildcards are left for the rule to fill."""
    return [result(str(name)) for name in expand(pattern, allow_missing=True, **lists)]


def log_file(name):
    return result(f"logs/{name}.log")


def timings(name):
    return result(f"logs/{name}.tsv")


def figure(name):
    return [result(f"figures/{name}.{kind}") for kind in ("pdf", "png")]


def model_data(wildcards):
    """Their times do not count, since the model's settings hold a digest of what is in them."""
    return [ancient(local(path)) for path in STUDY.data_files(regime_of(wildcards))]


def model_environment(wildcards):
    return REGIMES[regime_of(wildcards)]["environment"] or SAMPLING


def exploration(wildcards):
    needed = wildcards.sampler == "smc" and STUDY.is_explored(wildcards.regime)
    return result(f"{wildcards.regime}/exploration.nc") if needed else []


def ensembles(wildcards):
    numbers = range(REGIMES[wildcards.regime]["ensembles"])
    folders = [f"{STUDY.owner(wildcards.regime, s)}/ensembles/{s}" for s in STUDY.samplers]
    return [result(f"{folder}/{number}.nc") for folder in folders for number in numbers]


def reference(wildcards):
    return result(f"{STUDY.owner(wildcards.regime, 'reference')}/reference.nc")


def assessed(names):
    """What scoring the densities of these names needs."""
    return {
        "samples": result("{regime}/samples.nc"),
        "reference": reference,
        "densities": results("{regime}/fht_{name}.nc", name=names),
        "data": model_data,
    }


def scan_inputs(wildcards):
    listed = {source: STUDY.scan_files(wildcards.regime, source) for source in SCAN_SOURCES}
    return {
        source: [result(file) for file in dict.fromkeys(files) if file]
        for source, files in listed.items()
    }


def drawn_scan(wildcards):
    is_averaged = wildcards.regime in STUDY.averaged()
    return result(f"{wildcards.regime}/{'average' if is_averaged else 'scan'}.nc")


def passage_files(wildcards):
    folders = [
        f"{wildcards.regime}/passage/{beta}" for beta in STUDY.passage_betas(wildcards.regime)
    ]
    numbers = range(REGIMES[wildcards.regime]["passage"]["repeats"])
    return {
        "plans": [result(f"{folder}/plan.nc") for folder in folders],
        "repeats": [result(f"{folder}/{number}.nc") for folder in folders for number in numbers],
    }


def particles_after(regime, rounds):
    return result(f"{regime}/guided/samples_{rounds}.nc" if rounds else f"{regime}/samples.nc")


def rounds_of(wildcards):
    return range(STUDY.rounds(wildcards.regime) + 1)
