"""Sample, fit and plot once, with the lowest version of each dependency that we allow.

./run python tests/install/lowest.py
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parents[2]
PROGRAM = """
import gibbsfht as gf
import numpy as np
from gibbsfht.cli import main

lattice = gf.sample(gf.Lattice((4, 3), [0, 0, 1], stiffness=0), 1, seed=0)
assert abs(lattice.log_z - 6 * np.log(np.pi)) < 0.01
run = gf.sample(gf.Potential(lambda x: x[0] ** 2 + x[1] ** 2, dim=2), 1, seed=0)
assert abs(run.log_z - np.log(np.pi)) < 4 * run.log_z_se < 0.1
gf.fit(run, positive=True).save("density.nc")
assert main(["plot", "density.nc", "-o", "corner.png"]) == 0
"""

allowed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
lowest = [re.sub(r">=([\d.]+).*", r"==\1", requirement) for requirement in allowed]
with tempfile.TemporaryDirectory() as folder:
    venv.create(folder, symlinks=True)
    python = f"{folder}/bin/python"
    install = [sys.executable, "-m", "pip", "--python", python, "install", "--quiet"]
    subprocess.run(
        [*install, "--no-compile", "--only-binary", "numpy,scipy", ROOT, *lowest], check=True
    )
    environment = os.environ | {"GIBBSFHT_CACHE": f"{folder}/cache"}
    subprocess.run([python, "-c", PROGRAM], cwd=folder, env=environment, check=True)
    for command in (["gibbsfht", "init", "."], ["snakemake", "--dry-run", "--quiet"]):
        subprocess.run([f"{folder}/bin/{command[0]}", *command[1:]], cwd=folder, check=True)
print("lowest:", ", ".join(lowest), "can sample, fit and plot")
