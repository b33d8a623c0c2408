"""Whether a checkpoint belongs to the run in hand.

The settings must be equal, and so must the model and the observables: their code, and every value
that the code can reach. A value that changed while the run went on, such as a counter of calls, is
the functions' own working state, and is left out.

Code can also depend on what no inspection shows, such as a file that it reads. So the functions
must also give their old values at some old points. That is all that a checkpoint of 0.3 can offer.
"""

import json
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gibbsfht.models.fingerprint import Fingerprint
from gibbsfht.models.protocol import Model, Observables
from gibbsfht.support.storage import Record
from gibbsfht.support.variables import listing

_POINTS = 48


class Identity:
    """`settings` are those that change what a repeat gives, and include its `seed`."""

    def __init__(self, model: Model, observables: Observables, settings: dict[str, Any]) -> None:
        self._model, self._observables = model, dict(sorted(observables.items()))
        own = {"dim": model.dim, **model.variables.attributes(), "observables": sorted(observables)}
        self.settings = json.loads(json.dumps(settings | own))
        self._working_state = set[str]()
        self._points, self._values = np.empty((0, model.dim)), np.empty(0)

    @cached_property
    def _first(self) -> dict[str, str]:
        """The parts before the run, which are when a checkpoint first asks for them."""
        return self._parts()

    def write(self, record: Record, points: Sequence[np.ndarray]) -> None:
        """Record what the model is.

        `points` are some that the run has visited, at which its values are kept.
        """
        first = self._first
        x = np.array([self._model.start, *points[:: 1 + len(points) // _POINTS]], float)
        if len(x) > 1.5 * len(self._points):  # each costs a call, so only when there are many more
            self._points, self._values = x, self._values_at(x)
        self._working_state |= set(self._differences(first, self._parts()))
        record.attrs["settings"] = json.dumps(self.settings)
        record.add("identity", (), json.dumps([self._first, sorted(self._working_state)]))
        record.add("witness", ("point", "site"), self._points)
        record.add("testimony", ("point", "function"), self._values)

    def changes_since(self, record: Record) -> list[str]:
        """Describe how the model differs from the recorded one.

        If it does not, this takes over what the record knows.
        """
        stored, first = json.loads(record.attrs["settings"]), self._first
        if changes := [k for k in self.settings | stored if stored.get(k) != self.settings.get(k)]:
            return changes
        if "identity" in record:
            parts, working_state = json.loads(str(record["identity"]))
            self._working_state = set(working_state)
            if paths := self._differences(parts, first):
                names = dict.fromkeys(path.rpartition("/")[2] for path in paths)
                return [f"{paths[0].partition('/')[0]} (it differs in {listing(list(names))})"]
        self._points, self._values = record["witness"], record["testimony"]
        same = np.isclose(self._values_at(self._points), self._values, 1e-9, 1e-12, equal_nan=True)
        if not same[:, 0].all():
            return ["model"]
        return [] if same.all() else ["observable"]

    def _parts(self) -> dict[str, str]:
        parts = {f"model/{name}": text for name, text in self._model.identity().items()}
        observed = Fingerprint(self._observables).parts
        return parts | {f"observable/{name}": text for name, text in observed.items()}

    def _differences(self, old: dict[str, str], new: dict[str, str]) -> list[str]:
        ignored = tuple(f"{path}/" for path in self._working_state)
        paths = [path for path in old | new if old.get(path) != new.get(path)]
        return [path for path in paths if not f"{path}/".startswith(ignored)]

    @np.errstate(all="ignore")
    def _values_at(self, x: np.ndarray) -> np.ndarray:
        """V at each point, and the sum of each observable's values."""
        sums = [np.reshape(f(x), (len(x), -1)).sum(axis=1) for f in self._observables.values()]
        return np.column_stack([self._model.landscape().evaluate(x, False)[0], *sums])
