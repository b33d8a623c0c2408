"""Each job's description: one canonical JSON text of just the settings and the code it uses.

It includes a digest of the descriptions of the jobs before it. A job must rerun exactly when this
text changes.
"""

import itertools
import json
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

from gibbsfht.errors import InputError
from gibbsfht.models.build import symmetries_of
from gibbsfht.support.digests import code_digest, text_digest

_LANGEVIN = ("model", "particles", "beta", "sweep", "starts", "step", "scale", "drift")
_ANNEALING = ("beta0", "burn_in_time", "levels", "mala_steps", "ula_steps", "schedule")
_SAMPLER_KEYS = {
    "mala": (*_LANGEVIN, "mala_time", "mala_scale"),
    "ais": (*_LANGEVIN, *_ANNEALING, "snooker", "birth_death", "stretch"),
    "smc": ("model", "particles", "beta", "sweep", "effort"),
}
# The variants of the convergence study: whether each has (snooker, birth-death).
MOVES = {
    "both": (True, True),
    "birth_death": (False, True),
    "snooker": (True, False),
    "neither": (False, False),
}


def _describe(task: str, after: Iterable[str] = (), **settings: Any) -> str:
    code = code_digest(f"gibbsfht.steps.{task}")
    earlier = {"after": text_digest(joined)} if (joined := "".join(after)) else {}
    return json.dumps({"task": task, "code": code, **earlier, **settings}, sort_keys=True)


class Jobs:
    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings, self.regimes = settings, settings["regimes"]
        self.samplers = [name for name in _SAMPLER_KEYS if name in settings["samplers"]]
        annealed = [name for name in self.samplers if name != "mala"]
        # The positive fit takes the best samples; guidance sets out to mend the paper's.
        self.best_sampler, self.guided_sampler = annealed[-1:], annealed[:1]
        self.shown_sampler = next(name for name in ("ais", "mala", "smc") if name in self.samplers)
        self.ensemble, self.guide = cache(self._ensemble), cache(self._guide)

    def densities(self, prefix: str = "") -> list[str]:
        names = [*self.samplers, *(f"{name}_positive" for name in self.best_sampler)]
        return [prefix + name for name in names]

    def data_files(self, regime: str) -> list[str]:
        """What a model loads besides code, which the descriptions cover by its meaning."""
        used = self.regimes[regime]["model"].get("uses", ())
        return [path for path in used if not path.endswith(".py")]

    def is_explored(self, regime: str) -> bool:
        return "file" in self.regimes[regime]["model"] or bool(self.regimes[regime]["error"])

    def rounds(self, regime: str) -> int:
        return self.regimes[regime]["guided"]["rounds"] if self.guided_sampler else 0

    def gather(self, regime: str) -> str:
        jobs = {name: json.loads(self.ensemble(regime, name)) for name in self.samplers}
        return _describe("gather", jobs=jobs, **self._slice(regime, "ensembles", "starts"))

    def explore(self, regime: str) -> str:
        used = self._slice(regime, "model", "sweep", "effort") | self._precision(regime)
        return _describe("explore", seed=self.settings["seed"], **used)

    def reference(self, regime: str) -> str:
        used = self._slice(regime, "model", "beta", "beta0", "sweep", "reference")
        return _describe("reference", seed=self.settings["seed"], **used)

    def sketch(self, regime: str, sampler: str) -> str:
        used = self._slice(regime, "model", "fht")
        return _describe("fit", [self.gather(regime)], sampler=sampler, **used)

    def positive_fit(self, regime: str, sampler: str) -> str:
        used = self._slice(regime, "model", "positive")
        return _describe("fit", [self.gather(regime)], sampler=sampler, **used)

    def guided_fit(self, regime: str, number: int = 0) -> str:
        own = self.regimes[regime]
        positive = {"rank": own["guided"]["rank"], "symmetries": own["positive"]["symmetries"]}
        used = self._slice(regime, "model") | {"sampler": self.guided_sampler[0]}
        particles = self.guide(regime, number) if number else self.gather(regime)
        return _describe("fit", [particles], positive=positive, **used)

    def score_rounds(self, regime: str) -> str:
        after = self.reference(regime), self.guided_fit(regime, self.rounds(regime))
        return _describe("rounds", after, **self._guidance(regime))

    def assess(self, regime: str) -> str:
        after = [self.reference(regime), *(self.sketch(regime, name) for name in self.samplers)]
        after += [self.positive_fit(regime, name) for name in self.best_sampler]
        used = self._slice(regime, "model", "beta", "marginal")
        return _describe("assess", after, densities=self.densities(), **used)

    def paper_marginals(self, regime: str) -> str:
        """An assessment of the one sketch that the paper's figure shows."""
        after = self.reference(regime), self.sketch(regime, self.shown_sampler)
        used = self._slice(regime, "model", "beta", "marginal")
        return _describe("assess", after, densities=[self.shown_sampler], **used)

    def claims(self) -> str:
        run = self.settings["run"]
        return _describe("claims", map(self.paper_marginals, run), regimes=run)

    def lattices(self) -> list[str]:
        return [name for name in self.settings["run"] if "shape" in self.regimes[name]["model"]]

    def generators(self) -> list[str]:
        """The regimes that get one in the default run."""
        regimes = {name: self.regimes[name] for name in self.lattices()}
        return [
            name
            for name, own in regimes.items()
            if own["sites"] <= own["generator"]["max_sites"]
            and own["model"].get("components", 1) == 1
        ]

    def generator(self, regime: str) -> str:
        used = self._slice(regime, "model", "beta")
        effort = self.regimes[regime]["generator"]["effort"]
        return _describe("generator", seed=self.settings["seed"], effort=effort, **used)

    def generator_scores(self, regime: str) -> str:
        draws = self.regimes[regime]["generator"]["draws"]
        return self._from_generator("generator_scores", regime, draws=draws)

    def sketch_error_regime(self) -> str:
        name = self._studied("sketch_error")
        if self.regimes.get(name, {}).get("sites", 0) < 2 or "file" in self.regimes[name]["model"]:
            raise InputError(f"sketch_error.regime is {name!r}: name one of the lattice regimes")
        if "translation" not in symmetries_of(self.regimes[name]["model"]):
            raise InputError(f"sketch_error.regime is {name!r}: name a real, uniform, periodic one")
        return name

    def sketch_error(self, regime: str, rank: int, count: int) -> str:
        fixed = {
            "degree": self.settings["sketch_error"]["degree"],
            "half_width": self.regimes[regime]["fht"]["half_width"],
        }
        return self._from_generator("sketch_error", regime, rank=rank, count=count, **fixed)

    def sketch_errors(self) -> list[tuple[int, int]]:
        """Every rank with every number of draws."""
        study = self.settings["sketch_error"]
        return list(itertools.product(sorted(study["ranks"]), sorted(study["samples"])))

    def sketch_error_table(self, regime: str) -> str:
        after = (self.sketch_error(regime, *pair) for pair in self.sketch_errors())
        return _describe("sketch_error_table", after)

    def scorecard(self, generators: Sequence[str] = ()) -> str:
        run = self.settings["run"]
        after = [*map(self.assess, run), *map(self.generator_scores, generators)]
        return _describe("scorecard", after, regimes=run, generators=generators)

    def summary(self) -> str:
        shown = {key: self.settings[key] for key in ("seed", "samplers")}
        shown["regimes"] = {name: self.regimes[name] for name in self.settings["run"]}
        after = self.scorecard(self.generators()), self.claims(), self.figure("paper")
        shown["regimes"] = {
            name: {key: value for key, value in own.items() if key != "environment"}
            for name, own in shown["regimes"].items()
        }
        return _describe("summary", after, settings=shown)

    def figure(self, kind: str, *after: str) -> str:
        return _describe("figure", after, kind=kind, style=self.settings["figures"])

    def figure_of(self, kind: str, *regime: str) -> str:
        shown: dict[str, Callable[..., str]] = {
            "structure": str,
            "paper": self.paper_marginals,
            "validation": self.assess,
            "guided": self.score_rounds,
            "sketch_error": self.sketch_error_table,
            "convergence": self.convergence,
            "binder": self._all_lattices,
            "profiles": self._all_lattices,
        }
        return self.figure(kind, shown[kind](*regime))

    def convergence_regime(self) -> str:
        name = self._studied("convergence")
        if name not in self.regimes:
            raise InputError(f"convergence.regime is {name!r}: name one of the regimes")
        return name

    def longer_annealing(self, moves: str, factor: int) -> str:
        job = json.loads(self.ensemble(self.convergence_regime(), "ais"))
        job["snooker"], job["birth_death"] = MOVES[moves]
        job.update(levels=factor * job["levels"], sweep=[job["beta"]], starts=job["starts"][:1])
        return json.dumps(job, sort_keys=True)

    def convergence(self) -> str:
        study = self.settings["convergence"]
        jobs = [
            [moves, factor, json.loads(self.longer_annealing(moves, factor))]
            for moves in MOVES
            for factor in sorted(study["factors"])
        ]
        return _describe(
            "convergence",
            [self.reference(self.convergence_regime())],
            jobs=jobs,
            ensembles=study["ensembles"],
        )

    # The rules of release 0.1 call the next two.

    def gather_digest(self, regime: str) -> str:
        return text_digest(self.gather(regime))

    def stamp(self, regime: str) -> str:
        return _describe("stamp", gather=json.loads(self.gather(regime)))

    def _studied(self, study: str) -> str:
        name = self.settings[study]["regime"]
        if name in self.settings["unusable"]:
            raise InputError(f"{study}.regime is {name!r}, but {self.settings['unusable'][name]}")
        return name

    def _all_lattices(self) -> str:
        if not self.lattices():
            raise InputError("this figure needs a lattice: add such a regime to `run`")
        return "".join(self.gather(name) + self.reference(name) for name in self.lattices())

    def _guide(self, regime: str, number: int) -> str:
        after = [self.guided_fit(regime, number - 1)]
        return _describe("guide", after, round=number, **self._guidance(regime))

    def _from_generator(self, task: str, regime: str, **settings: Any) -> str:
        after = [self.generator(regime), self.reference(regime)]
        used = self._slice(regime, "model", "beta")
        return _describe(task, after, seed=self.settings["seed"], **used, **settings)

    def _guidance(self, regime: str) -> dict[str, Any]:
        used = self._slice(regime, "model", "beta")
        return {"seed": self.settings["seed"], "sampler": self.guided_sampler[0], **used}

    def _ensemble(self, regime: str, sampler: str) -> str:
        used = self._slice(regime, *_SAMPLER_KEYS[sampler])
        own = self.regimes[regime]
        used |= self._precision(regime) if sampler == "smc" else {}
        used |= {"thin": own["thin"]} if own["thin"] > 1 else {}
        if sampler == "mala" and own["mala_scale"] == "per_beta":
            used["beta0"] = own["beta0"]
        if sampler == "mala" and own["mala_starts"] == "first":
            used["starts"] = own["starts"][:1]
        return _describe("ensemble", seed=self.settings["seed"], sampler=sampler, **used)

    def _precision(self, regime: str) -> dict[str, Any]:
        """An error is shared out among the ensembles, so only then does their number matter."""
        own = self.regimes[regime]
        keys = ["error", "ensembles", "particles"] if own["error"] else []
        return self._slice(regime, *keys, *["sweeps"] * bool(own["sweeps"]))

    def _slice(self, regime: str, *keys: str) -> dict[str, Any]:
        return {"regime": regime} | {key: self.regimes[regime][key] for key in keys}
