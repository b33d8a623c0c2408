"""From a passage's repeats to its mean time, and the signs that it is unsound."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from gibbsfht.sampling.passage.repeats import Repeat
from gibbsfht.sampling.pooling import FEWEST_ENSEMBLES, verdict
from gibbsfht.support.statistics import jackknife

HALVED = 3  # one repeat in this many takes half the step, as a check
_DIFFERENT = 3.5  # standard errors between the times at the two steps
_EVEN_SHARE = 0.4  # the least effective number of repeats, as a share of their number
_FEWEST_ANCESTORS = 20  # effective, in all repeats together
_PATHS = 4


def is_halved(number: Any) -> Any:
    return number % HALVED == HALVED - 1


class Lifetime:
    def __init__(self, repeats: Sequence[Repeat]) -> None:
        self.repeats, self._step = repeats, repeats[0].step
        self._all = Repeat(*map(np.array, zip(*repeats, strict=True)))  # type: ignore[arg-type]
        counted = np.vstack([np.ones(len(repeats)), 1 - np.eye(len(repeats))])
        with np.errstate(invalid="ignore"):
            time, error = jackknife(self._time(counted))
        self.time = float(time)
        self.error = float(np.nan_to_num(error / time, nan=np.inf, posinf=np.inf))

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def _time(self, counted: np.ndarray) -> np.ndarray:
        """The mean time, from the repeats that each row counts.

        Phases in a row make a birth-and-death chain. The time to pass from one to the next is a
        cycle's length, plus that of returning from any fall back, over the chance of passing.
        """
        direct, caught, cycles, chances = (
            np.tensordot(counted / counted.sum(axis=1, keepdims=True), own, 1)
            for own in (
                self._all.direct_time,
                self._all.caught,
                self._all.cycles,
                self._all.chances,
            )
        )
        time, passing = direct, np.zeros(len(counted))
        for k in range(cycles.shape[1]):
            passing = (cycles[:, k] + chances[:, k, 1] * passing) / chances[:, k, 0]
            time = time + caught[:, : k + 1].sum(axis=1) * passing
        return time

    def step_effect(self) -> float:
        """The factor by which half the step changes the time, if that is clear; and otherwise 1."""
        halved = is_halved(np.arange(len(self.repeats)))
        if len(self.repeats) < FEWEST_ENSEMBLES or not np.isfinite(self.error):
            return 1.0
        ratio = float(np.divide(*self._time(np.array([halved, ~halved], float))))
        error = self.error * np.sqrt(1 / halved.mean() + 1 / (1 - halved.mean()))
        return ratio if 0 < ratio < np.inf and abs(np.log(ratio)) > _DIFFERENT * error else 1.0

    def doubts(self) -> Iterator[str]:
        """Yield the signs of trouble that longer repeats may mend."""
        ahead = self._all.chances[..., 0].T
        if not np.all(ahead.any(axis=1)):
            yield "no repeat reached the goal"
            return
        direct = np.atleast_2d(self._all.direct_time)
        shares = [own / own.sum() for own in (ahead if len(ahead) else direct)]
        if (least := min(1 / (own @ own) for own in shares)) < _EVEN_SHARE * len(self.repeats):
            yield f"the time rests on about {least:.0f} of {len(self.repeats)} repeats"
        for own, kinship in zip(shares, self._all.kinship.T, strict=False):
            if (ancestors := 1 / (own**2 @ kinship)) < _FEWEST_ANCESTORS:
                yield (
                    f"the transitions descend from only about {ancestors:.0f} ancestors: ask for a "
                    "smaller `error`, or follow a quantity that tells their progress better"
                )
                return

    def missed(self, wanted: float, bias: float) -> Iterator[str]:
        if not self.error <= wanted:
            yield f"a relative error of {self.error:.2g}, not {wanted:g}"
        if bias > wanted:
            yield f"a step of {self._step:.3g}, whose bias may be {bias:.0%}"
        if len(self.repeats) < FEWEST_ENSEMBLES:
            yield f"error bars from only {len(self.repeats)} repeats"

    def variables(self, unreached: Iterable[str], lower_bound: float) -> dict[str, Any]:
        findings = [*self.doubts(), *unreached]
        if (factor := self.step_effect()) != 1:
            findings.append(f"half the step changes the time {factor:.2f}-fold: lower the `step`")
        if stuck := np.sum(self._all.stuck):
            findings.append(f"{stuck} runs were caught for good, so the time is only a lower bound")
        if not np.isfinite(self.time):
            return only_a_bound(lower_bound, self._step, self._all.x.shape[-1], findings)
        whole = np.flatnonzero(np.isfinite(self._all.x).all(axis=(1, 2)))[:_PATHS]
        paths = self._all.x[whole], self._all.frame_time[whole]
        return _variables(self.time, self.error * self.time, self._step, paths, findings)


def only_a_bound(time: float, step: float, dim: int, findings: list[str]) -> dict[str, Any]:
    findings = [*findings, "the goal was not reached, so the time is only a lower bound"]
    return _variables(time, np.inf, step, (np.empty((0, 0, dim)), np.empty((0, 0))), findings)


def _variables(
    time: float, error: float, step: float, paths: Any, findings: list[str]
) -> dict[str, Any]:
    numbers = {"time": time, "time_se": error, "step": step, **verdict(findings)}
    return {name: ((), value) for name, value in numbers.items()} | {
        "x": (("path", "frame", "site"), paths[0]),
        "frame_time": (("path", "frame"), paths[1]),
    }
