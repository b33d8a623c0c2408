"""Gibbs distributions as functional hierarchical tensors: sample, normalise, fit.

The names in `__all__` are the public interface; the modules behind them are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gibbsfht.version import __version__

if TYPE_CHECKING:
    from gibbsfht.errors import DivergenceError, InputError
    from gibbsfht.fht.density import Density
    from gibbsfht.fht.files import load
    from gibbsfht.fht.fit import fit
    from gibbsfht.models.lattice import GinzburgLandau
    from gibbsfht.models.potential import Potential
    from gibbsfht.sampling.annealing import ais, ensemble_ais
    from gibbsfht.sampling.guided import guided_moves, importance_sample
    from gibbsfht.sampling.langevin import mala, ula
    from gibbsfht.sampling.sample import sample

__all__ = [
    "Density",
    "DivergenceError",
    "GinzburgLandau",
    "InputError",
    "Potential",
    "__version__",
    "ais",
    "ensemble_ais",
    "fit",
    "guided_moves",
    "importance_sample",
    "load",
    "mala",
    "sample",
    "ula",
]

# Imported on first use, so that a job pays only for what it runs.
_MODULES = {
    "Density": "fht.density",
    "DivergenceError": "errors",
    "GinzburgLandau": "models.lattice",
    "InputError": "errors",
    "Potential": "models.potential",
    "ais": "sampling.annealing",
    "ensemble_ais": "sampling.annealing",
    "fit": "fht.fit",
    "guided_moves": "sampling.guided",
    "importance_sample": "sampling.guided",
    "load": "fht.files",
    "mala": "sampling.langevin",
    "sample": "sampling.sample",
    "ula": "sampling.langevin",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'gibbsfht' has no attribute {name!r}")
        return getattr(import_module(f"gibbsfht.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
