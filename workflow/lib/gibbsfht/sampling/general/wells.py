"""Descend from random starts until no new well of any weight turns up.

The wells seen only once tell how likely the next descent is to find a new one (Good and Turing).
"""

import numpy as np
from scipy.special import softmax

from gibbsfht.sampling.general.descent import descend
from gibbsfht.sampling.general.shapes import Shapes, shapes_at
from gibbsfht.sampling.general.target import Target

_FIRST, _MOST_DESCENTS, _LARGEST_BATCH = 128, 8192, 512
_MOST_WELLS, _MOST_NUMBERS = 400, 2**22
_SLIGHT, _NEGLIGIBLE = 2e-3, 1e-6  # shares of the mass


class Wells:
    def __init__(
        self, target: Target, start: np.ndarray, effort: float, rng: np.random.Generator
    ) -> None:
        self._target, self.start, self._rng = target, start, rng
        self.centres, self.energy = np.empty((0, target.dim)), np.empty(0)
        self._visits, self._found_at = np.empty((2, 0), int)
        self.shapes: Shapes | None = None
        self.crowded = False  # too many to list; `shapes` then covers only the first few
        self._descents = self._rested = 0
        self._metric = self._helpful_metric()
        most = int(_MOST_DESCENTS * max(effort, 1))
        while self._descents < most and not self.crowded and not self._complete():
            self._search(int(np.clip(self._descents, _FIRST * max(effort, 1), _LARGEST_BATCH)))

    @property
    def restless(self) -> bool:
        """Whether many descents never came to rest, as in a funnel."""
        return self._rested < 0.5 * self._descents

    def shares(self) -> np.ndarray:
        return softmax(self.shapes.log_mass) if self.shapes else np.empty(0)

    def weighty(self) -> np.ndarray:
        return np.flatnonzero((self.shares() > _NEGLIGIBLE) & (not self.crowded))

    def unseen(self) -> float:
        """The share of the mass in wells seen once, which is about that in wells never seen."""
        return 0.0 if self.crowded else float(self._true_shares() @ (self._visits == 1))

    def census(self) -> tuple[int, float]:
        """The number of weighty wells and their log mass; NaN unless their shapes tell it."""
        unused = self.crowded or self._target.angles.all()  # the reference then ignores them
        if not self.shapes or unused or self.shapes.regular @ self.shares() < 0.8:
            return 0, np.nan
        return len(self.weighty()), float(np.logaddexp.reduce(self.shapes.log_mass))

    def _helpful_metric(self) -> np.ndarray | None:
        """The shape near the lowest point, if descents come to rest only with its help."""
        ends, energy, rested = descend(self._target, self._starts(8))
        if rested.sum() >= 0.75 * len(ends):
            return None
        best = [energy.argmin()]
        factor = shapes_at(self._target, ends[best], energy[best], self._rng).factors[0]
        rested = descend(self._target, ends, factor @ factor.T)[2]
        return factor @ factor.T if rested.sum() >= 0.75 * len(ends) else None

    def _true_shares(self) -> np.ndarray:
        return self.shares() * ~self.shapes.stalled if self.shapes else np.empty(0)

    def _complete(self) -> bool:
        shares = self._true_shares()
        if self._descents < 2 * _FIRST or not shares.any():
            return self._descents >= 2 * _FIRST
        # Where there are two wells, a third with a small basin is likely enough to look for.
        if np.count_nonzero(shares) > 1 and self._descents < 8 * _FIRST:
            return False
        last = self._found_at[shares > _SLIGHT / len(shares)].max(initial=0)
        return bool(shares @ (self._visits < 4) < _SLIGHT and self._descents >= 3 * last)

    def _starts(self, count: int) -> np.ndarray:
        """Some around the start at every scale, and the rest among the wells found so far."""
        target, rng = self._target, self._rng
        noise, level = rng.normal(size=(count, target.dim)), rng.random((count, 1))
        starts = self.start + 0.1 * 10 ** (4 * level) * noise
        starts[:, target.sided] = (self.start + 5 * level * noise)[:, target.sided]
        starts[:, target.boxed] = rng.logistic(size=(count, target.boxed.size))
        if self.shapes:
            known, third = self.centres[self.weighty()], count // 3
            own = 10 ** (0.5 + 2.5 * level) * np.linalg.norm(
                self.shapes.factors[self.shares().argmax()], axis=1
            )
            among = known.mean(axis=0) + (0.3 + 1.5 * level) * known.std(axis=0) * noise
            starts[:third] = (known[rng.integers(len(known), size=count)] + own * noise)[:third]
            starts[third // 2 : 2 * third] = (among if len(known) > 1 else starts)[
                third // 2 : 2 * third
            ]
        starts[:, target.angles] += (target.period * rng.random(noise.shape))[:, target.angles]
        if not self._descents:
            starts[0] = self.start
        return starts

    def _search(self, count: int) -> None:
        ends, energy, rested = descend(self._target, self._starts(count), self._metric)
        # Down an endless neck a descent stops where the digits run out, and that is no well.
        nudged = ends * (1 + 1e-15 * self._rng.normal(size=ends.shape))
        rise = self._target.energy(nudged) - energy
        rested &= (rise < 1) | (rise == np.inf)
        before, self._descents = self._descents, self._descents + count
        self._rested += count - int(np.sum(~rested))
        # A higher well could make up for its height only by being far wider along every axis.
        lowest = np.append(self.energy, energy[rested]).min(initial=np.inf)
        kept = np.flatnonzero(rested & (energy < lowest + 30 + 3 * self._target.dim))
        if not len(kept):
            return
        order, known = kept[np.argsort(energy[kept])], len(self.centres)
        points, heights = (
            np.vstack([self.centres, ends[order]]),
            np.append(self.energy, energy[order]),
        )
        owner = self._owners(points, heights, known)
        distinct = np.flatnonzero(owner == np.arange(len(owner)))
        visits = np.bincount(owner, np.append(self._visits, np.ones(len(order))))
        self.centres, self.energy, self._visits = (
            points[distinct],
            heights[distinct],
            visits[distinct],
        )
        self._found_at = np.append(self._found_at, before + 1 + order)[distinct]
        most = min(_MOST_WELLS, max(8, _MOST_NUMBERS // self._target.dim**2))
        self.crowded = len(distinct) > most or (
            len(order) > 100 and len(distinct) - known > 0.9 * len(order)
        )
        fresh = slice(known, known + 4 if self.crowded else None)
        if len(distinct) > known:
            guess = self.shapes.axis_widths[0] if self.shapes else 1.0
            new = shapes_at(self._target, self.centres[fresh], self.energy[fresh], self._rng, guess)
            self.shapes = (
                Shapes(*map(np.concatenate, zip(self.shapes, new, strict=True)))
                if self.shapes
                else new
            )

    def _owners(self, points: np.ndarray, energy: np.ndarray, known: int) -> np.ndarray:
        """A point shares the well of its nearest predecessor unless a barrier lies between them."""
        target, owner = self._target, np.arange(len(points))
        new = owner[max(known, 1) :]
        if not len(new):
            return owner
        turn = (2 * np.pi / target.period * points)[:, target.angles]
        centred = (points - np.median(points, axis=0))[:, ~target.angles]
        scaled = np.hstack(
            [centred / (centred.std(axis=0).max(initial=0) + 1e-300), np.cos(turn), np.sin(turn)]
        )
        distance = np.vecdot(scaled, scaled) - 2 * scaled[new] @ scaled.T
        nearest = np.where(owner < new[:, None], distance, np.inf).argmin(axis=1)
        gap = points[nearest] - points[new]
        gap[:, target.angles] -= (target.period * np.round(gap / target.period))[:, target.angles]
        between = np.max(
            [target.energy(points[new] + part * gap) for part in (0.21, 0.5, 0.83)], axis=0
        )
        joined = between < np.maximum(energy[new], energy[nearest]) + 0.02
        for point, other in zip(new[joined], nearest[joined], strict=True):
            owner[point] = owner[other]
        return owner
