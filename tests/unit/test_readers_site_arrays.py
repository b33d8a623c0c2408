"""Fields as people save them, and files that are not samples in the usual form."""

import numpy as np
import pytest

import gibbsfht as gf
from gibbsfht.readers.site_arrays import read_site_array

FIELD = np.array([[0.5, -0.25], [1, 0]])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "0.5,-0.25\n1,0\n",
        "Champ aléatoire\r\n\r\n0,5;-0,25\r\n1;0\r\n",
        "5.0D-01 -2.5D-01\n1.0D+00 0.0D+00",
        "# h\n0.5\n-0.25\n1\n0\n",
        ",0,1\n0,0.5,-0.25\n1,1,0\n",
    ],
)
def test_a_field_as_people_save_it(text, encoding, tmp_path):
    (path := tmp_path / "h.csv").write_bytes(text.encode(encoding))
    np.testing.assert_array_equal(read_site_array(path, (2, 2)), FIELD)


@pytest.mark.parametrize("row", ["#DIV/0!,0", "1,#DIV/0!", "1,", "1,one"])
def test_a_bad_cell_is_named(row, tmp_path):
    (path := tmp_path / "h.csv").write_text(f"0.5,1\n{row}\n2,3\n")
    with pytest.raises(gf.InputError, match=r"(row|line) 2"):
        read_site_array(path, (3, 2))


def test_a_list_of_bonds_is_no_array(tmp_path):
    np.savetxt(path := tmp_path / "j.txt", [[0, 1, 0.5], [1, 2, 0.7], [2, 3, 0.1], [3, 0, 0.2]])
    with pytest.raises(gf.InputError, match="list of sites or of bonds"):
        read_site_array(path, (4,))


def test_a_density_is_no_samples(tmp_path):
    gf.fit(np.random.default_rng(0).normal(size=(500, 4))).save(path := tmp_path / "fitted.nc")
    with pytest.raises(gf.InputError, match="density"):
        gf.fit(path)


def test_a_table_with_a_row_for_each_value_is_refused_as_such(tmp_path):
    rng = np.random.default_rng(0)
    rows = [f"{step},{name},{rng.normal():.4f}" for step in range(400) for name in ("mu", "tau")]
    (path := tmp_path / "draws.csv").write_text("\n".join(["iteration,term,estimate", *rows]))
    with pytest.raises(gf.InputError, match="long form"):
        gf.fit(path)
