"""`gf.load`: any kind of density, from its file."""

from typing import Any

from gibbsfht.densities.density import density_from
from gibbsfht.densities.generator.generator import generator_from
from gibbsfht.support.atomic import PathLike
from gibbsfht.support.storage import read


def load(path: PathLike) -> Any:
    """The `Density` or `Generator` in a file written by `save`, the command or the workflow."""
    record = read(path, "density", "generator")
    return (density_from if record.attrs["kind"] == "density" else generator_from)(record, path)
