"""Run every code block of the README, the tutorials and the recipes, in order, in a study's folder.

package.sh starts it with an installed gibbsfht on the PATH, which stands in for `./run`.
"""

import csv
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
ELSEWHERE = ("pytest",)  # .ci/run does that
QUICK_REGIMES = ("gl1d_asymmetric", "gl2d_asymmetric")  # the others take the same rules
# Other runs are too long, so they are only planned.
SMALL = ("config/quick.yaml", "config/mixture.yaml", "config/study.yaml", "config/disorder.yaml")
SEEDS = 4  # of the disorder, in place of 100


def shell(line):
    command = shlex.split(line.removeprefix("./run "), comments=True)
    if command[0] == "cd":
        os.chdir(command[1])
    elif shlex.join(command) not in ELSEWHERE:
        if command[0] == "snakemake" and command[-1] not in SMALL:
            command.append("--dry-run")
        elif command[-1] == "config/quick.yaml":
            command += ["--config", f"run=[{','.join(QUICK_REGIMES)}]"]
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        assert not done.returncode, f"{line}\n{done.stdout[-4000:]}"


def follow(page, heading=""):
    """Run a page's blocks from this heading on, and return the names that they define."""
    names, text = {}, (ROOT / page).read_text("utf-8")
    for language, block in re.findall(r"```(\w*)\n(.*?)```", text[text.index(heading) :], re.S):
        if language == "python":
            exec(block, names)
        elif language == "snakemake":
            with open("Snakefile", "a", encoding="utf-8") as snakefile:
                snakefile.write(f"\n\n{block}")
        else:
            for line in block.splitlines():
                shell(line)
    return names


sys.path.insert(0, "")
study = Path.cwd()
readme = follow("README.md")
assert readme["run"].converged and readme["decay"].converged
assert not readme["learned"].info["warnings"]
for regime in QUICK_REGIMES:
    assert (study / f"results/quick/figures/{regime}.pdf").stat().st_size

tutorial = follow("docs/tutorial.md")
run = tutorial["run"]
assert tutorial["model"].compiled
assert np.all(np.abs(run.mode - [0.6, 0.3, 0.1]) < 4 * run.mode_se)
assert abs(run.log_z - 8 * np.log(2 * np.pi)) < min(0.1, 4 * run.log_z_se)
assert tutorial["draws"].mean() < -2.5
with open("results/mixture/scorecard.csv", encoding="utf-8") as file:
    rows = {(row["sampler"], row["quantity"]): row for row in csv.DictReader(file)}
assert rows["smc", "log_z"]["verdict"] == "agrees"

lattice = follow("docs/lattice_tutorial.md")
found, pinned, run = lattice["found"], lattice["pinned"], lattice["run"]
assert abs(found.beta - 1) < 3 * found.beta_se < 0.05
assert abs(pinned.log_z - run.log_z) < 4 * np.hypot(pinned.log_z_error, run.log_z_se)
assert lattice["profile"].converged
assert (study / "results/study/my_chain/scan.csv").stat().st_size
assert abs(lattice["neighbours"].sum() * 0.04**2 - 1) < 0.01

disorder = study / "config/disorder.yaml"
disorder.write_text(disorder.read_text().replace("range: 100", f"range: {SEEDS}"))
recipes = follow("docs/recipes.md")
misses = (recipes["denoised"] - recipes["truth"]) / recipes["spread"]
assert abs(np.mean(misses**2) - 1) < 4 * np.std(misses**2) / np.sqrt(misses.size)
assert abs(recipes["levels"][1] - 1.934122) < 1e-3
assert recipes["profile"].converged and recipes["profile"].barrier_from > 0.8
assert recipes["decay"].converged and recipes["frames"][-1].mean() <= -0.8
assert np.all(recipes["average"]["count"] == SEEDS)
info = recipes["learned"].info
assert abs(info["stiffness"][1, 0] - 0.4) < 4 * info["stiffness_se"][1, 0]
assert not info["warnings"]

follow("docs/studies.md", "## A rule of your own")
assert (study / "results/mixture/mixture/extremes.txt").read_text().startswith("from -")
