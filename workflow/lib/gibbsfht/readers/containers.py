"""What a file is, by its first bytes: compressed, or of a kind that is not read."""

import bz2
import gzip
import lzma
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gibbsfht.errors import InputError
from gibbsfht.readers.dialect import opened
from gibbsfht.support.limits import require_memory

_OPENERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_CHUNK = 2**24
_AS_CSV = "`pandas.read_{}(file).to_csv('samples.csv')`"
# By the start of the file: what it is, and how to get a table out of it.
_BINARY = {
    rb"PAR1": ("Parquet", _AS_CSV.format("parquet")),
    rb"ARROW1|FEA1": ("Arrow or Feather", _AS_CSV.format("feather")),
    rb"\xd0\xcf\x11\xe0": ("an Excel workbook", _AS_CSV.format("excel")),
    rb"SQLite format 3": ("an SQLite database", "`sqlite3 -header -csv`"),
    rb"SIMPLE  =": ("FITS", "astropy's `Table.read(file).write('samples.csv')`"),
    rb"MATLAB \d": ("a MATLAB file", "`writematrix`, or `scipy.io.loadmat` and `numpy.save`"),
    rb"RD[XA]\d\n|X\n\x00": ("R's own format", "`write.csv` in R"),
    rb"root\x00": ("a ROOT file", "uproot and `numpy.save`"),
    rb"\x28\xb5\x2f\xfd": ("compressed by Zstandard", "`unzstd`"),
    rb"7z\xbc\xaf|Rar!|.{257}ustar": ("an archive", "the tool that unpacks it"),
    rb"\x89PNG|%PDF-|\xff\xd8\xff": ("a picture", "nothing: give the samples behind it"),
}
_TEXT = {
    r'\s*(\{\s*["}]|\[\s*[\[{])': ("JSON", "`json.load`, then `pandas.DataFrame(…).to_csv`"),
    r"\s*<(\?xml|!DOCTYPE|html)": ("XML or HTML", _AS_CSV.format("xml")),
    r"LAMMPS \(": ("a LAMMPS log", "an editor: keep one thermo block, from its `Step` line on"),
    r"ITEM: TIME": ("a LAMMPS dump", "ASE or MDAnalysis, and `numpy.save`"),
}


@contextmanager
def unpacked(path: Path) -> Iterator[tuple[Path, Path]]:
    """Yield the path of the uncompressed contents, and the name by which to look for files beside
    them.
    """
    with open(path, "rb") as file:
        head = file.read(6)
    opener = next((one for magic, one in _OPENERS.items() if head.startswith(magic)), None)
    if opener is None:
        yield path, path
        return
    name = path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz") else path
    with tempfile.TemporaryDirectory() as folder:
        with opener(path) as source, open(Path(folder, name.name), "wb") as plain:
            while chunk := source.read(_CHUNK):
                require_memory("its unpacked contents", 4 * plain.tell(), "Unpack it first.")
                plain.write(chunk)
        yield Path(folder, name.name), name


def refuse_unless_text(path: Path) -> None:
    with open(path, "rb") as binary, opened(path) as text:
        head, start = binary.read(512), text.read(512)
    kinds = [kind for magic, kind in _BINARY.items() if re.match(magic, head, re.S)]
    for name, tool in kinds + [kind for mark, kind in _TEXT.items() if re.match(mark, start)]:
        raise InputError(f"it is {name}, which is not read: convert it with {tool}")
    if head.startswith(b"\x80") or path.suffix in (".npy", ".npz", ".nc", ".h5"):
        raise InputError("it is not .npy, .npz, netCDF or text, and pickles are never opened")
    if start.count("\0") > 2:
        raise InputError("it is binary, of no known kind: save the samples as CSV or .npy")
