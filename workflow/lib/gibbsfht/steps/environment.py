"""The adapter for studies laid out by release 0.1, which hold copies of that release's rules.

Those rules take a description of each job from `Jobs`, and start this file on it, with unnamed
files. It names the files, and hands over to today's launcher. Nothing else uses it.
"""

import argparse
import json
import os
import sys
from pathlib import Path
from typing import Any

# For each step, the settings that it takes, and the names of its inputs and then of its outputs.
# Each name takes one file, except that a last one with a star takes all the rest.
_STEPS = {
    "gather": ("ensembles starts samplers", "", "samples"),
    "reference": ("seed model beta beta0 sweep reference", "", "reference"),
    "sketch": ("model fht", "samples", "density"),
    "positive_fit": ("model positive", "samples", "density"),
    "guided_fit": ("model guided.rank positive.symmetries", "samples", "density"),
    "guided_moves": ("seed model beta", "samples density", "moved"),
    "score_rounds": ("seed model beta", "reference *samples,densities", "rounds"),
    "assess": ("model beta marginal", "samples reference *densities", "assessment"),
    "scorecard": ("run", "*samples,references,assessments", "table"),
    "claims": ("run", "*samples,references,marginals", "_ table"),
    "convergence_table": (
        "convergence.factors convergence.ensembles",
        "reference",
        "dataset table",
    ),
    "summary": ("", "scorecard claims samples", "summary"),
    "figure": ("figures", "", "*figure"),
}
_SHOWN = {
    "paper": "samples assessed",
    "validation": "samples reference assessed",
    "guided": "rounds",
    "convergence": "study",
}


class Jobs:
    def __init__(self, settings: dict[str, Any]) -> None:
        from gibbsfht.settings.study import Study  # not when this file is run as a script

        self._study = study = Study(settings)
        self.samplers, self.rounds = study.samplers, study.rounds
        self.densities = lambda: study.densities
        guided = {"sampler": study.guided_sampler}
        self.convergence_regime = lambda: study.studied("convergence")
        self.ensemble = lambda r, sampler: self._job(sampler, study.of_ensemble(r, sampler), r)
        self.longer_annealing = lambda *own: self._job("ais", study.of_longer_annealing(*own))
        self.stamp = lambda r: self._job(
            "stamp", "".join(self.ensemble(r, s) for s in self.samplers)
        )
        self.gather = lambda r: self._step("gather", regime=r)
        self.reference = lambda r: self._step("reference", regime=r)
        self.sketch = lambda r, sampler: self._step("sketch", regime=r, sampler=sampler)
        self.positive_fit = lambda r, sampler: self._step("positive_fit", regime=r, sampler=sampler)
        self.guided_fit = lambda r: self._step("guided_fit", regime=r, **guided)
        self.guide = lambda r, number: self._step("guided_moves", regime=r, round=number, **guided)
        self.score_rounds = lambda r: self._step("score_rounds", regime=r, **guided)
        self.assess = lambda r: self._step("assess", regime=r)
        self.scorecard = lambda: self._step("scorecard")
        self.convergence = lambda: self._step("convergence_table")
        self.summary = lambda: self._job("summary", study.of_summary())
        self.figure = lambda kind: self._step("figure", kind=kind)

    def gather_digest(self, regime: str) -> str:
        from gibbsfht.support.digests import text_digest

        return text_digest(self.stamp(regime) + self.gather(regime))

    def _step(self, step: str, **others: Any) -> str:
        settings = self._study.chosen(_STEPS[step][0].split(), **others)
        return self._job(step, settings, others.get("regime"))

    def _job(self, step: str, settings: str, regime: str | None = None) -> str:
        code = "" if step == "stamp" else self._study.code_of(f"steps.{step}", regime)
        return json.dumps([step, code, settings])


def prepare_environment() -> None:
    os.environ["GIBBSFHT_STEP"] = __file__
    os.environ["GIBBSFHT_CONDA_PREFIX"] = os.environ.get("CONDA_PREFIX", "")
    os.environ["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()])


def _named(names: str, files: list[str]) -> list[str]:
    words = []
    for place, name in enumerate(names.split()):
        turns = name.lstrip("*").split(",")
        for turn, own in enumerate(turns):
            taken = files[place + turn :: len(turns)] if name[0] == "*" else [files[place]]
            words += [] if own == "_" else [f"--{own}", *taken]
    return words


def _main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("job")
    for flag in ("in", "out", "log", "ensemble"):
        parser.add_argument(f"--{flag}", nargs="*", default=[])
    given = vars(parser.parse_args())
    step, code, settings = json.loads(given["job"])
    folder = Path(given["out"][0]).parent
    if step == "stamp":
        for earlier in folder.glob("sampling-*.json"):
            earlier.unlink()
        Path(given["out"][0]).write_text(given["job"])
        return
    # Activating a rule's environment over another does not put its Python first on the PATH.
    prefix = os.environ.get("CONDA_PREFIX", "")
    activated = prefix != os.environ.get("GIBBSFHT_CONDA_PREFIX", prefix)
    python = f"{prefix}/bin/python" if activated else sys.executable
    for name in [step, "claims"] if step == "scorecard" else [step]:
        _, inputs, outputs = _STEPS.get(name, ("", "", "ensemble"))
        inputs = _SHOWN.get(json.loads(settings).get("kind"), inputs)
        words = [name, "--code", code, "--settings", settings, "--log", *given["log"]]
        words += _named(inputs, given["in"]) + _named(outputs, given["out"])
        words += {"scorecard": ["--generators"], "summary": ["--figures"]}.get(name, [])
        if name == "gather":
            own = [s for s in ("mala", "ais", "smc") if s in json.loads(settings)["samplers"]]
            words += ["--folders", *(str(folder / "ensembles" / sampler) for sampler in own)]
        launcher = str(Path(__file__).parents[1] / "runner/launch.py")
        if status := os.spawnv(os.P_WAIT, python, [python, "-P", launcher, *words]):
            sys.exit(status)


if __name__ == "__main__":
    _main()
