"""The wells of a free-energy profile, and the barriers out of them."""

from typing import NamedTuple

import numpy as np

from gibbsfht.support.statistics import jackknife

_PROMINENT = 4.0  # standard errors by which a top must stand above both of its sides


class Barrier(NamedTuple):
    well: int  # the bins of the minimum, and of the top that is crossed
    top: int
    height: float
    error: float


class Barriers:
    """Reads a profile that has a row for each replicate of `jackknife`.

    `beyond` is the free energy just outside each end, which tells an end bin that holds a well from
    one on a slope. It is None along an angle, whose two ends are neighbours.
    """

    def __init__(self, replicates: np.ndarray, beyond: tuple[float, float] | None) -> None:
        self._replicates, self._beyond = replicates, beyond
        self._profile = jackknife(replicates)[0]
        deepest_first = np.argsort(self._profile, kind="stable")
        self._wells = [int(place) for place in deepest_first if self._is_well(place)]

    def of_each_well(self) -> list[Barrier]:
        """The lowest way out of each well that has one, in order of position."""
        ways = [(well, [self._first_top(well, way) for way in (-1, 1)]) for well in self._wells]
        found = [self._lowest(well, tops) for well, tops in sorted(ways)]
        return [barrier for barrier in found if barrier]

    def main(self) -> Barrier | None:
        """From the shallower of the two deepest wells to the other; or out of the only well."""
        if len(self._wells) < 2:
            return next(iter(self.of_each_well()), None)
        deepest, well = self._wells[:2]
        paths = [self._path(well, way) for way in (-1, 1)]
        paths = [path[: path.index(deepest)] for path in paths if deepest in path]
        return self._lowest(well, [max(path, key=self._profile.item) for path in paths])

    def _is_well(self, place: int) -> bool:
        """Whether each way from this bin rises clearly before it leads any lower."""
        if np.isnan(own := self._profile[place]):
            return False
        for way in (-1, 1):
            path = self._path(place, way)
            lower = [k for k, other in enumerate(path) if self._profile[other] < own]
            if lower and not any(self._is_above(other, place) for other in path[: lower[0]]):
                return False
            is_end = not 0 <= place + way < len(self._profile)
            if self._beyond and is_end and not self._beyond[int(way > 0)] > own:
                return False
        return True

    def _first_top(self, well: int, way: int) -> int | None:
        top = well
        for place in self._path(well, way):
            top = max(top, place, key=self._profile.item)
            if self._is_above(top, well) and self._is_above(top, place):
                return top
        return None

    def _path(self, start: int, way: int) -> list[int]:
        """The bins in one direction, up to an end, a bin that was not reached, or a whole turn."""
        count, path = len(self._profile), []
        for place in range(start + way, start + way * count, way):
            if (self._beyond and not 0 <= place < count) or np.isnan(self._profile[place % count]):
                break
            path.append(place % count)
        return path

    def _lowest(self, well: int, tops: list[int | None]) -> Barrier | None:
        found = [Barrier(well, top, *self._rise(well, top)) for top in tops if top is not None]
        return min(found, key=lambda barrier: barrier.height, default=None)

    def _rise(self, low: int, high: int) -> tuple[float, float]:
        height, error = jackknife(self._replicates[:, high] - self._replicates[:, low])
        return float(height), float(error)

    def _is_above(self, high: int, low: int) -> bool:
        height, error = self._rise(low, high)
        return height > _PROMINENT * error
