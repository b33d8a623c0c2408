"""The workflow taken from the package: by a new study, and as the docs' module."""

import re

import pytest

from gibbsfht.cli import main
from project import ROOT, Project


def test_a_new_study_plans_what_the_checkout_does(tmp_path):
    assert main(["init", str(tmp_path / "study")]) == 0
    study, checkout = Project(tmp_path / "study", copied=()), Project(tmp_path / "checkout")
    assert study.planned() == checkout.planned() != {}


@pytest.mark.whole_run
def test_the_documented_module_runs_under_its_prefix(tmp_path):
    docs = (ROOT / "docs/studies.md").read_text()
    (tmp_path / "Snakefile").write_text(re.search(r"```snakemake\n(.*?)```", docs, re.S)[1])
    project = Project(tmp_path, copied=())
    project.config |= {"results": "results", "samplers": ["smc"]}
    project.config["defaults"] |= {
        "ensembles": 2,
        "guided": {"rounds": 0},
        "generator": {"max_sites": 0},
    }
    project.save()
    project.run()
    assert (tmp_path / "gibbs/results/figures/ring.pdf").is_file()
    assert not project.results.exists()
    assert "Nothing to be done" in project.run("-n")
