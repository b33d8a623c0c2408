"""A file from which a run resumes: its finished repeats, and its preparation so far."""

import json
import math
import os
import time
import warnings
from ast import literal_eval
from pathlib import Path
from typing import Any

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.sampling.call_log import CallLog
from gibbsfht.sampling.identity import Identity
from gibbsfht.sampling.repeats import Job, Saved, Size, Tables
from gibbsfht.support.atomic import PathLike, WriteError
from gibbsfht.support.storage import Record, interpreting, read, write
from gibbsfht.version import __version__

# Saves are at least a second apart, and far enough apart to take at most a twentieth of the time.
_LEAST_SECONDS, _TIMES_SAVING = 1.0, 20
_PLAN = "plan_"  # marks the arrays of a finished preparation


class Checkpoint:
    """A run's finished work, kept in a file if there is a path."""

    def __init__(self, path: PathLike | None, job: Job, identity: Identity) -> None:
        self.path, self._job, self._identity = _checked_path(path), job, identity
        self.seed = identity.settings["seed"]
        if self.seed is None:
            self.seed = int(np.random.default_rng().integers(2**63))
        self.runs: dict[Size | None, list[Any]] = {}  # the pilots' size is None
        self.plan: Saved = {}
        self.tuning_calls, self.seconds_a_call = 0, 1e-9
        self.release = _release_of(__version__)  # that made the repeats
        self.log = CallLog(self._save_if_due) if self.path else None
        self._due, self._has_failed = time.monotonic() + _LEAST_SECONDS, False
        if self.path and self.path.exists():
            self._resume(read(self.path, "checkpoint", "profile_checkpoint"), self.path)
        elif self.path:
            self._write(self.path)  # a path that cannot be written shows at once

    def size_with_most_work(self) -> Size | None:
        sizes = [size for size in self.runs if size]
        return max(sizes, key=lambda size: size.work * len(self.runs[size]), default=None)

    def add(self, size: Size | None, repeat: Any) -> None:
        if self.path:
            self.runs.setdefault(size, []).append(repeat)
            self._save_if_due()

    def save(self) -> None:
        """Write the file. If the disk is full, the run goes on, and tries again later."""
        begun = time.monotonic()
        try:
            if self.path:
                self._write(self.path)
        except WriteError as error:
            if not self._has_failed:
                warnings.warn(f"The run goes on, but it {error}", stacklevel=2)
            self._has_failed = True
        now = time.monotonic()
        self._due = now + max(_LEAST_SECONDS, _TIMES_SAVING * (now - begun))

    def _save_if_due(self) -> None:
        if time.monotonic() > self._due:
            self.save()

    def _write(self, path: Path) -> None:
        assert self.log
        record = Record(attrs={"seed": str(self.seed), "tuning_calls": self.tuning_calls})
        record.attrs["seconds_a_call"] = self.seconds_a_call
        tables = {
            f"{size and tuple(size)} {number}": self._job.tables(repeat)
            for size, run in self.runs.items()
            for number, repeat in enumerate(run)
        }
        _pack(record, tables)
        fields = [table["x"] for table in next(iter(tables.values()), [])]
        visited = [
            x for own in fields for x in own.reshape(-1, own.shape[-1]) if np.isfinite(x).all()
        ]
        self._identity.write(record, [*self.log.lowest, *visited])
        for name, values in self.plan.items():
            record.add_unlabelled(_PLAN + name, values)
        keys, answers = ([], []) if self.plan else (self.log.keys, self.log.answers)
        record.add("keys", ("batch",), np.array(keys, np.int64))
        record.add("sizes", ("batch",), np.array(list(map(len, answers)), np.int64))
        record.add("answers", ("answered",), np.concatenate([[], *answers]))
        write(path, "checkpoint", record)

    def _resume(self, record: Record, path: Path) -> None:
        assert self.log
        if changes := self._identity.changes_since(record):
            raise InputError(
                f"{path} is the checkpoint of a run with another {', '.join(changes)}: give "
                "another path, or delete that file"
            )
        with interpreting(path):
            if record.attrs["kind"] == "profile_checkpoint":
                _upgrade_profile(record)
            self.seed, self.release = (
                int(record.attrs["seed"]),
                _release_of(record.attrs["gibbsfht"]),
            )
            self.tuning_calls = int(record.attrs.get("tuning_calls", 0))
            self.seconds_a_call = record.attrs.get("seconds_a_call", self.seconds_a_call)
            names = [name for name in record.arrays if name.startswith(_PLAN)]
            self.plan = {name.removeprefix(_PLAN): record[name] for name in names}
            self.log.keys = record["keys"].tolist()
            self.log.answers = np.split(record["answers"], np.cumsum(record["sizes"]))[:-1]
            for name, tables in _unpack(record).items():
                size = literal_eval(name.rpartition(" ")[0])
                self.runs.setdefault(size and Size(*size), []).append(self._job.restored(tables))


def _release_of(version: str) -> tuple[int, ...]:
    return tuple(map(int, version.split(".")[:2]))


def _checked_path(path: Any) -> Path | None:
    if not path:
        return None
    if not isinstance(path, str | os.PathLike) or Path(path).expanduser().is_dir():
        raise InputError(f'checkpoint is {path!r}: give the path of a file, such as "run.nc"')
    return Path(path).expanduser().absolute()


def _upgrade_profile(record: Record) -> None:
    """Release 0.4 kept a profile's windows under their own names, and its repeats as rows."""
    steps, columns = record.arrays.pop("steps", np.empty(0)), ("counts", "x", "values")
    tables = {
        f"({length}, 1.0) {row}": [{name: record[name][row] for name in columns}]
        for row, length in enumerate(steps)
    }
    for name in set(record.arrays) - {*columns, "identity", "witness", "testimony"}:
        record.arrays[_PLAN + name] = record[name]
    record.arrays |= {name: np.empty(0, int) for name in ("keys", "sizes", "answers")}
    _pack(record, tables)


def _pack(record: Record, tables: dict[str, Tables]) -> None:
    """Store all the numbers in one variable, since netCDF is slow to write thousands of them."""
    contents = {
        name: [{k: [np.shape(v), np.asarray(v).dtype.str] for k, v in t.items()} for t in own]
        for name, own in tables.items()
    }
    arrays = [np.ravel(v) for own in tables.values() for table in own for v in table.values()]
    record.add("contents", (), json.dumps(contents))
    record.add("reports", ("reported",), np.concatenate([[], *arrays]))


def _unpack(record: Record) -> dict[str, Tables]:
    tables, start = json.loads(str(record["contents"])), 0
    for table in (table for own in tables.values() for table in own):
        for key, (shape, kind) in table.items():
            end = start + math.prod(shape)
            table[key], start = record["reports"][start:end].reshape(shape).astype(kind)[()], end
    return tables
