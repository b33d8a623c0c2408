"""What a finished run holds, and what each change reruns."""

import copy
import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gibbsfht as gf
from project import Project

pytestmark = pytest.mark.whole_run

SAMPLERS = ("mala", "ais", "smc")
GENERATOR = {"generator ring", "score_generator ring"}
SUMMARIES = {"scorecard", "summary"}


def shown(regime):
    rules = "assess", "paper_marginals", "paper_figure", "validation_figure"
    return {f"{rule} {regime}" for rule in rules} | SUMMARIES | {"claims"}


def fitted(regime):
    jobs = {f"sketch {regime} {sampler}" for sampler in SAMPLERS} | {f"positive_fit {regime} smc"}
    guided = ("guided_fit", "guided_moves", "score_rounds", "guided_figure")
    return jobs | shown(regime) | {f"{rule} ring" for rule in guided if regime == "ring"}


def gathered(regime):
    return {f"gather {regime}", f"learn {regime}"} | fitted(regime)


def everything(regime):
    jobs = {f"ensemble {regime} {s}" for s in SAMPLERS} | {f"reference {regime}"} | gathered(regime)
    return jobs | {f"solve {regime}"} | (GENERATOR if regime == "ring" else set())


def sampled_by(*samplers):
    jobs = {f"ensemble {regime} {name}" for regime in ("ring", "plane") for name in samplers}
    return jobs | gathered("ring") | gathered("plane")


REFERENCES = {"reference ring", "reference plane", "score_generator ring"}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("""the "checkout" isn't plain"""))
    project.config["run"] = ["ring", "plane"]
    project.save()
    project.run("all", "sketch_error", "binder")
    return project


@pytest.fixture
def project(finished):
    """For dry runs: the settings are put back afterwards."""
    config = copy.deepcopy(finished.config)
    yield finished
    finished.config = config
    finished.save()


def test_outputs(project):
    samples = project.load("ring/samples.nc")
    assert samples.x.dims == ("sampler", "start", "ensemble", "particle", "site")
    assert samples.log_z_se.dims == ("sampler", "start", "beta")
    assert samples.attrs["format_version"] == 2
    assert np.isnan(samples.x.sel(sampler="smc", start=-1)).all()
    assert np.isfinite(samples.log_z).sum() == samples.sizes["beta"]
    x = samples.x.sel(sampler="ais", start=-1).values
    plus, minus = (np.exp(-2 * np.mean((x - s) ** 2, axis=-1)).mean() for s in (1, -1))
    assert samples.iota.sel(sampler="ais", start=-1, beta=2) == pytest.approx(
        plus / (plus + minus), 1e-5
    )
    assert gf.load(project.results / "ring/fht_smc_positive.nc").positive
    with open(project.results / "scorecard.csv") as file:
        rows = {
            (r["regime"], r["sampler"], r["start"], r["quantity"]): r for r in csv.DictReader(file)
        }
    pair = rows["ring", "ais", "-1", "pair_moment"]
    assert float(pair["estimate"]) == pytest.approx(np.mean(x * np.roll(x, 3, axis=-1)), 1e-5)
    assert rows["plane", "smc", "1", "log_z"]["reference_method"] == "exact"
    assert rows["ring", "generator", "", "log_z"]["verdict"] == "agrees"
    assert gf.load(project.results / "ring/generator/generator.nc").shape == (8,)
    for name in (
        "ring_sketch_error",
        "binder_crossing",
        "structure",
        "ring",
        "plane",
        "ring_validation",
        "ring_guided",
    ):
        assert (project.results / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
    assert not list(project.folder.rglob("oops"))


def test_respelling_reruns_nothing(project):
    path = project.folder / "tiny.yaml"
    text = path.read_text().replace("levels: 10", "levels: 10.0").replace("0.0005", "5e-4")
    head, tail = text.split("figures:")
    path.write_text(f"# a comment\nfigures:{tail}{head}")
    module = project.folder / "workflow/lib/gibbsfht/compiled/random.py"
    module.write_text(module.read_text().replace('"""', '"""Reworded. ', 1) + "# a comment\n")
    assert not project.planned()
    assert "Nothing to be done" in project.run("-n", "--config", "defaults={levels: 1e1}")


FIGURES = {"summary", "structure_figure", "guided_figure ring"} | {
    f"{kind}_figure {regime}" for kind in ("paper", "validation") for regime in ("ring", "plane")
}
SKETCHES = {f"sketch ring {sampler}" for sampler in SAMPLERS}


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("figures.dpi", 50, FIGURES),
        ("regimes.ring.marginal", [0, 2], shown("ring")),
        ("regimes.ring.fht", {"rank": 2}, SKETCHES | shown("ring")),
        ("regimes.ring.fht", {"degree": 9}, SKETCHES | shown("ring")),
        ("regimes.ring.ensembles", 2, gathered("ring")),
        ("regimes.ring.mala_steps", 21, {"ensemble ring ais"} | gathered("ring")),
        ("regimes.plane.levels", 5, {"ensemble plane ais"} | gathered("plane")),
        (
            "regimes.ring.model",
            {"shape": [8], "lambda_over_h": 0.25, "cubic": 0.5},
            everything("ring"),
        ),
        ("regimes.ring.generator", {"draws": 2000}, {"score_generator ring"} | SUMMARIES),
        ("seed", 2, (everything("ring") | everything("plane")) - {"solve ring", "solve plane"}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_setting_reruns_what_it_invalidates(project, key, value, expected):
    *path, last = key.split(".")
    section = project.config
    for part in path:
        section = section[part]
    section[last] = value
    project.save()
    assert set(project.planned()) == expected


@pytest.mark.parametrize("batch", [1, 2, 60])
def test_more_ensembles_run_only_the_new_ones(project, batch):
    project.config["batch"] = batch
    project.save()
    assert not project.planned()
    project.config["regimes"]["ring"]["ensembles"] = 5
    project.save()
    planned = project.planned()
    assert [planned.pop(f"ensemble ring {sampler}") for sampler in SAMPLERS] == [2, 2, 2]
    assert set(planned) == gathered("ring")


def test_the_paper_needs_no_generator_guidance_or_positive_fit(project):
    kinds = ["reference", "gather", "paper_marginals", "paper_figure"]
    expected = {f"{kind} {regime}" for kind in kinds for regime in ("ring", "plane")}
    expected |= {f"ensemble {r} {s}" for r in ("ring", "plane") for s in SAMPLERS}
    expected |= {"sketch ring ais", "sketch plane ais", "structure_figure", "claims", "paper"}
    assert set(project.planned("paper", "-F")) == expected


def test_the_summary_opens_with_the_studys_own_results(project):
    opening = (project.results / "summary.html").read_text().split("<h1>Scorecard")[0]
    assert opening.count("<img") == 2
    assert "The Ginzburg-Landau model on 3 × 3 periodic sites, with λ/h = 0.25" in opening
    assert "the two AIS starts agree" not in opening  # these are not the paper's regimes
    assert list(project.results.glob("logs/ring/*.tsv"))


def test_a_new_regime_runs_alone(project):
    project.config["regimes"]["new"] = project.config["regimes"]["plane"]
    project.config["run"].append("new")
    project.save()
    assert set(project.planned()) == everything("new")


@pytest.mark.parametrize(
    ("module", "expected"),
    [
        ("figures/style.py", FIGURES),
        ("densities/fht/sketch.py", fitted("ring") | fitted("plane")),
        ("densities/generator/likelihood.py", GENERATOR | SUMMARIES),
        ("sampling/general/modes.py", set()),
        ("sampling/paper/langevin.py", set()),
        ("sampling/paper/ais.py", sampled_by("mala", "ais")),
        ("figures/guided.py", {"guided_figure ring"}),
        (
            "sampling/lattice/sampler.py",
            sampled_by("smc") | REFERENCES,
        ),
        ("compiled/random.py", everything("ring") | everything("plane")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_code_reruns_what_uses_it(project, module, expected):
    path = project.folder / "workflow/lib/gibbsfht" / module
    original = path.read_text()
    path.write_text(original + "EDITED = True\n")
    try:
        assert set(project.planned()) == expected
    finally:
        path.write_text(original)


def test_a_copy_without_metadata_or_times_reruns_what_changed_and_no_more(project, tmp_path):
    other = Project(tmp_path)
    other.config = copy.deepcopy(project.config)
    other.save()
    # Written last to first, so that inputs look newer than what was made from them.
    files = sorted(filter(Path.is_file, project.results.rglob("*")), key=os.path.getmtime)
    for file in reversed(files):
        copied = other.results / file.relative_to(project.results)
        copied.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, copied)
    assert not other.planned()
    other.config["regimes"]["ring"]["fht"] = {"rank": 2}
    other.config["figures"]["dpi"] = 50
    other.save()
    assert set(other.planned()) == SKETCHES | shown("ring") | FIGURES
    assert not other.planned("--rerun-triggers", "mtime")


def test_the_report_is_one_file_with_everything_and_needs_no_config(project):
    command = [sys.executable, "-m", "snakemake", "--report", "report.html"]
    subprocess.run(command, cwd=project.folder, check=True)
    report = (project.folder / "report.html").read_text()
    for expected in ("ring_validation.png", "scorecard.csv", "summary.html", "two standard errors"):
        assert expected in report
    assert 'src="http' not in report


def test_an_incremental_run_in_batches_on_one_core_equals_a_fresh_one_on_two(project, tmp_path):
    other = Project(tmp_path)
    other.config["regimes"]["ring"] |= {"ensembles": 4, "mala_steps": 5}
    other.save()
    other.run(other.target("ring/samples.nc"), cores=1)
    shutil.copy(project.folder / "tiny.yaml", other.folder)
    other.run(other.target("ring/fht_ais.nc"), "--config", "batch=2", cores=1)
    for name in ("ring/samples.nc", "ring/fht_ais.nc"):
        xr.testing.assert_identical(other.load(name), project.load(name))
