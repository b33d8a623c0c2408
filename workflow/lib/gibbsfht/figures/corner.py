"""Every marginal of one and of two variables, in a triangle."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from gibbsfht.densities.density import Density
from gibbsfht.figures.style import PALETTE, new_figure
from gibbsfht.support.weights import resample

_MASSES, _SHADES = (0.95, 0.68), ("#bcd9ec", "#5ea6d2")
_POINTS, _DOTS, _BINS = 160, 1000, 40


def corner_figure(
    density: Density,
    sites: list[int],
    labels: list[str],
    samples: tuple[np.ndarray, np.ndarray] | None,
) -> Figure:
    """Draw the marginals of these sites.

    `samples` has a column for each of the sites, and weights.
    """
    count = len(sites)
    side = max(3.6, 0.8 + 1.45 * count)
    figure = new_figure(side, side)
    panels = figure.add_gridspec(count, count)
    ranges, grids = zip(*(_grid(density, site) for site in sites), strict=True)
    if samples:
        x, weights = samples[0], samples[1] / samples[1].sum()
        with np.errstate(divide="ignore"):
            dots = x[np.unique(resample(np.log(weights), np.random.default_rng(0), _DOTS))]
    for column, row in combinations_with_replacement(range(count), 2):
        axes = figure.add_subplot(panels[row, column], xlim=ranges[column])
        if row == column:
            line = np.linspace(ranges[row][0], ranges[row][1], 400)
            axes.plot(line, density.marginal(sites[row], line), color=PALETTE[0])
            if samples:
                masses, edges = np.histogram(x[:, row], _BINS, ranges[row], weights=weights)
                axes.stairs(masses / np.diff(edges), edges, color="0.2", linewidth=0.6)
            axes.set(yticks=[], ylim=(min(0, axes.dataLim.y0), 1.08 * axes.dataLim.y1))
            axes.spines["left"].set_visible(False)
        else:
            _contours(axes, density, [sites[column], sites[row]], [grids[column], grids[row]])
            if samples:
                axes.plot(*dots[:, [column, row]].T, ".", color="0.1", ms=2, mew=0, alpha=0.5)
            axes.set(ylim=ranges[row], ylabel=labels[row] if column == 0 else "")
            axes.yaxis.set_major_locator(MaxNLocator(4, prune="both"))
        axes.xaxis.set_major_locator(MaxNLocator(4, prune="both"))
        axes.tick_params(labelbottom=row == count - 1, labelleft=column == 0, labelsize="small")
        axes.tick_params("x", labelrotation=45)
        axes.set_xlabel(labels[column] if row == count - 1 else "")
    figure.align_labels()
    keys: list[Any] = [Line2D([], [], color=PALETTE[0], label="fit")]
    if count > 1:
        keys += [
            Patch(color=c, label=f"{m:.0%} of its mass")
            for m, c in zip(_MASSES[::-1], _SHADES[::-1], strict=True)
        ]
    if samples:
        keys.append(Line2D([], [], color="0.2", linewidth=0.6, marker=".", label="samples"))
    figure.legend(handles=keys, loc="upper right")
    return figure


def _grid(density: Density, site: int) -> tuple[tuple[float, float], np.ndarray]:
    """A range that holds nearly all the mass, and cell edges that are dense where the mass is."""
    low, high = density.domain[site]
    edges = np.linspace(low, high, 400)
    for _ in range(4):  # each pass closes in on a narrow bulk
        below = np.maximum.accumulate(density.form.cdf(site, edges))
        edges = np.unique([low, high, *np.interp(np.linspace(0.001, 0.999, 400), below, edges)])
    first, last = np.interp(
        [0.003, 0.997], np.maximum.accumulate(density.form.cdf(site, edges)), edges
    )
    shown = max(low, first - 0.08 * (last - first)), min(high, last + 0.08 * (last - first))
    return shown, np.unique(np.append(edges[:: 400 // 80], np.linspace(*shown, _POINTS)))


def _contours(axes: Any, density: Density, pair: list[int], edges: list[np.ndarray]) -> None:
    centres = [(ends[1:] + ends[:-1]) / 2 for ends in edges]
    heights = density.marginal(pair, centres)
    order = np.argsort(-heights, axis=None)
    enclosed = np.cumsum((heights.clip(0) * np.outer(*map(np.diff, edges))).ravel()[order])
    levels = heights.ravel()[order[np.searchsorted(enclosed[:-1], _MASSES)]]
    levels = np.append(levels, 2 * heights.max()) * [1, 1 + 1e-9, 1]
    axes.contourf(*centres, heights.T, levels, colors=_SHADES)
    axes.contour(*centres, heights.T, levels[:2], colors=[PALETTE[0]], linewidths=0.6)
