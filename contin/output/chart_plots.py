"""The figure of a chart."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from contin.output.figures import COLOURS, GREY, literal, panels
from contin.output.text import region_name
from contin.results.chart import ChartData, stretches

CURVE_COLOURS = {
    "transcritical": "black",
    "fold": "#882255",
    "period-doubling": "#332288",
    "torus": "#117733",
    "hopf": "#117733",
}
MARKERS = {"turning": ".", "cusp": "D", "direction-change": "o", "1:1": "s", "1:2": "v", "bogdanov-takens": "^"}


def region_colours(chart: ChartData) -> dict[str, str]:
    names = dict.fromkeys(
        region_name(chart, region) for region in sorted(chart.regions, key=lambda r: -r.share) if region.outcomes
    )
    return dict(zip(names, itertools.cycle(COLOURS)))


def edges(chart: ChartData) -> list[Any]:
    """Of the cells of the regions' grid, along each axis."""
    count = len(chart._pixels) + 1
    return [
        (np.geomspace if log else np.linspace)(*bounds, count)
        for bounds, log in zip(chart.ranges, chart.log, strict=True)
    ]


def plot_chart(chart: ChartData, ax: Any) -> Any:
    from matplotlib.colors import ListedColormap, to_rgb
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    own = ax is None
    ax = panels(1, 4.6, 7.6)[0] if own else ax
    tints = {name: tuple(0.7 + 0.3 * np.array(to_rgb(colour))) for name, colour in region_colours(chart).items()}
    if chart.regions:
        shades = ListedColormap([tints.get(region_name(chart, region), (1, 1, 1)) for region in chart.regions])
        ax.pcolormesh(
            *edges(chart), chart._pixels.T, cmap=shades, vmin=-0.5, vmax=len(chart.regions) - 0.5, rasterized=True
        )
    for region in chart.regions:
        if region.share > 0.015 and len(name := region_name(chart, region)) < 40 + 200 * region.share:
            ax.text(*region.values, literal(name.replace(" or ", "\nor ")), ha="center", va="center", fontsize=8)
    for curve in chart.curves:
        for line, bounding in stretches(curve.values, curve.bounds_stable.tolist()):
            style = {"linewidth": 1.3} if bounding else {"linewidth": 0.6, "linestyle": "--", "alpha": 0.6}
            ax.plot(*line.T, color=CURVE_COLOURS[curve.kind], **style)
    for point in chart.points:
        ax.plot(*point.values, MARKERS[point.kind], color="black", markerfacecolor="white", markersize=5, zorder=4)
    handles: list[Any] = [Patch(color=tint, label=literal(name[:44])) for name, tint in list(tints.items())[:10]]
    handles += [
        Line2D([], [], color=CURVE_COLOURS[kind], label=kind) for kind in dict.fromkeys(c.kind for c in chart.curves)
    ]
    if not all(curve.bounds_stable.all() for curve in chart.curves):
        handles.append(Line2D([], [], color=GREY, linestyle="--", linewidth=0.6, label="between unstable orbits"))
    for kind in dict.fromkeys(point.kind for point in chart.points):
        handles.append(
            Line2D([], [], color="black", marker=MARKERS[kind], markerfacecolor="white", linestyle="", label=kind)
        )
    scales = ["log" if log else "linear" for log in chart.log]
    ax.set(xscale=scales[0], yscale=scales[1], xlim=chart.ranges[0], ylim=chart.ranges[1])
    ax.set(xlabel=literal(chart.parameters[0]), ylabel=literal(chart.parameters[1]))
    if own:
        ax.set_title(literal(chart.model.name + " (partial)" * (not chart.complete)), fontsize="medium")
    ax.legend(handles=handles, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    return ax
