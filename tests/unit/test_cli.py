import io
import pickle

import numpy as np
import pytest
import xarray as xr

import gibbsfht as gf
from gibbsfht.cli.arguments import main
from gibbsfht.readers.samples import as_table

X = (np.random.default_rng(0).gamma(2, size=(60, 3)) * [1, -100, 0.01]).round(5)
WEIGHTS = np.linspace(1, 2, 60)


def text(delimiter=",", header="", index=None, x=X):
    rows = [
        [*([] if index is None else [index(i)]), *map(repr, row)]
        for i, row in enumerate(x.tolist())
    ]
    return header + "".join(delimiter.join(row) + "\n" for row in rows)


SAVED = {
    "plain": text().encode(),
    "mark": text().encode("utf-8-sig"),
    "excel unicode": text("\t", "a\tb\tc\n").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": text().encode("utf-16-le"),
    "code page": text(header="größe,b,c\n").encode("cp1252"),
    "old mac": text().replace("\n", "\r").encode(),
    "titled": text(header="Run 7 of 2026\n# a note\n\na,b,c\n").encode(),
    "pandas": text(header=",0,1,2\n", index=str).encode(),
    "pandas without index": text(header="0,1,2\n").encode(),
    "bare index": text(" ", index=lambda i: str(i + 1)).encode(),
    "r": text(" ", '"a" "b" "c"\n', index=lambda i: f'"{i * 7 % 60}"').encode(),
    "labels": text(header="name,a,b,c\n", index=lambda i: f"s{i}").encode(),
    "european": text(";", "sep=;\na;b;c\n").replace(".", ",").encode(),
    "spaced decimal commas": text("  ").replace(".", ",").encode(),
    "blank lines": text(", ").replace("\n", ",\n\n,,,\n").encode(),
}


@pytest.mark.filterwarnings("ignore:.*(left out|header)")
@pytest.mark.parametrize("form", SAVED)
def test_text_as_people_save_it(form, tmp_path):
    (tmp_path / "s.csv").write_bytes(SAVED[form])
    np.testing.assert_array_equal(as_table(tmp_path / "s.csv").x, X)


def test_weights_in_every_format(tmp_path):
    np.save(tmp_path / "x.npy", np.asfortranarray(X))
    np.savetxt(tmp_path / "w.txt", WEIGHTS)
    np.savez(tmp_path / "s.npz", samples=X, weights=WEIGHTS)
    np.savetxt(tmp_path / "s.txt", np.column_stack([WEIGHTS, X]), header="weight a b c")
    dataset = xr.Dataset(
        {"y": (("site", "sample"), X.T), "log_weight": ("sample", np.log(WEIGHTS))}
    )
    dataset.to_netcdf(tmp_path / "s.nc")
    expected = gf.fit(X, weights=WEIGHTS).pdf(X)
    for name, *options in (
        ["x.npy", "--weights", str(tmp_path / "w.txt")],
        ["s.npz"],
        ["s.txt"],
        ["s.nc"],
    ):
        assert main(["fit", str(tmp_path / name), "-o", str(tmp_path / "d.nc"), *options]) == 0
        np.testing.assert_allclose(gf.load(tmp_path / "d.nc").pdf(X), expected, rtol=1e-4)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was opened",)


def saved(function, *arrays):
    buffer = io.BytesIO()
    function(buffer, *arrays)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(header="1.5,nan,2.5\n").encode(), "line 1 has 'nan' in column 2"),
        (text(header="a,b,c\n1.5,oops,2.5\n").encode(), "line 2 has 'oops' in column b"),
        ((text() + "#N/A,1.0,2.0\n").encode(), "line 61"),
        ((text() + "1.5,2.5\n").encode(), "line 61 has 2 columns"),
        (text(header="a,b,c\n", x=X * 0 + 0.5).encode(), "all are constant"),
        (text(header="a,b,c,d\n").encode(), "empty column d"),
        (text(x=X[:4]).encode(), "too few samples"),
        (b"1,5\n2,25\n" * 20, "decimal comma"),
        (b"1,500\t2,250\n" * 40, "thousands"),
        (b"", "no rows"),
        (pickle.dumps(Trap()), "pickles are never opened"),
        (saved(np.save, np.array([Trap()])), "never unpickled"),
        (saved(np.savez, np.array([Trap()])), "never unpickled"),
        (saved(np.savez, X, X), "--variable"),
        (saved(np.save, X)[:300], "cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_named_and_nothing_is_written(content, message, tmp_path, capsys):
    (tmp_path / "samples").write_bytes(content)
    assert main(["fit", str(tmp_path / "samples"), "-o", str(tmp_path / "d.nc")]) == 1
    error = capsys.readouterr().err
    assert message in error
    assert str(tmp_path / "samples") in error
    assert not (tmp_path / "d.nc").exists()


def test_fit_inspect_sample_and_plot(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", X)
    for command in (
        "fit x.npy --positive -o d.nc",
        "inspect d.nc",
        "sample d.nc -n 30 --seed 1 --given 0=2 -o draws.csv",
        "plot d.nc --sites 2 0 -o pair.png",
        "plot d.nc --sites 1 -o one.pdf",
    ):
        assert main(command.split()) == 0
    printed = capsys.readouterr()
    assert "mass: 1.000000" in printed.out
    assert printed.err == ""  # no progress bars outside a terminal
    expected = gf.load("d.nc").condition({0: 2}).sample(30, seed=1)
    np.testing.assert_array_equal(np.loadtxt("draws.csv", delimiter=","), expected)
    assert (tmp_path / "pair.png").read_bytes().startswith(b"\x89PNG")
    assert main(["fit", "x.npy", "-o", "x.npy"]) == 1
    np.testing.assert_array_equal(np.load("x.npy"), X)


def test_init_never_overwrites(tmp_path):
    (tmp_path / "Snakefile").write_text("mine")
    assert main(["init", str(tmp_path)]) == 0
    assert (tmp_path / "Snakefile").read_text() == "mine"
    assert (tmp_path / "config/config.yaml").is_file()
    assert not (tmp_path / "workflow").exists()
