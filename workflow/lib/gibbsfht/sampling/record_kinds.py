"""Records read back from a file, which names their class."""

from collections.abc import Mapping
from dataclasses import MISSING, fields

from gibbsfht.sampling.general.record import GeneralEnsemble
from gibbsfht.sampling.lattice.record import LatticeChain, LatticeEnsemble
from gibbsfht.sampling.paper.record import PaperEnsemble
from gibbsfht.sampling.records import Ensemble, Values

_KINDS = LatticeChain, LatticeEnsemble, GeneralEnsemble, PaperEnsemble


def record_from(arrays: Mapping[str, Values], class_name: str | None) -> Ensemble:
    """Rebuild an ensemble's record.

    Files of releases up to 0.3 name no class, and get the fullest one that they can fill.
    """
    for kind in _KINDS:
        needed = {f.name for f in fields(kind) if f.default is f.default_factory is MISSING}
        if class_name == kind.__name__ or (class_name is None and needed <= set(arrays)):
            return kind.from_arrays(arrays)
    raise KeyError(class_name)
