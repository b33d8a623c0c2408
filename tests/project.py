"""A private copy of the project, driven through real Snakemake."""

import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import xarray as xr
import yaml

ROOT = Path(__file__).parents[1]
# Anything that let this name reach a shell unquoted would fail, or make a file named oops.
HOSTILE = """it's "my" $(touch oops) `touch oops`; results"""


class Project:
    def __init__(self, folder, copied=("workflow", "config", "envs", "profiles", "Snakefile")):
        self.folder = folder
        for name in copied:
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
        self.config = yaml.safe_load((ROOT / "tests/tiny.yaml").read_text())
        self.config["results"] = HOSTILE
        self.save()

    @property
    def results(self):
        return self.folder / self.config["results"]

    def save(self):
        (self.folder / "tiny.yaml").write_text(yaml.safe_dump(self.config))

    def command(self, *arguments, cores=2):
        snakemake = [sys.executable, "-m", "snakemake", "--configfile", "tiny.yaml"]
        return [*snakemake, "--cores", str(cores), *arguments]

    def target(self, name):
        return f"{self.config['results']}/{name}"

    def run(self, *arguments, cores=2, fails=False, **environment):
        command = self.command(*arguments, cores=cores)
        done = subprocess.run(
            command,
            cwd=self.folder,
            stdout=-1,
            stderr=subprocess.STDOUT,
            text=True,
            env=os.environ | environment,
        )
        assert bool(done.returncode) == fails, done.stdout[-4000:]
        return done.stdout

    def planned(self, *arguments):
        """The jobs of a dry run, counted by "rule regime sampler"."""
        jobs = Counter()
        plan = self.run(*arguments, "-n")
        plan = re.sub(r"^ +(?=rule \w+:$)", "", plan, flags=re.M)  # a group's jobs are indented
        for rule, body in re.findall(r"^(?:local)?rule (\w+):\n((?: .*\n)+)", plan, re.M):
            wildcards = re.findall(r"\b(?:regime|sampler)=(\w+)", body)
            # A batch counts as the ensembles that it makes.
            outputs = "".join(re.findall(r"^ +output: .*", body, re.M))
            count = len(re.findall(r"/ensembles/\w+/\d+\.nc", outputs)) or 1
            jobs[" ".join([re.sub(r"_\d+_\d+$", "", rule), *wildcards])] += count
        del jobs["all"]
        return jobs

    def load(self, name):
        return xr.load_dataset(self.results / name)
