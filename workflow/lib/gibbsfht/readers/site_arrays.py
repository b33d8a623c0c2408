"""An array with numbers for each site of a lattice, from a .npy file or a text table."""

import math
from pathlib import Path

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.readers.containers import refuse_unless_text
from gibbsfht.readers.text import read_text


def read_site_array(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    """A last side of −1 stands for as many numbers as each site has."""
    if path.read_bytes().startswith(b"\x93NUMPY"):
        return _shaped(np.load(path, allow_pickle=False), shape)
    refuse_unless_text(path)
    refusals = []
    for delimiter in (None, ",", ";"):  # in a row such as 0,1 only the shape tells what a comma is
        try:
            table = read_text(path, delimiter, is_array=True)[0]
            for fault in table.faults.values():
                raise InputError(f"{fault}: mend it")
            return _shaped(np.delete(table.values, list(table.roles), axis=1), shape)
        except InputError as refusal:
            refusals.append(refusal)
    raise refusals[0]


def _shaped(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if shape[-1] == -1:
        shape = (*shape[:-1], max(values.size // math.prod(shape[:-1]), 3))
    sides = tuple(side for side in shape if side > 1) or (1,)
    allowed = sides, (math.prod(sides),), (math.prod(sides[:-1]), sides[-1])
    if np.atleast_1d(values.squeeze()).shape in allowed:
        return values.reshape(shape)
    is_list = values.ndim == 2 and values.shape[1] > 1 and np.all(values[:, :-1] % 1 == 0)
    what = "looks like a list of sites or of bonds" if is_list else "holds numbers"
    raise InputError(f"it {what}, in the shape {values.shape}: give only the values, as {shape}")
