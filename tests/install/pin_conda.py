"""Solve each environment in envs/, and pin every package of it for Linux on x86-64.

./run python tests/install/pin_conda.py    # with `micromamba` on the PATH

Snakemake installs `<name>.linux-64.pin.txt` in place of `<name>.yaml` where it can. These list
builds and not addresses, so they work behind any mirror of conda-forge.
"""

import json
import subprocess
import tempfile
from pathlib import Path

SOLVE = ["micromamba", "create", "--dry-run", "--json", "--yes", "--platform", "linux-64"]

for definition in sorted((Path(__file__).parents[2] / "envs").glob("*.yaml")):
    with tempfile.TemporaryDirectory() as folder:
        solved = subprocess.check_output(
            [*SOLVE, "--prefix", f"{folder}/env", "--file", definition]
        )
    packages = json.loads(solved)["actions"]["LINK"]
    pins = sorted(f"conda-forge::{p['name']}={p['version']}={p['build']}" for p in packages)
    lines = [f"# Written from {definition.name} by tests/install/pin_conda.py.", *pins, ""]
    definition.with_suffix(".linux-64.pin.txt").write_text("\n".join(lines))
