"""What a profile has so far, and the checkpoint that keeps it."""

import time
import warnings
from typing import Any

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.models.protocol import Model, Observables
from gibbsfht.sampling.checkpoint import checked_path
from gibbsfht.sampling.identity import Identity
from gibbsfht.sampling.profiles.records import Repeat, Windows
from gibbsfht.support.atomic import PathLike, WriteError
from gibbsfht.support.storage import Record, interpreting, read, write

_KIND, _SECONDS_BETWEEN_SAVES = "profile_checkpoint", 5.0


class Progress:
    def __init__(
        self, path: PathLike | None, model: Model, along: Observables, settings: dict[str, Any]
    ) -> None:
        self._path, self._due, self.seed = checked_path(path), 0.0, settings["seed"]
        if self.seed is None:
            self.seed = int(np.random.default_rng().integers(2**63))
        self.windows: Windows | None = None
        self.repeats: dict[int, list[Repeat]] = {}  # by their number of steps
        if not self._path:
            return
        self._identity = Identity(model, along, settings)
        if not self._path.exists():
            write(self._path, _KIND, self._record())  # a path that cannot be written shows at once
            return
        record = read(self._path, _KIND)
        if changes := self._identity.changes_since(record):
            raise InputError(
                f"{self._path} is the checkpoint of a profile with another {', '.join(changes)}: "
                "give another path, or delete that file"
            )
        with interpreting(self._path):
            self.seed = int(record.attrs["seed"])
            if "centres" in record:
                self.windows = record.as_fields(Windows)
            for row, steps in enumerate(record["steps"].tolist() if "steps" in record else []):
                repeat = Repeat(*(record[name][row] for name in Repeat._fields))
                self.repeats.setdefault(steps, []).append(repeat)

    def save(self, if_due: bool = False) -> None:
        if not self._path or (if_due and time.monotonic() < self._due):
            return
        try:
            write(self._path, _KIND, self._record())
        except WriteError as error:
            warnings.warn(f"The run goes on, but it {error}", stacklevel=2)
        self._due = time.monotonic() + _SECONDS_BETWEEN_SAVES

    def _record(self) -> Record:
        record = Record(attrs={"seed": str(self.seed)})
        self._identity.write(record, list(self.windows.starts) if self.windows else [])
        if self.windows:
            record.add_fields(self.windows)
        rows = [(steps, *one) for steps, own in self.repeats.items() for one in own]
        for name, values in zip(("steps", *Repeat._fields), zip(*rows, strict=True), strict=False):
            record.add_unlabelled(name, np.array(values))
        return record
