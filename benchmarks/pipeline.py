"""The whole workflow, once on two cores and once on one. Arguments are passed on to Snakemake."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

from timing import medians, report


def snakemake(*arguments, cwd=Path(__file__).parents[1]):
    command = [sys.executable, "-m", "snakemake", *map(str, arguments)]
    subprocess.run(command, cwd=cwd, check=True, capture_output=True)


def job_costs(results):
    """The last line of every log, by (regime, kind of job)."""
    costs = defaultdict(list)
    for log in Path(results, "logs").rglob("*.log"):
        if "cost:" in (text := log.read_text()):  # a batch's log has none of its own
            kind = re.sub(r"_\d+$", "", log.stem)
            costs[log.parent.name, kind].append(
                json.loads(text.rsplit("cost:", 1)[1].splitlines()[0])
            )
    return costs


def report_costs(results, total_cpu):
    costs = job_costs(results)
    cpu = defaultdict(
        float, {key: sum(job["cpu_seconds"] for job in jobs) for key, jobs in costs.items()}
    )
    work = sum(cpu.values()) - sum(
        job["overhead_seconds"] for jobs in costs.values() for job in jobs
    )
    share = 1 - work / total_cpu
    result = f"{share:.0%} of {total_cpu:.0f} s"
    report("Snakemake, start-up, imports, compiling and files", result)
    for kind in sorted({kind for _, kind in costs}):
        jobs = [job for key in costs if key[1] == kind for job in costs[key]]
        longest, peak = (max(job[name] for job in jobs) for name in ("cpu_seconds", "peak_mb"))
        report(f"{len(jobs)} {kind} jobs", f"at most {longest:.1f} s and {peak} MB")
    chains = []
    for regime in sorted({regime for regime, kind in costs if kind == "gather"}):
        for kind in ("ensemble_smc", "positive_fit_smc"):
            ratio = cpu[regime, kind] / cpu[regime, "ensemble_ais"]
            report(f"{regime}: {kind} over its `ais` jobs", f"{ratio:.2f}×")
        fitted = ("gather", "positive_fit_smc", "assess", "figure_validation")
        guided = ("gather", "guided_fit", "guided_moves", "score_rounds", "figure_guided")
        chains += [sum(cpu[regime, kind] for kind in chain) for chain in (fitted, guided)]
    sampling = sum(seconds for (_, kind), seconds in cpu.items() if kind.startswith("ensemble"))
    result = f"{sampling:.0f} s of ensembles / 32 + {max(chains):.0f} s of critical path"
    report("projection for 32 cores", f"{result} = {sampling / 32 + max(chains):.0f} s")


def report_dry_run(finished_dry_run):
    with tempfile.TemporaryDirectory() as empty:
        Path(empty, "Snakefile").touch()
        contestants = {"ours": finished_dry_run, "empty": partial(snakemake, "-n", cwd=empty)}
        seconds = medians(contestants, clock=time.perf_counter)
    ratio = seconds["ours"] / seconds["empty"]
    report("dry run over an empty Snakefile's", f"{ratio:.1f}× ({seconds['ours']:.1f} s)")


def main(extra):
    wall, cpu = {}, {}
    with tempfile.TemporaryDirectory() as work:
        for cores in (1, 2):
            os.environ["GIBBSFHT_CACHE"] = f"{work}/kernels{cores}"  # so that compiling is counted
            options = (*extra, "--cores", cores, "--config", f"results={work}/{cores}")
            before = os.times()
            snakemake(*options)
            after = os.times()
            wall[cores], cpu[cores] = (
                after.elapsed - before.elapsed,
                sum(after[2:4]) - sum(before[2:4]),
            )
        ratio = wall[1] / wall[2]
        report("two cores over one", f"{ratio:.2f}× ({wall[2]:.0f} s)")
        report_costs(f"{work}/2", cpu[2])
        report_dry_run(partial(snakemake, "-n", *options))


if __name__ == "__main__":
    main(sys.argv[1:])
