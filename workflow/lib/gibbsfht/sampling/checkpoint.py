"""A file from which a run resumes: its finished ensembles, and the calls that exploration made.

A run is a function of its seed and of the potential's answers. So exploration resumes by running
again on the recorded answers, and an ensemble by not running at all.
"""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.models.protocol import Model, Observables
from gibbsfht.sampling.records import Ensemble
from gibbsfht.support.atomic import PathLike
from gibbsfht.support.storage import Record, interpreting, read, write

_MOST_RECORDED = 2**22  # numbers; a potential that answers more than these is cheap to ask again
_LEAST_SECONDS, _TIMES_SAVING = 1.0, 20  # between saves, which so take a twentieth of the time
_WITNESSES = 48  # points at which a model must agree with the one that made the file


class CallLog:
    def __init__(self, on_record: Callable[[], None] = lambda: None) -> None:
        self.keys = list[int]()
        self.answers = list[np.ndarray]()
        self.lowest = list[np.ndarray]()
        self._place, self._numbers, self._on_record = 0, 0, on_record

    def replay(
        self, key: int, shape: tuple[int, ...], with_gradient: bool
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The next answer on record, if it was to these very points."""
        if self._place >= len(self.keys) or self.keys[self._place] != key:
            return None
        answer, self._place = self.answers[self._place], self._place + 1
        self._numbers += answer.size
        return answer[: shape[0]], answer[shape[0] :].reshape(shape) if with_gradient else np.zeros(
            shape
        )

    def record(self, key: int, x: np.ndarray, energy: np.ndarray, slope: Any = ()) -> None:
        if self._numbers < _MOST_RECORDED:
            del self.keys[self._place :], self.answers[self._place :]
            self.keys.append(key)
            self.answers.append(np.append(energy, slope))
            self._place, self._numbers = self._place + 1, self._numbers + self.answers[-1].size
            if np.isfinite(energy).any():
                self.lowest.append(x[np.nanargmin(energy)].copy())
            self._on_record()


class Checkpoint:
    """Without a path it keeps nothing. `settings` are those that change what an ensemble gives."""

    def __init__(
        self,
        path: PathLike | None,
        model: Model,
        observables: Observables,
        settings: dict[str, Any],
    ) -> None:
        self._path, self._model, self._observables = path, model, observables
        self._settings = settings | {"dim": model.dim, **model.variables.attributes()}
        self._settings["observables"] = sorted(observables)
        self.seed = (
            int(np.random.default_rng().integers(2**63))
            if settings["seed"] is None
            else settings["seed"]
        )
        self.ensembles: dict[str, list[Ensemble]] = {}
        self._due = time.monotonic() + _LEAST_SECONDS
        self._witnesses = np.empty((0, model.dim)), np.empty((0, 1 + len(observables)))
        self.log = CallLog(self._save_if_due) if path else None
        if path and Path(path).exists():
            self._resume(read(path, "checkpoint"), path)
        else:
            self.save()  # a path that cannot be written shows at once

    def add(self, name: str, reports: list[Ensemble]) -> None:
        if self._path:
            self.ensembles[name] = reports
            self._save_if_due()

    def save(self) -> None:
        if not (self._path and self.log):
            return
        begun = time.monotonic()
        self._call_witnesses()
        tables = {name: [r.as_arrays() for r in own] for name, own in self.ensembles.items()}
        arrays = [v for own in tables.values() for table in own for v in table.values()]
        contents = {
            name: [{k: [np.shape(v), np.asarray(v).dtype.str] for k, v in t.items()} for t in own]
            for name, own in tables.items()
        }
        record = Record(attrs={"settings": json.dumps(self._settings), "seed": str(self.seed)})
        if first := next(iter(self.ensembles.values()), None):
            record.attrs["record"] = type(first[0]).__name__
        record.add("contents", (), json.dumps(contents))
        record.add("reports", ("reported",), np.concatenate([[], *map(np.ravel, arrays)]))
        record.add("keys", ("batch",), np.array(self.log.keys, np.int64))
        record.add("sizes", ("batch",), np.array(list(map(len, self.log.answers)), np.int64))
        record.add("answers", ("answered",), np.concatenate([[], *self.log.answers]))
        record.add("witness", ("point", "site"), self._witnesses[0])
        record.add("testimony", ("point", "function"), self._witnesses[1])
        write(self._path, "checkpoint", record)
        now = time.monotonic()
        self._due = now + max(_LEAST_SECONDS, _TIMES_SAVING * (now - begun))

    def _save_if_due(self) -> None:
        if time.monotonic() > self._due:
            self.save()

    def _testimony(self, x: np.ndarray) -> np.ndarray:
        """V at each point, and the sum of each observable's values."""
        with np.errstate(all="ignore"):
            values = [
                np.reshape(f(x), (len(x), -1)).sum(axis=1)
                for _, f in sorted(self._observables.items())
            ]
            return np.column_stack([self._model.landscape().evaluate(x, False)[0], *values])

    def _call_witnesses(self) -> None:
        """The start, low points from all over the exploration, and the first particles."""
        assert self.log
        first = next(iter(self.ensembles.values()), [])
        points = [self._model.start, *self.log.lowest[:: 1 + len(self.log.lowest) // _WITNESSES]]
        points += [x for report in first for x in report.x[: _WITNESSES // len(first) + 1]]
        # Asking costs calls, so only when there is much more to ask.
        if len(points) > 1.5 * len(self._witnesses[0]):
            x = np.array(points, float)
            self._witnesses = x, self._testimony(x)

    def _resume(self, record: Record, path: PathLike) -> None:
        from gibbsfht.sampling.record_kinds import record_from  # it needs SciPy

        assert self.log
        stored = json.loads(record.attrs["settings"])
        own = json.loads(json.dumps(self._settings))
        other = [key for key in own | stored if stored.get(key) != own.get(key)]
        if not other:
            found = self._testimony(record["witness"])
            same = np.isclose(found, record["testimony"], 1e-9, 1e-12, equal_nan=True).all(axis=0)
            other = ["model"] * (not same[0]) + ["observables"] * (not same[1:].all())
        if other:
            raise InputError(
                f"{path} is the checkpoint of a run with another {', '.join(other)}: give another "
                "path, or delete that file"
            )
        self.seed = int(record.attrs["seed"])
        self._witnesses = (record["witness"], record["testimony"])
        with interpreting(path):
            self.log.keys = record["keys"].tolist()
            self.log.answers = np.split(record["answers"], np.cumsum(record["sizes"]))[:-1]
            values = record["reports"]
            for name, reports in json.loads(str(record["contents"])).items():
                for entries in reports:
                    arrays = {}
                    for key, (shape, kind) in entries.items():
                        entry, values = np.split(values, [int(np.prod(shape))])
                        arrays[key] = entry.reshape(shape).astype(kind)[()]
                    made = record_from(arrays, record.attrs.get("record"))
                    self.ensembles.setdefault(name, []).append(made)
