"""What the rules ask of the settings: which stages a regime has, and each job's share of them.

A job's settings are one canonical JSON text, so that Snakemake reruns it exactly when they change.
"""

import json
from collections.abc import Iterable
from functools import cache, reduce
from operator import getitem
from typing import Any

from gibbsfht.errors import InputError
from gibbsfht.models.build import given_of, is_lattice, symmetries_of
from gibbsfht.settings.samplers import MOVES, SAMPLER_KEYS, precision_keys, sampler_settings
from gibbsfht.settings.scan_stages import LATER_STAGES, stages_of
from gibbsfht.settings.scan_values import text_of
from gibbsfht.support.digests import code_digest

_FITTING_STEPS = ("steps.sketch", "steps.positive_fit", "steps.guided_fit")
SCAN_SOURCES = ("samples", "exact", *(stage.name for stage in LATER_STAGES))


class Study:
    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings, self.regimes, self.run = settings, settings["regimes"], settings["run"]
        self.scans = settings.get("scans", {})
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

    def of_point(self, regime: str) -> str:
        jobs = [json.loads(self.of_ensemble(regime, sampler)) for sampler in self.samplers]
        is_explored = "smc" in self.samplers and self.is_explored(regime)
        own = json.loads(self.of_exploration(regime)) if is_explored else None
        return self.chosen(["ensembles", "starts"], regime=regime, jobs=jobs, exploration=own)

    def of_longer_annealing(self, moves: str, factor: int) -> str:
        own = self.regimes[name := self.studied("convergence")]
        changes = dict(zip(("snooker", "birth_death"), MOVES[moves], strict=True))
        shortened = {"sweep": [own["beta"]], "starts": own["starts"][:1]}
        return self._of_ensemble(name, "ais", levels=factor * own["levels"], **changes, **shortened)

    def of_summary(self) -> str:
        regimes = {name: dict(self.regimes[name]) for name in self.run}
        for own in regimes.values():
            del own["environment"]  # a path, which would change if the study were moved
            del own["solvable"], own["patterned"], own["observables"]  # found, and not set
            own["scan"] = {}
        for name, scan in self.scans.items():
            regimes[name]["scan"] = {key: values for key, _, values in scan["parameters"]}
        return self.chosen(["seed", "samplers"], regimes=regimes)

    def owner(self, regime: str, stage: str) -> str:
        """The regime that runs a stage for this one. Only a scan's points share any."""
        return self.regimes[regime].get("shares", {}).get(stage, regime)

    def unshared_points(self) -> list[str]:
        """The points of all scans whose ensembles are their own."""
        points = (point for scan in self.scans.values() for point in scan["points"])
        return [
            point
            for point in points
            if point in self.regimes and all(self.owner(point, s) == point for s in self.samplers)
        ]

    def averaged(self) -> list[str]:
        return [name for name, scan in self.scans.items() if scan.get("average")]

    def scan_files(self, regime: str, source: str) -> list[str | None]:
        """For each point of a scan, its file of this kind, if the scan needs one and it has one."""
        scan = self.scans[regime]
        stages = {stage.name: stage for stage in stages_of(key for key, *_ in scan["parameters"])}

        def file_of(point: str) -> str | None:
            if point in scan["failed"]:
                return None
            if source == "samples":
                return f"{point}/samples.nc"
            if source == "exact":
                has_one = self.regimes[point]["solvable"] or not self._is_lattice(point)
                return f"{self.owner(point, 'exact')}/exact.nc" if has_one else None
            can_run = {
                "generators": self.has_generator(point),
                "rounds": self.guided_sampler,
                "fits": self.guided_sampler,
            }
            is_run = source in stages and can_run.get(source, True)
            return f"{point}/{stages[source].file}" if is_run else None

        return list(map(file_of, scan["points"]))

    def of_scan(self, regime: str) -> str:
        """Return a scan's settings.

        Their `sources` give each point's place among the rule's inputs of each kind.
        """
        scan, sources = self.scans[regime], {}
        for source in SCAN_SOURCES:
            files = self.scan_files(regime, source)
            places = {file: k for k, file in enumerate(dict.fromkeys(filter(None, files)))}
            sources[source] = [places.get(file or "") for file in files]
        reasons = [scan["failed"].get(point, "") for point in scan["points"]]
        found = {"parameters": scan["parameters"], "sources": sources, "failed": reasons}
        return self.chosen(["estimates"], regime=regime, **found)

    def code_of(self, module: str, regime: str | None = None) -> str:
        """A digest of all the code that a module can reach and may run."""
        return code_digest(f"gibbsfht.{module}", without=self.unused_by(module, regime))

    def unused_by(self, module: str, regime: str | None) -> tuple[str, ...]:
        """The `smc` of other kinds of model; and for a fit, `solve` and the sampler behind it."""
        unused = ["densities/solved"] if module in _FITTING_STEPS else []
        if regime:
            unused.append("sampling/general" if self._is_lattice(regime) else "sampling/lattice")
        return tuple(unused)

    def data_files(self, regime: str) -> list[str]:
        """What a model loads besides code."""
        used = self.regimes[regime]["model"].get("uses", ())
        return [path for path in used if not path.endswith(".py")]

    def is_explored(self, regime: str) -> bool:
        own = self.regimes[regime]
        return not self._is_lattice(regime) or bool(own["error"] or own["patterned"])

    def rounds(self, regime: str) -> int:
        return self.regimes[regime]["guided"]["rounds"] if self.guided_sampler else 0

    def lattices(self) -> list[str]:
        """Return the regimes that are lattices, for a target that needs at least one."""
        if not (names := [name for name in self.run if self._is_lattice(name)]):
            raise InputError("this figure needs a lattice: add such a regime to `run`")
        return names

    def scanned(self) -> list[str]:
        if not self.scans:
            raise InputError("no regime in `run` has a `scan`: add one, as in config/study.yaml")
        return list(self.scans)

    def has_generator(self, regime: str) -> bool:
        own = self.regimes[regime]
        return self._is_lattice(regime) and own["sites"] <= own["generator"]["max_sites"]

    def is_learned(self, regime: str) -> bool:
        """Whether `learn` takes its samples, and `solve` then the lattice."""
        own = self.regimes[regime]
        if not own["solvable"] or own["sites"] < 2:
            return False
        return own["model"].get("components", 1) == 1 and not given_of(own["model"])

    def passage_betas(self, regime: str) -> list[str]:
        """As they name folders. A scan's point needs only its target."""
        own = self.regimes[regime]
        return list(map(text_of, [own["beta"]] if "shares" in own else own["sweep"]))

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

    def _is_lattice(self, regime: str) -> bool:
        return is_lattice(self.regimes[regime]["model"])
