"""Draw one figure, in each format asked for."""

from itertools import cycle
from pathlib import Path
from typing import Any

import xarray as xr

from gibbsfht.figures.binder import binder_figure
from gibbsfht.figures.convergence import convergence_figure
from gibbsfht.figures.guided import guided_figure
from gibbsfht.figures.paper import paper_figure
from gibbsfht.figures.profiles import profiles_figure
from gibbsfht.figures.sketch_error import sketch_error_figure
from gibbsfht.figures.structure import structure_figure
from gibbsfht.figures.style import save_figure, styled
from gibbsfht.figures.validation import validation_figure
from gibbsfht.support.storage import read

_FIGURES: dict[str, tuple[Any, tuple[str, ...]]] = {
    "structure": (structure_figure, ()),
    "paper": (paper_figure, ("samples", "assessment")),
    "validation": (validation_figure, ("samples", "reference", "assessment")),
    "guided": (guided_figure, ("rounds",)),
    "convergence": (convergence_figure, ("convergence",)),
    "sketch_error": (sketch_error_figure, ("sketch_error",)),
    "binder": (binder_figure, ("samples", "reference")),
    "profiles": (profiles_figure, ("samples", "reference")),
}


def run(job: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    draw, kinds = _FIGURES[job["kind"]]
    datasets = [
        xr.Dataset({name: (r.axes[name], r[name]) for name in r.arrays}, attrs=r.attrs)
        for r in map(read, inputs, cycle(kinds))
    ]
    with styled(**job["style"]):
        figure = draw(*datasets)
        for path in outputs:
            save_figure(figure, path)
