"""What is kept of a profile's tuning, and of each repeat."""

from typing import NamedTuple

import numpy as np


class Windows(NamedTuple):
    """The tuned umbrella windows. They hold only arrays and numbers, so that they can be stored."""

    edges: np.ndarray
    centres: np.ndarray
    stiffness: float
    means: np.ndarray
    cells: np.ndarray  # the edges of the histogram's cells, which include those of the bins
    starts: np.ndarray  # unbiased fields, in order of the quantity
    moves: np.ndarray  # the walkers' `tuning`
    known: np.ndarray  # each bin's probability by `smc`, and its error; or NaN
    slow: np.ndarray = np.empty(0, int)  # the windows in which the quantity is slow to mix
    extra_steps: int = 0  # the steps that those take for each step of all the windows
    is_angle: bool = False  # whether the quantity jumps from the last edge round to the first


class Repeat(NamedTuple):
    counts: np.ndarray  # of all the windows' samples, by cell
    x: np.ndarray  # a field from each bin, or NaN
    values: np.ndarray  # the biased quantity of each of those fields
