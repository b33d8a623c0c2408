"""Open one file of samples, whatever its format."""

import lzma
import zipfile
import zlib
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from gibbsfht.errors import InputError
from gibbsfht.readers.arrays import from_array
from gibbsfht.readers.containers import refuse_unless_text, unpacked
from gibbsfht.readers.labelled import from_dataset, from_groups, from_mapping
from gibbsfht.readers.programs import interpret
from gibbsfht.readers.table import Choices, Columns
from gibbsfht.readers.text import read_text
from gibbsfht.support.limits import require_memory
from gibbsfht.support.variables import listing

_SPLIT = "Fit a part of it."
_DAMAGED = (zipfile.BadZipFile, lzma.LZMAError, zlib.error)


def read_file(path: Path, choices: Choices) -> Columns:
    try:
        with unpacked(path) as (plain, name):
            return _read(plain, name, choices)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (OSError, ValueError, EOFError, RuntimeError, *_DAMAGED) as error:
        reason = getattr(error, "strerror", None) or error
        if "pickle" in str(error) or "Python objects" in str(error):
            reason = "it holds Python objects, which are never unpickled; save plain numbers"
        if "filter" in str(error).lower():
            reason = "its compression, such as lzf, is not netCDF's; copy it out with h5py as .npy"
        raise InputError(f"{path} cannot be read: {reason}") from error


def _read(path: Path, name: Path, choices: Choices) -> Columns:
    with open(path, "rb") as file:
        magic = file.read(8)
    if magic.startswith(b"\x93NUMPY"):
        x = np.load(path, mmap_mode="r", allow_pickle=False)
        require_memory("the array", x.nbytes, _SPLIT)
        if x.dtype.names:
            return from_mapping({field: x[field] for field in x.dtype.names}, choices)
        return from_array(x, choices)
    if magic.startswith(b"PK\x03\x04"):
        return _from_npz(path, choices)
    if magic.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        return _from_netcdf(path, choices)
    refuse_unless_text(path)
    # Joining the parsed pieces holds each number twice, and one may be written in four bytes.
    require_memory("this much text", 4 * path.stat().st_size, "Save the samples as .npy.")
    return interpret(name, *read_text(path, choices.delimiter, choices.decimal))


def _from_npz(path: Path, choices: Choices) -> Columns:
    with zipfile.ZipFile(path) as archive:
        if not all(name.endswith(".npy") for name in archive.namelist()):
            raise InputError("it is a zip archive or a workbook, not .npz: export the table as CSV")
        require_memory("the arrays", sum(entry.file_size for entry in archive.infolist()), _SPLIT)
    with np.load(path, allow_pickle=False) as arrays:
        return from_mapping(arrays, choices)


def _from_netcdf(path: Path, choices: Choices) -> Columns:
    with netCDF4.Dataset(path) as file:
        if (kind := file.__dict__.get("kind")) in ("density", "generator"):
            raise InputError(f"it is a {kind}, not samples: draw some with `gibbsfht sample`")
        groups = list(file.groups)
        runs = [
            n
            for n, g in file.groups.items()
            if "chain" in g.variables and "iteration" in g.ncattrs()
        ]
        if runs:
            if (name := choices.variable or runs[0]) not in runs or (
                runs[1:] and not choices.variable
            ):
                raise InputError(f"say with --variable which of the emcee runs {runs} to read")
            return _from_emcee(file.groups[name])
        if groups and not file.variables and "posterior" not in groups:
            raise InputError(
                f"it is no table, but has the groups {listing(groups)}, as a sampler's checkpoint "
                "does: have the sampler save its posterior samples and weights as CSV or .npz"
            )

    def opened(group: str | None) -> xr.Dataset:
        return xr.open_dataset(path, engine="netcdf4", group=group, decode_times=False)

    names: list[str] = [name for name in ("posterior", "sample_stats") if name in groups]
    datasets = (
        {name: opened(name) for name in names} if "posterior" in names else {"": opened(None)}
    )
    try:
        return (
            from_dataset(datasets[""], choices)
            if "" in datasets
            else from_groups(datasets, choices)
        )
    finally:
        for dataset in datasets.values():
            dataset.close()


def _from_emcee(group: netCDF4.Group) -> Columns:
    """Read the filled steps of `chain`, which emcee makes at its full length beforehand."""
    chain, filled = group["chain"], int(group.getncattr("iteration"))
    require_memory("the chain", 16 * filled * int(np.prod(chain.shape[1:])), _SPLIT)
    if not filled:
        raise InputError("the emcee run has taken no steps yet")
    source = from_array(np.asarray(chain[:filled]), Choices(axes=("step", "walker")))
    source.roles = dict.fromkeys(range(chain.shape[2]), "variable")
    source.notes.append(
        f"emcee: {chain.shape[1]} walkers, {filled} of {chain.shape[0]} steps filled"
    )
    return source
