"""netCDF files: written atomically, stamped with their kind and format, and checked on reading.

This uses netCDF4 directly, since importing xarray would double the cost of a short job.
"""

import inspect
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from gibbsfht.errors import FailedResult, UnreadableFile
from gibbsfht.support.atomic import PathLike, atomic_path
from gibbsfht.support.stopwatch import overhead
from gibbsfht.version import __version__

FORMAT_VERSION = 2


@dataclass
class Record:
    """Named arrays, the names of their axes, and attributes: the contents of one file."""

    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    axes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)

    def add(self, name: str, axes: tuple[str, ...], values: Any) -> None:
        self.arrays[name], self.axes[name] = np.asarray(values), axes

    def add_unlabelled(self, name: str, values: Any) -> None:
        """Add an array whose axes are shared with no other."""
        self.add(name, tuple(f"{name}_axis_{k}" for k in range(np.ndim(values))), values)

    def add_fields(self, fields: Any) -> None:
        """Add each array of a named tuple, under its field's name."""
        for name, values in fields._asdict().items():
            self.add_unlabelled(name, values)

    def as_fields(self, kind: Any) -> Any:
        """Return the arrays as a named tuple of this kind, as `add_fields` stored them."""
        # Only a field with a default may be absent. Any other raises the KeyError that names it.
        fields = inspect.signature(kind).parameters.values()
        names = [one.name for one in fields if one.name in self or one.default is one.empty]
        return kind(**{name: self[name][()] for name in names})

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]

    def __contains__(self, name: str) -> bool:
        return name in self.arrays


@overhead()
def write(path: PathLike, kind: str, record: Record) -> None:
    with atomic_path(path) as draft, netCDF4.Dataset(draft, "w") as file:
        stamp = {"format_version": FORMAT_VERSION, "kind": kind, "gibbsfht": __version__}
        file.setncatts({**record.attrs, **stamp})
        for name, values in record.arrays.items():
            axes = record.axes[name]
            for axis, size in zip(axes, values.shape, strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, size)
            if values.dtype.kind in "UO":
                file.createVariable(name, str, axes)[...] = values.astype(object)
            elif values.dtype == bool:
                file.createVariable(name, "i1", axes)[...] = values
                file[name].setncattr("dtype", "bool")  # xarray's convention
            else:
                file.createVariable(name, values.dtype, axes, fletcher32=True)[...] = values


@overhead()
def read(path: PathLike, *kinds: str, without: Collection[str] = ()) -> Record:
    """Read a file, `without` any arrays named.

    It must be of one of the `kinds`, if there are any.
    """
    if not Path(path).is_file():
        raise UnreadableFile(path, "is not a file: check the path")
    try:
        with netCDF4.Dataset(path) as file:
            file.set_auto_maskandscale(False)
            record = Record(attrs={name: file.getncattr(name) for name in file.ncattrs()})
            _check_stamp(path, kinds, record.attrs)
            for name, variable in file.variables.items():
                if name not in without:
                    record.add(name, variable.dimensions, variable[...])
    except (OSError, RuntimeError, AttributeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise UnreadableFile(path, f"is truncated, damaged or not netCDF ({reason})") from error
    return record


def write_failure(path: PathLike, reason: str) -> None:
    """Write why a result could not be made, in its place. Reading that raises `FailedResult`."""
    write(path, "failure", Record(attrs={"reason": reason}))


@contextmanager
def interpreting(path: PathLike) -> Iterator[None]:
    """Name the file whose record turns out to lack something."""
    try:
        yield
    except (KeyError, IndexError, ValueError) as error:
        raise UnreadableFile(path, f"is incomplete ({error!r}): make it again") from error


def _check_stamp(path: PathLike, kinds: tuple[str, ...], attrs: dict[str, Any]) -> None:
    version, kind = attrs.get("format_version"), " or ".join(kinds)
    if not isinstance(version, int | np.integer):
        raise UnreadableFile(path, f"is not a gibbsfht {kind} file: it has no format_version")
    if version > FORMAT_VERSION:
        raise UnreadableFile(
            path, f"has format_version {version}, newer than {FORMAT_VERSION}: upgrade gibbsfht"
        )
    if attrs.get("kind") == "failure":
        raise FailedResult(attrs["reason"])
    if kinds and attrs.get("kind") not in kinds:
        raise UnreadableFile(path, f"is not a {kind} file: its kind is {attrs.get('kind')!r}")
