"""Draw one figure, in each format asked for."""

from importlib import import_module
from pathlib import Path
from typing import get_type_hints

import xarray as xr

from gibbsfht.figures.style import save_figure, styled
from gibbsfht.steps import Output, Settings
from gibbsfht.support.storage import read


def run(settings: Settings, figure: list[Output], **shown: list[Path]) -> None:
    """The other files go by name to `draw`, in the file of `figures/` that `kind` names."""
    draw = import_module(f"gibbsfht.figures.{settings['kind']}").draw
    datasets = {name: list(map(_dataset, paths)) for name, paths in shown.items()}
    single = {n: own[0] for n, own in datasets.items() if get_type_hints(draw)[n] is xr.Dataset}
    with styled(**settings["figures"]):
        drawn = draw(**datasets | single)
        for path in figure:
            save_figure(drawn, path)


def _dataset(path: Path) -> xr.Dataset:
    record = read(path)
    variables = {name: (record.axes[name], record[name]) for name in record.arrays}
    return xr.Dataset(variables, attrs=record.attrs)
