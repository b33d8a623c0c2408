"""The object that `train` returns, and its files."""

import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gibbsfht.compiled.layouts import BATCH
from gibbsfht.densities.generator.frontier import Frontier
from gibbsfht.densities.generator.network import Grid, Network
from gibbsfht.support.atomic import PathLike
from gibbsfht.support.checks import whole
from gibbsfht.support.limits import require_memory
from gibbsfht.support.points import as_points, batches_of
from gibbsfht.support.progress import progress
from gibbsfht.support.storage import Record, interpreting, write
from gibbsfht.support.streams import kernel_seed, stream

_AXES = {
    "inner": ("step", "unit", "pool"),
    "outer": ("step", "output", "input"),
    "shapes": ("component", "output"),
    "offsets": ("step", "component"),
}


class Generator:
    """A normalised density on a lattice, positive everywhere. Made by `train` and `load`.

    `info` has its `kl` from the target and the `effective_share` of its weighted draws, both
    measured on fresh draws, with `log_z`, their standard errors, and any `warnings`.
    """

    positive = can_propose = True

    def __init__(self, network: Network, info: dict[str, Any]) -> None:
        self._network, self.info = network, info
        self.shape, self.dim = network.frontier.shape, len(network.frontier.order)

    def sample(self, count: int, seed: int | None = None) -> np.ndarray:
        """Exact, independent draws of shape (count, dim)."""
        return self.draw(count, seed)[0]

    def draw(self, count: int, seed: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The same draws as `sample`, with the `log_pdf` of each at no extra cost."""
        count = whole("count", count, 0)
        require_memory(f"{count} samples", 8 * count * self.dim, "Draw them in several calls.")
        x, log_q = np.empty((count, self.dim)), np.empty(count)
        state = kernel_seed(stream(seed, "generator"))
        for rows in progress(self._batches(count), "sampling"):
            log_q[rows] = self._network.draw(x[rows], state)
        return x, log_q

    def log_pdf(self, x: ArrayLike) -> np.ndarray:
        """The logarithm of the density at points of shape (..., dim), computed in float32."""
        points = as_points(x, self.dim)
        flat = points.reshape(-1, self.dim)
        log_q = np.empty(len(flat))
        for rows in progress(self._batches(len(flat)), "evaluating"):
            log_q[rows] = self._network.log_density(flat[rows])
        return log_q.reshape(points.shape[:-1])[()]

    def pdf(self, x: ArrayLike) -> np.ndarray:
        """The density, which on many sites can leave a float's range; `log_pdf` cannot."""
        return np.exp(self.log_pdf(x))

    def save(self, path: PathLike) -> None:
        """Write a netCDF file that `load` opens."""
        record = Record(dict(self._network.weights), dict(_AXES), self._network.grid._asdict())
        record.add("shape", ("axis",), self.shape)
        record.attrs["info"] = json.dumps(self.info, sort_keys=True)
        write(path, "generator", record)

    def __repr__(self) -> str:
        share = self.info["effective_share"]
        return f"<Generator of shape {self.shape}, with an effective share of {share:.0%}>"

    def _batches(self, count: int) -> list[slice]:
        return batches_of(count, BATCH * max(1, 2**14 // self.dim))


def generator_from(record: Record, path: PathLike) -> Generator:
    with interpreting(path):
        weights = {name: np.array(record[name], np.float32, order="C") for name in _AXES}
        grid = Grid(*(float(record.attrs[name]) for name in Grid._fields))
        network = Network(Frontier(tuple(record["shape"].tolist())), grid, weights)
        return Generator(network, json.loads(record.attrs["info"]))
