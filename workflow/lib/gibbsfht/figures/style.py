"""The look that all figures share. Series differ in marker or dashes as well as in colour."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import seaborn
from matplotlib.figure import Figure

from gibbsfht.errors import InputError
from gibbsfht.support.atomic import atomic_path

WIDTH = 7.0  # inches: two journal columns
PALETTE = seaborn.color_palette("colorblind")
SAMPLERS = {
    "mala": {"label": "direct MALA", "color": PALETTE[1], "marker": "s"},
    "ais": {"label": "MALA + AIS", "color": PALETTE[0], "marker": "o"},
    "smc": {"label": "SMC", "color": PALETTE[2], "marker": "D"},
}
NAMES = {
    "iota": r"ratio $\iota$",
    "mean": "mean field",
    "energy": "mean energy",
    "correlation": "pair moment",
    "log_z": r"$\log Z$",
}
LABELS = NAMES | {
    "abs_mean": r"$\langle |m| \rangle$",
    "mean_square": r"$\langle x^2 \rangle$",
    "binder": "Binder cumulant",
    "specific_heat": "specific heat",
    "correlation_length": "correlation length",
    "passage_time": "mean first-passage time",
    "beta": r"$\beta$",
    "lambda_over_h": r"$\lambda/h$",
}


@contextmanager
def styled(dpi: int = 200, font_size: float = 8.5, colormap: str = "mako_r") -> Iterator[None]:
    settings: Any = {
        **seaborn.axes_style("ticks"),
        "font.family": "DejaVu Sans",  # ships with matplotlib, so figures match on every machine
        "font.size": font_size,
        "axes.titlesize": "medium",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "lines.linewidth": 1.2,
        "lines.markersize": 4,
        "image.cmap": colormap,
        "savefig.dpi": dpi,
        "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    }
    with matplotlib.rc_context(settings):
        yield


def plain(text: str) -> str:
    """A user's own words, which matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure((width, height), layout="constrained")


def two_rows(figure: Figure, ratio: float) -> Any:
    """An upper and a lower subfigure, with this ratio of heights."""
    return figure.subfigures(2, 1, height_ratios=(ratio, 1))


def series_style(sampler: str, index: int, start: float, several: bool) -> dict[str, Any]:
    style = {**SAMPLERS[sampler], "linestyle": ("-", "--", ":", "-.")[index % 4]}
    if several and sampler != "smc":
        style["label"] = f"{style['label']} from {start:+g}".replace("-", "−")
    return style | ({"markerfacecolor": "white"} if index else {})


def band(axes: Any, x: Any, y: Any, error: Any, **style: Any) -> None:
    """A line inside its band of two standard errors."""
    axes.plot(x, y, **style)
    axes.fill_between(x, y - 2 * error, y + 2 * error, color=style["color"], alpha=0.3, linewidth=0)


def save_figure(figure: Figure, path: Path) -> None:
    kind = path.suffix[1:].lower()
    if kind not in ("pdf", "png", "svg"):
        raise InputError(f"{path}: end the figure's name in .pdf, .png or .svg")
    with atomic_path(path) as draft:
        # Without a date, the same data give the same bytes.
        figure.savefig(
            draft, format=kind, metadata={"CreationDate": None} if kind == "pdf" else None
        )
