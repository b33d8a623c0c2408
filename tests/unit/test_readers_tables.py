"""Small files in the layouts that other programs write, and the objects that they return."""

import re

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gibbsfht as gf
from gibbsfht.cli import main
from gibbsfht.readers.samples import as_table
from gibbsfht.readers.table import Choices

RNG = np.random.default_rng(0)
X = (RNG.gamma(2, size=(60, 2)) * [1, -100]).round(5)
COUNTS, NOISE, ROWS = RNG.integers(1, 9, 60), RNG.normal(size=60).round(5), np.arange(60)
AB = ("a", "b")


def rows(*columns, delimiter=" "):
    lines = zip(*(np.broadcast_to(column, 60).tolist() for column in columns), strict=True)
    return "".join(delimiter.join(map(str, line)) + "\n" for line in lines)


def stan(settings, before=""):
    head = f"# stan_version_major = 2\n{settings}lp__,stepsize__,a,weight\n{before}"
    return f"{head}# Adaptation terminated\n# 1, 1\n{rows(NOISE, 0.5, *X.T, delimiter=',')}# done\n"


CHAIN = rows(COUNTS, NOISE, *X.T)
COLVAR = "#! FIELDS time a b\n#! SET min_a -pi\n#! SET max_a 4*pi\n"
LOG_PARAM = """data.parameters['b'] = [0, None, None, 0, 1, 'derived']
data.parameters['fixed'] = [1, None, None, 0, 1, 'cosmo']
#data.parameters['old'] = [1, None, None, 1, 1, 'cosmo']
data.parameters['a'] = [2.2, None, None, 0.1, 1, 'cosmo']
"""
# The files, the first of which is read; the names; the weights.
FORMATS = {
    "cmdstan": (
        {"s.csv": stan("# save_warmup = 0 (Default)\n# num_warmup = 9\n")},
        ("a", "weight"),
        None,
    ),
    "cmdstan with warm-up": (
        {"s.csv": stan("#  save_warmup = true\n# num_warmup = 5\n# thin = 2\n", "1,2,inf,4\n" * 3)},
        ("a", "weight"),
        None,
    ),
    "cmdstan variational": (
        {"s.csv": stan("# method = variational\n", "0,0,9,9\n")},
        ("a", "weight"),
        None,
    ),
    "getdist": ({"run_1.txt": CHAIN, "run.paramnames": "a\t\\alpha\nb*  B\n"}, AB, COUNTS),
    "cobaya": (
        {
            "r.1.txt": "#  weight minuslogpost a b minuslogprior__0 chi2__x\n"
            + rows(COUNTS, NOISE, *X.T, 2.5, NOISE)
        },
        AB,
        COUNTS,
    ),
    "montepython": (
        {
            "2026-01-01_60__1.txt": "".join(
                f"{w}  {n}\t{a}\t{b}\t\n" + "# After 9 accepted steps\n" * (i == 9)
                for i, w, n, a, b in zip(range(60), COUNTS, NOISE, *X.T, strict=True)
            ),
            "2026-01-01_60_.paramnames": "a \t a\nb \t b\n",
        },
        AB,
        COUNTS,
    ),
    "montepython without names": (
        {"2026-01-01_60__1.txt": CHAIN, "log.param": LOG_PARAM},
        AB,
        COUNTS,
    ),
    "plumed": (
        {"COLVAR": COLVAR + rows(ROWS % 30 / 10, *X.T).replace("\n0.0 ", f"\n{COLVAR}0.0 ")},
        AB,
        None,
    ),
    "gromacs": (
        {
            "e.xvg": '# gmx\n@ xaxis label "Time (ps)"\n@ s0 legend "a"\n@ s1 legend "LJ (SR)"\n'
            + rows(ROWS / 5, *X.T)
            + "&\n"
        },
        ("a", "LJ (SR)"),
        None,
    ),
    "lammps": (
        {"ave": "# Time-averaged data for fix 1\n# TimeStep a b\n" + rows(ROWS * 50, *X.T)},
        AB,
        None,
    ),
    "pandas": (
        {
            "p.csv": ",chain,draw,a,kind,b,lp\n"
            + rows(ROWS, ROWS // 30, ROWS % 30, X[:, 0], "x", X[:, 1], "", delimiter=",").replace(
                ",\n", ",-inf\n"
            )
        },
        AB,
        None,
    ),
    "r": ({"r.txt": '".chain" "a" "b"\n' + rows([f'"{i}"' for i in ROWS], 1, *X.T)}, AB, None),
    "ultranest": ({"post.txt": "weight logl a b\n" + CHAIN}, AB, COUNTS),
    "log weights": (
        {"n.csv": "a,b,logl,logwt\n" + rows(*X.T, NOISE, np.log(COUNTS) - 900, delimiter=",")},
        AB,
        COUNTS,
    ),
    "a variable called time": (
        {"t.csv": "time,b\n" + rows(*X.T, delimiter=",")},
        ("time", "b"),
        None,
    ),
    "units": ({"u.csv": "a,b,\n[m],[s],\n" + rows(*X.T, delimiter=",")}, AB, None),
    "index last": ({"i.csv": "a,b,\n" + rows(*X.T, ROWS, delimiter=",")}, AB, None),
    "unnamed time": ({"t.dat": rows(ROWS * 0.25, *X.T)}, None, None),
}


def assert_read(table, names, weights, x=X):
    np.testing.assert_array_equal(table.x, x)
    assert table.variables.names == names
    if weights is None:
        assert table.weights is None
    else:
        np.testing.assert_allclose(table.weights / table.weights.sum(), weights / weights.sum())


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("kind", FORMATS)
def test_text_formats_need_no_flags(kind, folder):
    files, names, weights = FORMATS[kind]
    for name, text in files.items():
        (folder / name).write_text(text)
    table = as_table(next(iter(files)))
    assert_read(table, names, weights)
    assert table.variables.periodic.tolist() == [kind == "plumed", False]


def test_emcee_leaves_out_its_unfilled_steps():
    with netCDF4.Dataset("e.h5", "w") as file:
        group = file.createGroup("mcmc")
        axes = [group.createDimension(f"d{size}", size) for size in (25, 3, 2)]
        group.createVariable("chain", "f8", axes)[:20] = X.reshape(3, 20, 2).swapaxes(0, 1)
        group.iteration = 20
    assert_read(as_table("e.h5"), None, None)
    assert_read(as_table("e.h5", Choices(skip=0.5)), None, None, X[ROWS % 20 >= 10])


def test_arviz_as_a_file_and_as_objects():
    theta = (("school", "chain", "draw"), X.T.reshape(2, 2, 30))
    posterior = xr.Dataset(
        {"theta": theta, "lp": (("chain", "draw"), NOISE.reshape(2, 30))}, {"school": ["A", "B"]}
    )
    tree = xr.DataTree.from_dict({"posterior": posterior, "warmup_posterior": posterior + 9})
    tree.to_netcdf("a.nc")
    for source in ("a.nc", tree):
        assert_read(
            as_table(source), ("theta[A]", "theta[B]", "lp"), None, np.column_stack([X, NOISE])
        )
    assert_read(as_table(tree, Choices(columns=["theta"])), ("theta[A]", "theta[B]"), None)
    assert_read(as_table(posterior.theta.sel(school="A")), ("theta",), None, X[:, :1])


@pytest.mark.parametrize(
    ("name", "values"), [("analog_w", COUNTS), ("ln_w", np.log(COUNTS)), ("weights", COUNTS)]
)
def test_one_rule_for_every_container(name, values):
    columns = {"a": X[:, 0], name: values, "b": X[:, 1], "step": ROWS}
    frame = pd.DataFrame(columns)
    frame.to_csv("s.csv")
    frame.to_xarray().to_netcdf("s.nc")
    np.savez("s.npz", **columns)
    for source in (
        columns,
        frame,
        frame.to_xarray(),
        frame.to_records(False),
        "s.csv",
        "s.nc",
        "s.npz",
    ):
        assert_read(
            as_table(source, Choices(weights=name if name == "analog_w" else None)), AB, COUNTS
        )


def test_several_files_are_chains_matched_by_name(folder):
    (folder / "1.csv").write_text("a,b,logwt\n" + rows(*X.T, 0.0, delimiter=","))
    (folder / "2.csv").write_text("logwt,b,a\n" + rows(np.log(3), *X.T[::-1], delimiter=","))
    table = as_table(["1.csv", "2.csv"], Choices(skip=10))
    assert_read(table, AB, np.repeat([1, 3], 50), np.vstack([X[10:]] * 2))
    assert table.groups.tolist() == [0] * 50 + [1] * 50


@pytest.mark.parametrize("end", ["1.25", "1.25,-", "1.25,-1.5e", "1.25,-1"])
def test_a_cut_last_line_is_left_out(end, folder):
    (folder / "s.csv").write_text(rows(*X.T, delimiter=",") + end)
    with pytest.warns(UserWarning, match="cut off"):
        assert_read(as_table("s.csv"), None, None)


def test_long_files_read_alike_and_name_their_faulty_line(folder):
    text = "a,b\n" + rows(*X.T, delimiter=",") * 300
    (folder / "s.csv").write_text(text + "# a note\n" + text.rstrip())
    np.testing.assert_allclose(as_table("s.csv").x, np.tile(X, (600, 1)), rtol=1e-15)
    (folder / "s.csv").write_text(text + "1.5,oops\n" + text)
    with pytest.raises(gf.InputError, match="line 18002 has 'oops' in column b"):
        as_table("s.csv")
    (folder / "s.csv").write_text(text + "# a long note" * 30_000 + "\n" + text)
    assert len(as_table("s.csv").x) == 36_000


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (CHAIN, "", "looks like counts.*--weights 1, with --drop 2"),
        (CHAIN, "--weights 1 --drop 2", None),
        (CHAIN, "--columns 3 4", None),
        ("a b weight logwt\n" + rows(*X.T, COUNTS, NOISE), "", "say which with --weights"),
        ("a b\n" + rows(*X.T), "--columns z", "choose from a, b"),
        ("a b\n" + rows(*X.T), "--skip 60", "no chain has more than 60"),
        (
            "a,b\n" + rows(X[:, 0], [f"({-v})" for v in X[:, 1]], delimiter=","),
            "",
            "line 2 has '\\(",
        ),
        ("a a\n" + rows(*X.T), "", "two columns are named a"),
        ("# TimeStep Number-of-rows\n10 2\n1 0.5\n2 0.7\n", "", "scalar mode"),
        (COLVAR + rows(ROWS, *X.T) + "#! FIELDS time b a\n", "", "FIELDS lines differ"),
        ("@ s0\n" + rows(ROWS, X[:, 0]) + "&\n" + rows(ROWS, X[:, 1]), "", "second data set"),
    ],
    ids=lambda value: value[:30] if value else "",
)
def test_doubt_stops_the_command_and_names_the_flag(text, flags, message, folder, capsys):
    (folder / "s.txt").write_text(text)
    assert main(["fit", "s.txt", "-o", "d.nc", *flags.split()]) == bool(message)
    printed = capsys.readouterr()
    assert re.search(message, printed.err) if message else "2 variables: 3, 4" in printed.out


def test_names_are_text_everywhere(folder, capsys):
    names = ["$x_{1$", "=a+b", "p<1, q"]
    frame = pd.DataFrame(np.column_stack([X, NOISE]), columns=names)
    frame.to_csv("s.csv", index=False)
    assert main(["fit", "s.csv", "--positive", "-o", "d.nc"]) == main(["inspect", "d.nc"]) == 0
    density = gf.load("d.nc")
    assert density.names == names
    assert "marginal_gap" in (printed := capsys.readouterr().out)
    assert all(printed.count(name) >= 3 for name in names)
    np.testing.assert_array_equal(
        density.log_pdf(frame[names[::-1]]), density.log_pdf(frame.values)
    )
    np.testing.assert_array_equal(density.marginal("=a+b", X[:, 1]), density.marginal(1, X[:, 1]))
    with pytest.raises(gf.InputError, match="no column =a"):
        density.log_pdf(frame[names[::2]])
    assert main(["sample", "d.nc", "--header", "--given", "=a+b=-50", "-o", "x.csv"]) == 0
    assert (folder / "x.csv").read_text().startswith("""$x_{1$,'=a+b,"p<1, q"\n""")
    assert as_table("x.csv", Choices(drop=["=a+b"])).variables.names == tuple(names[::2])
    assert main(["plot", "d.nc", "s.csv", "-o", "corner.svg"]) == 0
    assert main(["plot", "d.nc", "--sites", names[0], "2", "-o", "pair.png"]) == 0
    assert "95% of its mass" in (folder / "corner.svg").read_text()


def test_rows_too_wide_to_halve_are_read_line_by_line(tmp_path):
    """The odd cell makes pandas refuse them, and each is longer than a stretch that is split."""
    x = RNG.normal(size=(3, 8000))
    lines = [",".join(map(repr, row)).replace("-", "\u2212", 1) for row in x.tolist()]
    (tmp_path / "wide.csv").write_text("\n".join(lines) + "\n", "utf-8")
    np.testing.assert_array_equal(as_table(tmp_path / "wide.csv").x, x)
