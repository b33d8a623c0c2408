"""What an ensemble follows: a path with its levels, for each phase that is weighed apart."""

from typing import NamedTuple

import numpy as np

from gibbsfht.sampling.lattice.path import LatticePath, Level
from gibbsfht.sampling.lattice.phases import Phases


class Route(NamedTuple):
    path: LatticePath
    legs: list[list[Level]]  # one for each β, ending there
    counted: np.ndarray  # for each phase, whether this route accounts for its mass
    particles: float = 1.0  # its number of particles, as a share of the ensemble's


class LatticePlan(NamedTuple):
    phases: Phases
    routes: list[Route]
    is_glassy: bool = False  # whether there are more phases that matter than can be weighed
