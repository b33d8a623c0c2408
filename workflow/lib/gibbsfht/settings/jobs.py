"""The rules of release 0.1 import these from here. Nothing else does."""

from gibbsfht.settings.samplers import MOVES
from gibbsfht.steps.environment import Jobs

__all__ = ["MOVES", "Jobs"]
