"""What a scan costs beyond its points: scans.py [POINTS]

A point is a 6×6 plane in a random field, with 16 ensembles. Snakemake's own time is included.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from timing import report

ROOT = Path(__file__).parents[1]
LOOP = """
import runpy, sys, gibbsfht as gf
model = runpy.run_path("examples/random_field.py")["model"]
for seed in range(int(sys.argv[1])):
    gf.sample(model(seed), 1, 16, 50, seed=seed)
"""


def cpu_of(*command):
    """Its CPU seconds, and what it printed."""
    before = sum(os.times()[2:4])
    done = subprocess.run(
        [sys.executable, *map(str, command)], cwd=ROOT, check=True, capture_output=True, text=True
    )
    return sum(os.times()[2:4]) - before, done.stdout + done.stderr


def main(points=200):
    config = yaml.safe_load((ROOT / "config/disorder.yaml").read_text())
    own = {"sweep": [1], "scan": {"model.parameters.seed": {"range": points}}}
    config["regimes"]["random_field"] |= own
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "scan.yaml")).write_text(yaml.safe_dump(config | {"results": folder}))
        snakemake = "-m", "snakemake", "--configfile", path, "--cores", 1
        cpu_of("-c", LOOP, 1)  # compiles
        loop = cpu_of("-c", LOOP, points)[0] / points
        sampling = cpu_of(*snakemake, "--until", "point", "--", "scan")[0] / points
        exact = cpu_of(*snakemake, "scan")[0] / points
        files = [own for own in Path(folder).rglob("seed~0/**/*") if own.is_file()]
    report("a point in a scan, over a loop", f"{sampling - loop:+.2f} s ({loop:.2f} s in the loop)")
    report("its exact answer, and its share of the tables", f"{exact:.2f} s")
    report("its files", len(files))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
