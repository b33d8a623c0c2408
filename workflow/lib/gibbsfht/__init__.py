"""Gibbs distributions as functional hierarchical tensors: sample, normalise, fit.

The names in `__all__` are the public interface; the modules behind them are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gibbsfht.version import __version__

if TYPE_CHECKING:
    from gibbsfht.densities.density import Density
    from gibbsfht.densities.fit import fit
    from gibbsfht.densities.generator.generator import Generator
    from gibbsfht.densities.generator.train import train
    from gibbsfht.densities.guided import guided_moves, importance_sample
    from gibbsfht.densities.learning.learn import learn
    from gibbsfht.densities.load import load
    from gibbsfht.densities.solve import solve
    from gibbsfht.errors import ConvergenceWarning, DivergenceError, InputError
    from gibbsfht.models.ginzburg_landau import GinzburgLandau
    from gibbsfht.models.lattice import Lattice
    from gibbsfht.models.phi4 import Phi4
    from gibbsfht.models.potential import Potential
    from gibbsfht.sampling.critical import critical_point
    from gibbsfht.sampling.paper.ais import ais, ensemble_ais
    from gibbsfht.sampling.paper.langevin import mala, ula
    from gibbsfht.sampling.passage.first_passage import first_passage
    from gibbsfht.sampling.reweighting import reweight
    from gibbsfht.sampling.sample import sample, to_arviz
    from gibbsfht.sampling.umbrella.free_energy import free_energy
    from gibbsfht.support.paths import snakefile

__all__ = [
    "ConvergenceWarning",
    "Density",
    "DivergenceError",
    "Generator",
    "GinzburgLandau",
    "InputError",
    "Lattice",
    "Phi4",
    "Potential",
    "__version__",
    "ais",
    "critical_point",
    "ensemble_ais",
    "first_passage",
    "fit",
    "free_energy",
    "guided_moves",
    "importance_sample",
    "learn",
    "load",
    "mala",
    "reweight",
    "sample",
    "snakefile",
    "solve",
    "to_arviz",
    "train",
    "ula",
]

# Imported on first use, so that a job pays only for what it runs.
_MODULES = {
    "ConvergenceWarning": "errors",
    "Density": "densities.density",
    "DivergenceError": "errors",
    "Generator": "densities.generator.generator",
    "GinzburgLandau": "models.ginzburg_landau",
    "InputError": "errors",
    "Lattice": "models.lattice",
    "Phi4": "models.phi4",
    "Potential": "models.potential",
    "ais": "sampling.paper.ais",
    "critical_point": "sampling.critical",
    "ensemble_ais": "sampling.paper.ais",
    "first_passage": "sampling.passage.first_passage",
    "fit": "densities.fit",
    "free_energy": "sampling.umbrella.free_energy",
    "guided_moves": "densities.guided",
    "importance_sample": "densities.guided",
    "learn": "densities.learning.learn",
    "load": "densities.load",
    "mala": "sampling.paper.langevin",
    "reweight": "sampling.reweighting",
    "sample": "sampling.sample",
    "snakefile": "support.paths",
    "solve": "densities.solve",
    "to_arviz": "sampling.sample",
    "train": "densities.generator.train",
    "ula": "sampling.paper.langevin",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'gibbsfht' has no attribute {name!r}")
        return getattr(import_module(f"gibbsfht.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
