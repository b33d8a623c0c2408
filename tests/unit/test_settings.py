import copy
import re
from pathlib import Path

import pytest
import yaml
from snakemake.utils import update_config

import gibbsfht as gf
from gibbsfht.models.build import KINDS, schema_of
from gibbsfht.settings.resolve import resolve
from gibbsfht.settings.study import Study
from gibbsfht.support.digests import PACKAGE, files_used_by

ROOT = Path(__file__).parents[2]
SCHEMA = ROOT / "workflow/schemas/config.schema.yaml"
PAPER = yaml.safe_load((ROOT / "config/config.yaml").read_text())
WEAK = "regimes.gl1d_weak."


def changed(key, value):
    config = section = copy.deepcopy(PAPER)
    *path, last = key.split(".")
    for part in path:
        section = section[part]
    section[last] = value
    return resolve(config, SCHEMA)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("defaults.ensemble", 3, "defaults.ensemble: 3 .* Did you mean ensembles"),
        ("sed", 3, "Did you mean seed"),
        ("defaults.particles", -1, "defaults.particles is -1. It must be"),
        ("defaults.levels", 2.5, "levels is 2.5"),
        ("defaults.levels", True, "levels is True"),
        ("defaults.step", float("nan"), "step is 'nan'"),
        ("defaults.step", "0,0005", "step is '0,0005'"),
        ("defaults.particles", "1e9", "particles is 1000000000.* TB of memory"),
        ("run", ["gl1d_week"], "gl1d_week.*Did you mean gl1d_weak"),
        ("samplers", ["hmc"], "mala, ais or smc"),
        ("regimes.$(date)", {}, "a name of letters"),
        (WEAK + "beta", 0.5, "gl1d_weak.beta is 0.5, below beta0"),
        (WEAK + "marginal", [2, 256], "site 256 is not in shape"),
        (WEAK + "marginal", [2, 2], "different"),
        (WEAK + "fht.rank", 1000, "fht.rank is 1000.* TB of memory"),
        (WEAK + "model.onsite", [0, 1, -1], "does not confine"),
        (WEAK + "model", "nowhere.py", "not a file"),
        (WEAK + "model", {"shape": [4], "coupling": 1}, "gl1d_weak.model.mass2 is missing"),
        (WEAK + "model", {"shape": [4], "lamda_over_h": 1}, "Did you mean lambda_over_h"),
        (WEAK + "model.mass2", 1, "model.mass2: 1.0? is not a known setting|mass2: 1 is not"),
    ],
)
def test_mistakes_are_named(key, value, message):
    with pytest.raises(gf.InputError, match=message):
        changed(key, value)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("defaults.step", "5e-4"),
        ("defaults.particles", "1e2"),
        ("defaults.levels", 10.0),
        ("defaults.snooker", "true"),
        (WEAK + "sweep", ["4", 3.5, 2.5, 2.0, "1.5", 1]),
        ("defaults.starts", 1),
    ],
)
def test_other_spellings_resolve_to_the_same_text(key, value):
    assert repr(changed(key, value)) == repr(resolve(PAPER, SCHEMA))


def test_a_studys_regime_that_is_not_run_stops_only_that_study():
    config = copy.deepcopy(PAPER) | {"run": ["gl1d_weak"]}
    config["regimes"]["gl1d_intermediate"]["beta"] = 0.5
    with pytest.raises(gf.InputError, match=r"sketch_error.regime .* below beta0"):
        Study(resolve(config)).studied("sketch_error")
    assert Study(resolve(config)).studied("convergence") == "gl1d_asymmetric"


def test_a_new_kind_of_model_takes_one_file_and_one_line(tmp_path, monkeypatch):
    (tmp_path / "free_field.py").write_text(
        "from gibbsfht.models.phi4 import NUMBER, SHAPE, Phi4\n"
        "SETTINGS = {'required': ['shape'], 'properties': {'shape': SHAPE, 'mass': NUMBER}}\n"
        "def build(shape, mass): return Phi4(shape, mass**2, 0)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(KINDS, "mass", "free_field.build")
    regime = changed(WEAK + "model", {"shape": [3, 4], "mass": "2"})["regimes"]["gl1d_weak"]
    assert (regime["model"]["mass"], regime["sites"], regime["fht"]["half_width"]) == (2, 12, None)


def test_a_duplicate_key_is_refused(tmp_path):
    (tmp_path / "c.yaml").write_text("defaults:\n  levels: 1\n  levels: 2\n")
    with pytest.raises(gf.InputError, match="duplicate key 'levels' on lines 2 and 3"):
        resolve(PAPER, SCHEMA, [tmp_path / "c.yaml"])


def test_every_key_is_documented():
    def keys(schema):
        for key, rule in schema.get("properties", {}).items():
            yield from (key, *keys(rule))

    documented = set(
        re.findall(r"\w+", " ".join(re.findall("`.*?`", (ROOT / "config/README.md").read_text())))
    )
    for schema in (yaml.safe_load(SCHEMA.read_text()), *map(schema_of, KINDS)):
        assert set(keys(schema)) <= documented


@pytest.mark.parametrize("path", sorted((ROOT / "envs").glob("*.yaml")), ids=lambda path: path.stem)
def test_environment_pins_agree_with_the_lock(path):
    lock = (ROOT / "requirements.lock").read_text().splitlines()
    locked = {line.split(" ;")[0] for line in lock if ">= '3.12'" not in line}
    python, *pins = yaml.safe_load(path.read_text())["dependencies"]
    assert python.startswith("python ==3.11.")
    # conda-forge skips some of PyPI's patch releases.
    series = {pin.replace("-base", "").replace(" ", "").rpartition(".")[0] for pin in pins}
    assert series <= {pin.rpartition(".")[0] for pin in locked}


@pytest.mark.parametrize("path", sorted((ROOT / "envs").glob("*.yaml")), ids=lambda path: path.stem)
def test_environments_are_pinned_whole_and_without_a_host(path):
    text = path.with_suffix(".linux-64.pin.txt").read_text()
    pins = dict(re.findall(r"^conda-forge::([^=]+)=([^=]+)=\w+$", text, re.M))
    assert len(pins) == text.count("\n") - 1
    assert {"libblas", "hdf5"} <= pins.keys()
    for name, version in (
        pin.split(" ==") for pin in yaml.safe_load(path.read_text())["dependencies"]
    ):
        assert pins[name] == version, "run tests/install/pin_conda.py"


def merged_over_the_paper(overlay):
    config = copy.deepcopy(PAPER)
    update_config(config, copy.deepcopy(overlay))
    return resolve(config, overlay=overlay)


def test_a_config_of_an_earlier_release_keeps_its_meaning():
    earlier = yaml.safe_load((ROOT / "tests/releases/0.1/study/config/config.yaml").read_text())
    assert merged_over_the_paper(earlier)["regimes"] == resolve(earlier)["regimes"]


def test_a_changed_model_inherits_no_departure_unless_it_counts_its_bonds():
    def changed_model(**model):
        overlay = {"defaults": {"stretch": 3}, "regimes": {"gl2d_asymmetric": {"model": model}}}
        settings = merged_over_the_paper(overlay)
        own = settings["regimes"]["gl2d_asymmetric"]
        found = own["model"].get("bond_count"), own["ula_steps"], own["stretch"]
        return found, "".join(settings["notes"])

    found, notes = changed_model(cubic=0.02)
    assert found == (1, None, 3)
    assert "add bond_count: 2" in notes
    assert changed_model(cubic=0.02, bond_count=2) == ((2, 1, 3), "")


def test_the_text_overlay_reads_the_paper_as_release_0_1_did():
    earlier = yaml.safe_load((ROOT / "tests/releases/0.1/study/config/config.yaml").read_text())
    text = merged_over_the_paper(yaml.safe_load((ROOT / "config/text.yaml").read_text()))
    for name, regime in resolve(earlier)["regimes"].items():
        assert text["regimes"][name] | {"sweep": None} == regime | {"sweep": None}


def test_fits_and_samplers_do_not_reach_each_other():
    study = Study(resolve({}))

    def folders(module):
        files = files_used_by(f"gibbsfht.{module}", without=study.unused_by(module, None))
        return {file.relative_to(PACKAGE).parts[0] for file in files}

    assert "sampling" not in folders("steps.sketch")
    assert {"densities", "figures"}.isdisjoint(folders("steps.smc"))
    used = {
        file
        for step in ("ais", "smc", "barrier_repeat", "passage_repeat")
        for file in files_used_by(f"gibbsfht.steps.{step}")
    }
    unused = set((PACKAGE / "compiled/kernels").glob("*.py")) - used
    assert [file.stem for file in unused] == ["generator"]
