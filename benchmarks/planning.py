"""The time that Snakemake takes to plan a scan, against its number of points."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

from timing import report

ROOT = Path(__file__).parents[1]


def seconds_to_plan(points, samplers):
    scan = {"model.lambda_over_h": [0.1 + k / 100 for k in range(points // 2)]}
    regime = {"model": {"shape": [32]}, "beta": 6, "ensembles": 16}
    regime["scan"] = scan | {"model.cubic": [0, 0.01]}
    with tempfile.TemporaryDirectory() as folder:
        config = {"run": ["ring"], "samplers": samplers, "regimes": {"ring": regime}}
        Path(folder, "scan.yaml").write_text(yaml.safe_dump(config))
        command = [sys.executable, "-m", "snakemake", "scan", "--dry-run", "--cores", "2"]
        command += ["--snakefile", ROOT / "Snakefile", "--configfile", "scan.yaml"]
        started = time.monotonic()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return time.monotonic() - started


if __name__ == "__main__":
    for samplers, sizes in ((["smc"], (50, 100, 200, 400)), (["mala", "ais", "smc"], (200,))):
        for points in sizes:
            seconds = seconds_to_plan(points, samplers)
            report(f"{points} points of 16 ensembles, {', '.join(samplers)}", f"{seconds:.1f} s")
