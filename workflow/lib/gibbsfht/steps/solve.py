"""A regime's density at its target β, straight from V."""

import warnings

from gibbsfht.densities.solve import solve
from gibbsfht.errors import InputError, Notice
from gibbsfht.models.build import build_model
from gibbsfht.steps import Output, Settings
from gibbsfht.support.storage import write_failure


def run(settings: Settings, density: Output) -> None:
    """Nothing else needs this file, so a lattice that cannot be solved does not stop the run."""
    model = build_model(settings["model"])
    try:
        solved = solve(model, settings["beta"])
    except InputError as reason:
        warnings.warn(f"{density} holds no density, since {reason}", Notice, stacklevel=1)
        write_failure(density, str(reason))
    else:
        print(solved)
        solved.save(density)
