"""No run ends in "Nothing to be done" over results that are wrong."""

import os
import re
import shutil

import pytest

from project import ROOT, Project

pytestmark = pytest.mark.whole_run

SAMPLES, SKETCH = "results/own/samples.nc", "results/own/fht_smc.nc"
BOWL = {"shape": [4], "onsite": [0, 0, 1]}
MODEL = """import glob, os
dim, batched, centre = 1, True, 1.0
{}
def energy(x): return (x[:, 0] - centre) ** 2
"""


def study(folder, model, **changes):
    project = Project(folder)
    own = {"model": model, "beta": 1, "ensembles": 2, "fht": {"rank": 1}} | changes
    project.config |= {"results": "results", "run": ["own"], "samplers": ["smc"]}
    project.config["regimes"]["own"] = own
    project.save()
    return project


@pytest.mark.parametrize("batch", [1, 60])
def test_results_that_another_study_wrote_are_made_again_unless_touched(tmp_path, batch):
    first, second = (study(tmp_path / str(beta), BOWL, beta=beta) for beta in (1, 3))
    samples = str(tmp_path / "shared/own/samples.nc")
    for project in (first, second, first):
        project.config |= {"results": str(tmp_path / "shared"), "batch": batch}
        project.save()
        project.run(samples)
    assert first.load("own/samples.nc").beta.item() == 1
    assert not first.planned(samples)
    second.run(samples, "--touch")
    assert not second.planned(samples)
    assert second.load("own/samples.nc").beta.item() == 1


def test_a_restored_backup_is_made_again_with_or_without_its_logs(tmp_path):
    project = study(tmp_path, BOWL)
    project.run(SKETCH)
    shutil.copytree(project.results, tmp_path / "backup")
    project.config["seed"] = 2
    project.save()
    project.run(SKETCH)
    # The sketch's own settings are the same in both, and only its input differs.
    for name in ("own/fht_smc.nc", "logs/own/sketch_smc.log"):
        shutil.copy2(tmp_path / "backup" / name, project.results / name)
        assert project.planned(SKETCH) == {"sketch own smc": 1}
    shutil.copytree(tmp_path / "backup", project.results, dirs_exist_ok=True)
    assert project.planned(SKETCH)["ensemble own smc"] == 2


def test_a_copy_that_lost_its_times_and_a_comment_in_a_field_file_rerun_nothing(tmp_path):
    project = study(tmp_path, BOWL | {"field": "field.txt"})
    (tmp_path / "field.txt").write_text("0 1 0 -1")
    project.run(SKETCH)
    (tmp_path / "field.txt").write_text("# measured on Monday\n0 1 0 -1")
    for path in sorted(project.results.rglob("*"), key=os.path.getmtime, reverse=True):
        path.touch()
    assert not project.planned(SKETCH)
    (tmp_path / "field.txt").write_text("0 1 0 1")
    assert project.planned(SKETCH)["ensemble own smc"] == 2


@pytest.mark.parametrize(
    ("lines", "name", "before"),
    [
        (
            "def f(x):\n    import late\n    return late.a * x\nobservables = {'f': f}",
            "late.py",
            "a = 1",
        ),
        ("def unused():\n    import late", "late.py", "a = 1"),
        (
            "if os.path.exists(f'c{1 + 1}.txt'): centre = float(open(f'c{1 + 1}.txt').read())",
            "c2.txt",
            None,
        ),
        ("for name in glob.glob('*.dat'): centre = float(open(name).read())", "new.dat", None),
        ("try: from local import centre\nexcept ImportError: pass", "local.py", None),
    ],
    ids=["late import", "unreached import", "exists", "glob", "optional module"],
)
def test_what_a_model_reaches_late_or_once_it_exists_is_watched(tmp_path, lines, name, before):
    project = study(tmp_path, "model.py")
    (tmp_path / "model.py").write_text(MODEL.format(lines))
    if before:
        (tmp_path / name).write_text(before)

    def planned_settings():
        return re.findall(r'"digest": "\w+"', project.run("results/own/exploration.nc", "-n", "-p"))

    earlier = planned_settings()
    (tmp_path / name).write_text("a = centre = 5" if name.endswith(".py") else "5")
    assert planned_settings() != earlier


def test_a_file_that_cannot_be_watched_is_named_by_the_job(tmp_path):
    project = study(tmp_path, "model.py")
    (tmp_path / "far1.txt").write_text("0")
    (tmp_path / "model.py").write_text(
        "dim, batched = 1, True\n"
        "def energy(x):\n"
        "    far = x.max() > 2 and float(open(f'far{dim}.txt').read())\n"
        "    return x[:, 0] ** 2 + far\n"
    )
    assert "far1.txt only while it ran" in project.run("results/own/exploration.nc")


def test_a_snakemake_that_lacks_a_private_name_costs_only_a_note(tmp_path):
    project = study(tmp_path, BOWL)
    rules = tmp_path / "workflow/rules/internals.smk"
    renamed = re.sub(
        r"\.(persistence|output_settings|resource_settings)", ".gone", rules.read_text()
    )
    rules.write_text(renamed)
    assert "so the terminal shows every job" in project.run(SAMPLES)
    assert "go unnoticed" in project.run(SAMPLES)


def test_an_unwritable_home_is_mended_by_one_variable(tmp_path):
    project, home = study(tmp_path, BOWL), str(tmp_path / "Snakefile/home")
    cache = {"HOME": home, "XDG_CACHE_HOME": str(tmp_path / "cache"), "GIBBSFHT_CACHE": ""}
    assert "cannot be written" not in project.run(SAMPLES, "-n", **cache)
    assert {path.name for path in (tmp_path / "cache").iterdir()} == {"gibbsfht", "snakemake"}


def test_the_rule_in_the_manual_runs(tmp_path):
    project, page = study(tmp_path, BOWL), (ROOT / "docs/development.md").read_text()
    rule, step = re.search(r"```snakemake\n(.*?)```.*?```python\n(.*?)```", page, re.S).groups()
    assert rule.count("\n") <= 10
    with open(tmp_path / "workflow/rules/scoring.smk", "a") as rules:
        rules.write(f"\n\n{rule}")
    (tmp_path / "workflow/lib/gibbsfht/steps/extremes.py").write_text(step)
    project.run("results/own/extremes.txt")
    assert (
        f"{project.load('own/samples.nc').x.max():g}"
        in (project.results / "own/extremes.txt").read_text()
    )
