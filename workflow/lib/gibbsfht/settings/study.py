"""What the rules ask of the settings: which stages a regime has, and each job's share of them.

A job's settings are one canonical JSON text, so that Snakemake reruns it exactly when they change.
"""

import json
from collections.abc import Iterable
from functools import cache, reduce
from operator import getitem
from typing import Any

from gibbsfht.errors import InputError
from gibbsfht.models.build import symmetries_of
from gibbsfht.settings.samplers import MOVES, SAMPLER_KEYS, precision_keys, sampler_settings
from gibbsfht.support.digests import code_digest


class Study:
    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings, self.regimes, self.run = settings, settings["regimes"], settings["run"]
        self.samplers = [name for name in SAMPLER_KEYS if name in settings["samplers"]]
        annealed = [name for name in self.samplers if name != "mala"]
        # Guidance sets out to mend the paper's samples, and the positive fit takes the best.
        self.guided_sampler = annealed[0] if annealed else None
        self.densities = [*self.samplers, *(f"{name}_positive" for name in annealed[-1:])]
        self.of_ensemble = cache(self._of_ensemble)  # all of a sampler's ensembles ask the same
        self.shown_sampler = next(name for name in ("ais", "mala", "smc") if name in self.samplers)

    def chosen(self, keys: Iterable[str], **others: Any) -> str:
        """The keys are the run's, or those of the `regime` among the others. Dots reach inside."""
        known = self.settings | self.regimes.get(others.get("regime"), {})
        found = {key: reduce(getitem, key.split("."), known) for key in keys}
        return json.dumps(found | others, sort_keys=True)

    def _of_ensemble(self, regime: str, sampler: str, **changes: Any) -> str:
        used = sampler_settings(self.regimes[regime], sampler) | changes
        return self.chosen(["seed"], regime=regime, sampler=sampler, **used)

    def of_exploration(self, regime: str) -> str:
        keys = ["seed", "model", "sweep", "effort", *precision_keys(self.regimes[regime])]
        return self.chosen(keys, regime=regime)

    def of_longer_annealing(self, moves: str, factor: int) -> str:
        own = self.regimes[name := self.studied("convergence")]
        changes = dict(zip(("snooker", "birth_death"), MOVES[moves], strict=True))
        shortened = {"sweep": [own["beta"]], "starts": own["starts"][:1]}
        return self.of_ensemble(name, "ais", levels=factor * own["levels"], **changes, **shortened)

    def of_summary(self) -> str:
        regimes = {name: dict(self.regimes[name]) for name in self.run}
        for own in regimes.values():
            del own["environment"]  # a path, which would change if the study were moved
        return self.chosen(["seed", "samplers"], regimes=regimes)

    def code_of(self, module: str, regime: str | None = None) -> str:
        """A digest of all the code that it can reach, except the `smc` of other kinds of model."""
        is_lattice = regime and "file" not in self.regimes[regime]["model"]
        unused = "sampling/general" if is_lattice else "sampling/lattice"
        return code_digest(f"gibbsfht.{module}", without=unused if regime else None)

    def data_files(self, regime: str) -> list[str]:
        """What a model loads besides code."""
        used = self.regimes[regime]["model"].get("uses", ())
        return [path for path in used if not path.endswith(".py")]

    def is_explored(self, regime: str) -> bool:
        return "file" in self.regimes[regime]["model"] or bool(self.regimes[regime]["error"])

    def rounds(self, regime: str) -> int:
        return self.regimes[regime]["guided"]["rounds"] if self.guided_sampler else 0

    def lattices(self) -> list[str]:
        """For the targets that need some."""
        if not (names := [name for name in self.run if "shape" in self.regimes[name]["model"]]):
            raise InputError("this figure needs a lattice: add such a regime to `run`")
        return names

    def has_generator(self, regime: str) -> bool:
        own = self.regimes[regime]
        return "shape" in own["model"] and own["sites"] <= own["generator"]["max_sites"]

    def barrier_betas(self, regime: str) -> list[str]:
        """The keys of the β values at which its profile is found."""
        own = self.regimes[regime]
        return ["beta0", "beta"] if own["beta0"] != own["beta"] else ["beta"]

    def studied(self, target: str) -> str:
        """The regime of `snakemake convergence` or `snakemake sketch_error`."""
        name = self.settings[target]["regime"]
        problem = self.settings["unusable"].get(name)
        if not problem and name not in self.regimes:
            problem = "there is no such regime."
        elif not problem and target == "sketch_error":
            own = self.regimes[name]
            if own["sites"] < 2 or "translation" not in symmetries_of(own["model"]):
                problem = "that is not a real, uniform, periodic lattice."
        if problem:
            raise InputError(f"{target}.regime is {name!r}, but {problem}")
        return name
