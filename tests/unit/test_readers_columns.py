"""Bookkeeping is told from variables by the format and the values, whatever its name."""

import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import gibbsfht as gf
from format_cases import cases_testing
from gibbsfht.readers.samples import as_table
from gibbsfht.readers.table import Choices

CASES = cases_testing("columns")
REFUSED = {"amber_mdout", "nautilus_hdf5", "spreadsheet_footer"}
# These keep a doubtful column and say how to drop it. Following that gives the right reading.
DOUBTED = {"namd_fepout", "dynesty_csv", "sampler_statistics"}
RENAMED = {
    "plumed_restart": {"time": "tau", "mtd.acc": "mtd.q1", "mtd.pace": "mtd.q2"},
    "bias_components": {"time": "u", "ext.": "other."},
    "sampler_statistics": {"draw": "n", "energy": "h", "accept_prob": "p", "num_steps": "k"},
    "dynesty_csv": {"logvol": "v", "logzerr": "e", "logz": "z", "information": "i", "ncall": "n"},
    "lammps": {"TimeStep": "Tick"},
}
RNG = np.random.default_rng(0)
X = RNG.normal(size=(600, 3)) + np.array([1, -2, 5])


def reading(samples, **choices):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = as_table(samples, Choices(**choices))
    return table, "\n".join(str(one.message) for one in caught)


def assert_right(name, files):
    case = CASES[name]
    choices = {"weights": case["flags"][1]} if case["flags"] else {}
    table, said = reading(files, **choices)
    advised = " ".join(re.findall(r"--drop (.*)", said)).split()
    assert bool(advised) == (name in DOUBTED), said
    if advised:
        table = reading(files, drop=advised)[0]
    assert np.allclose(np.average(table.x, 0, table.weights), case["mean"], atol=2e-4)
    assert case["names"] is None or list(table.variables.names) == case["names"]
    return said


@pytest.mark.parametrize("name", CASES)
def test_each_file_is_read_rightly_or_refused_with_its_cause(name):
    case = CASES[name]
    if name in REFUSED:
        with pytest.raises(gf.InputError, match=case["names_cause"]):
            reading(case["files"])
        return
    said = assert_right(name, case["files"])
    if name in DOUBTED | {"plumed_hills", "plumed_log_weights"}:
        assert re.search(case["may_warn"], said)


def copied(name, folder):
    path = CASES[name]["files"][0]
    return Path(shutil.copytree(path.parent, folder / "copy"), path.name)


@pytest.mark.parametrize("name", RENAMED)
def test_bookkeeping_under_other_names(tmp_path, name):
    path = copied(name, tmp_path)
    text = path.read_text()
    for old, new in RENAMED[name].items():
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)
    assert_right(name, [path])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("delimiter", "decimal"), [("\t", "."), (",", "."), (";", ",")])
@pytest.mark.parametrize(
    "name", ["cp2k_ener", "cobaya_tempered", "plumed_hills", "namd_fepout", "printed_tuples"]
)
def test_other_separators_encodings_and_titles(tmp_path, name, delimiter, decimal, encoding):
    path = copied(name, tmp_path)
    lines = [
        line if "#" in line else delimiter.join(line.replace(",", "").replace(".", decimal).split())
        for line in path.read_text().splitlines()
    ]
    path.write_bytes("\r\n".join(["# Résultats of the run", "", *lines, ""]).encode(encoding))
    assert_right(name, [path])


@pytest.mark.parametrize("memory", [0, 0.99, 0.9999, 1])
@pytest.mark.parametrize("correlation", [0, 0.999999])
def test_no_variable_of_a_slow_or_correlated_chain_is_lost(memory, correlation):
    for seed in range(20):
        noise = np.random.default_rng(seed).normal(size=(300, 3))
        x = lfilter([1], [1, -memory], noise, axis=0)
        x[:, 1] = correlation * x[:, 0] + np.sqrt(1 - correlation**2) * x[:, 1]
        x[:, 2] += 50 * 0.98 ** np.arange(300)  # a burn-in
        assert reading(pd.DataFrame(x, columns=list("abc")))[0].x.shape == x.shape


def test_clocks_and_averages_go_wherever_they_stand_but_not_from_arrays_or_chosen_columns():
    frame = pd.DataFrame(X, columns=list("abc"))
    frame.insert(2, "u", np.arange(600) // 4 * 0.002)
    frame["m"] = frame.b.expanding().mean()
    table, said = reading(frame)
    assert (table.variables.names, said) == (("a", "b", "c"), "")
    assert reading(frame.to_numpy())[0].x.shape == (600, 5)
    assert reading(frame, columns=["u", "m"])[0].x.shape == (600, 2)
    frame["wall"], frame["tries"] = RNG.random(600).cumsum(), RNG.poisson(30, 600)
    table, said = reading(frame)
    assert table.variables.names == ("a", "b", "c", "wall", "tries")
    assert "--drop wall" in said and "--drop tries" in said


@pytest.mark.parametrize("wrapping", ["{}kg", "x={}", "np.float64({})", "<{}>"])
def test_numbers_are_never_dropped_as_labels(tmp_path, wrapping):
    frame = pd.DataFrame(X.round(4), columns=list("abc"))
    frame["b"] = frame.b.map(wrapping.format)
    frame.to_csv(tmp_path / "x.csv", index=False)
    for samples in (frame, tmp_path / "x.csv"):
        with pytest.raises(gf.InputError, match="--drop b"):
            reading(samples)


def test_numbers_kept_as_text_are_read_and_dates_are_labels():
    frame = pd.DataFrame(X, columns=list("abc")).astype({"b": str})
    frame["when"] = pd.date_range("2020", periods=600, freq="1500ms").astype(str)
    np.testing.assert_array_equal(reading(frame)[0].x, X)


@pytest.mark.parametrize("mark", ["", "# "])
@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Box side   Number of atoms   Heat", ("Box side", "Number of atoms", "Heat")),
        ("Side (nm) Mass Heat [kJ]", ("Side (nm)", "Mass", "Heat [kJ]")),
        ("Box side Total mass Heat", None),
    ],
)
def test_a_header_with_spaces_is_aligned_or_reported(tmp_path, mark, header, names):
    np.savetxt(tmp_path / "x.dat", X, header=header, comments=mark)
    table, said = reading(tmp_path / "x.dat")
    assert table.variables.names == names
    assert ("5 words for 3 columns" in said) == (names is None)


def test_either_reading_of_the_weights_can_be_chosen():
    files = CASES["plumed_log_weights"]["files"]
    logs, plain = reading(files)[0], reading(files, log_weights=False)[0]
    np.testing.assert_allclose(np.log(logs.weights), plain.weights - plain.weights.max())
    given = reading(X, weights=X[:, 1], log_weights=True)[0].weights
    np.testing.assert_allclose(np.log(given), X[:, 1] - X[:, 1].max())
    with pytest.raises(gf.InputError, match="--log-weights"):
        gf.fit(X, weights=X[:, 1])


@pytest.mark.parametrize("axes", [("step", "chain"), ("chain", "step")])
def test_axes_apply_to_each_array_of_a_dict(axes):
    arrays = {"a": X[:, 0].reshape(150, 4), "b": X[:, 1:].reshape(150, 4, 2)}
    if axes[0] == "chain":
        arrays = {name: values.swapaxes(0, 1) for name, values in arrays.items()}
    table = reading(arrays, axes=axes, skip=50)[0]
    assert table.variables.names == ("a", "b[0]", "b[1]")
    np.testing.assert_array_equal(table.x[table.groups == 1], X[201::4])
