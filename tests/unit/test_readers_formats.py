"""The formats that other programs write are read rightly, however they were saved."""

import bz2
import gzip
import lzma
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import gibbsfht as gf
from format_cases import FOLDER, cases_testing
from gibbsfht.cli import main
from gibbsfht.readers.samples import as_table
from gibbsfht.readers.table import Choices

CASES = cases_testing("layout")
CHOICES = {"lattice_shape": Choices(shape=(6, 6)), "emcee_get_chain": Choices(skip=0.25)}
# What a refusal must say; or a warning, and the choices that then give the right reading.
REFUSED = {
    "multinest_equal": "log density.*--drop 4",
    "emcee_lzf": "compression",
    "json": "is JSON",
    "parquet": "is Parquet",
    "lammps_log": "a LAMMPS log",
    "polychord_dead": "dead points",
}
DOUBTED = {
    "lattice": ("--shape 6 6", Choices(shape=(6, 6))),
    "emcee_get_chain": ("--axes step walker", Choices(skip=0.25, axes=("step", "walker"))),
}
X = np.random.default_rng(0).normal(size=(300, 3)) + np.array([1, -2, 5])


def path_of(name):
    return CASES[name]["files"][0]


def assert_is(table, case):
    assert np.allclose(np.average(table.x, 0, table.weights), case["mean"], atol=1e-4)
    assert case["names"] is None or list(table.variables.names) == case["names"]


@pytest.mark.parametrize("name", CASES)
def test_each_is_read_rightly_or_asks(name):
    choices = CHOICES.get(name, Choices())
    if name in REFUSED:
        assert CASES[name]["may_ask"]
        with pytest.raises(gf.InputError, match=REFUSED[name]):
            as_table(path_of(name), choices)
        return
    if name in DOUBTED:
        with pytest.warns(UserWarning, match=DOUBTED[name][0]):
            as_table(path_of(name), choices)
        choices = DOUBTED[name][1]
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert_is(as_table(path_of(name), choices), CASES[name])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("delimiter", "decimal"), [("\t", "."), (",", "."), (";", ","), (" ", ".")]
)
@pytest.mark.parametrize("name", ["beast", "cobaya_logz", "getdist_title", "montepython_burn"])
def test_a_format_reads_the_same_however_it_is_saved(tmp_path, name, delimiter, decimal, encoding):
    path = Path(shutil.copytree(path_of(name).parent, tmp_path / "copy"), path_of(name).name)
    lines = [
        line if line.startswith("#") else delimiter.join(line.replace(".", decimal).split())
        for line in path.read_text().splitlines()
    ]
    path.write_bytes(
        "\r\n".join(["# Résultats of the second run", "", *lines, ""]).encode(encoding)
    )
    assert_is(as_table(path), CASES[name])


@pytest.mark.parametrize(("module", "ending"), [(gzip, ".gz"), (bz2, ".bz2"), (lzma, ".xz")])
def test_a_compressed_chain_keeps_its_names_file_and_a_cut_one_is_refused(tmp_path, module, ending):
    shutil.copy(FOLDER / "getdist/title/run.paramnames", tmp_path)
    path, packed = (
        tmp_path / f"run_1.txt{ending}",
        module.compress(path_of("getdist_title").read_bytes()),
    )
    path.write_bytes(packed)
    assert_is(as_table(path), CASES["getdist_title"])
    path.write_bytes(packed[:-500])
    with pytest.raises(gf.InputError, match="cannot be read"):
        as_table(path)


@pytest.mark.parametrize(
    ("name", "low", "high"), [("getdist_ranges", 0, 2 * np.pi), ("gromacs_rama", -180, 180)]
)
def test_no_draw_leaves_an_angles_range(name, low, high):
    density = gf.fit(path_of(name), positive=True)
    angles = density.sample(5000, 0)[:, density.variables.periodic]
    assert low <= angles.min() < angles.max() <= high


def test_walls_come_from_cobayas_yaml_or_by_name(tmp_path):
    rows = np.column_stack([np.ones(300), X[:, 0], abs(X)])
    np.savetxt(tmp_path / "run.1.txt", rows, header="weight minuslogpost a b c")
    (tmp_path / "run.updated.yaml").write_text(
        "likelihood: {own: !!python/name:some.thing ''}\n"
        "params:\n  a: {prior: {min: 0, max: 1e1}}\n  b: {derived: true, min: 0}\n  d: 3\n"
    )
    chain, output = str(tmp_path / "run.1.txt"), str(tmp_path / "q.nc")
    assert not main(["fit", "--domain", "c=-1:", chain, "--positive", "-o", output])
    variables = gf.load(output).variables
    assert (variables.low.tolist(), variables.high.tolist()) == ([0, 0, -1], [10, np.inf, np.inf])
    assert not main(["fit", "--domain", "-1", "20", chain, "--positive", "-o", output])
    with pytest.raises(gf.InputError, match="domain has 'e'"):
        gf.fit(chain, domain={"e": (0, 1)})


@pytest.mark.filterwarnings("ignore:one Gaussian fits better")
def test_a_derived_column_is_named_as_drop_takes_it():
    with pytest.warns(UserWarning, match="column 3 is derived.*--drop 3"):
        gf.fit(path_of("unnamed_derived"))


@pytest.mark.filterwarnings("default:column fixed")
def test_a_constant_column_is_left_out_and_plot_ignores_what_it_does_not_use(tmp_path, capsys):
    path, output = tmp_path / "x.csv", str(tmp_path / "q.nc")
    np.savetxt(path, np.c_[X, np.ones(300)], delimiter=",", header="a,b,c,fixed", comments="")
    assert not main(["fit", str(path), "--positive", "-o", output])
    assert re.search("fixed is constant", capsys.readouterr().err)
    np.savetxt(path, np.c_[X, np.full(300, np.nan)], delimiter=",", header="a,b,c,d", comments="")
    assert not main(["plot", output, str(path), "-o", str(tmp_path / "corner.png")])
