"""What an ensemble follows: a path with its levels, for each phase that is weighed apart."""

from typing import Any, NamedTuple

import numpy as np

from gibbsfht.models.protocol import LatticeModel
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.lattice.path import EVERYWHERE, LatticePath, Level, Tuning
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

    def saved(self) -> dict[str, Any]:
        """The plan as plain values, for JSON."""
        routes = [
            [path.first.couplings[1], path.is_tethered, legs, counted.tolist(), particles]
            for path, legs, counted, particles in self.routes
        ]
        phases = [values.tolist() for values in self.phases]
        return {"phases": phases, "routes": routes, "is_glassy": bool(self.is_glassy)}

    @classmethod
    def restored(
        cls, saved: dict[str, Any], lattice: LatticeModel, budget: Budget
    ) -> "LatticePlan":
        centres, origins, mean_fields, patterns = map(np.array, saved["phases"])
        phases, routes = (
            Phases(centres, origins, mean_fields, patterns.reshape(-1, lattice.sites)),
            [],
        )
        for beta, is_confined, legs, counted, particles in saved["routes"]:
            counted = np.array(counted)
            path = (
                confined_path(lattice, beta, budget, phases, counted)
                if is_confined
                else LatticePath(lattice, beta, budget)
            )
            legs = [[Level(tuple(at), Tuning(*tuning)) for at, tuning in leg] for leg in legs]
            routes.append(Route(path, legs, counted, particles))
        return cls(phases, routes, saved["is_glassy"])


def confined_path(
    lattice: LatticeModel, beta: float, budget: Budget, phases: Phases, counted: np.ndarray
) -> LatticePath:
    """A path that starts in the one phase that is `counted`, and never leaves it."""
    region = EVERYWHERE if counted.all() else phases.region(lattice, counted)
    mean_field = phases.mean_fields[counted.argmax()]
    return LatticePath(lattice, beta, budget, mean_field=mean_field, region=region)
