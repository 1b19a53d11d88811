"""The figure of a chart."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from contin.output.chart_text import region_name
from contin.output.figures import COLOURS, GREY, literal, panels
from contin.results.chart import ChartCurve, ChartData, resampled, stretches
from contin.results.views import Floats

CURVE_COLOURS = {
    "transcritical": "black",
    "fold": "#882255",
    "period-doubling": "#332288",
    "torus": "#117733",
    "hopf": "#117733",
    "branch": "#0077bb",
    "homoclinic": "#cc3311",
}
_MARKERS = {"turning": ".", "cusp": "D", "direction-change": "o", "1:1": "s", "1:2": "v", "bogdanov-takens": "^"}
_MORE_MARKERS = "p*PX<>hd8H"
_STYLES: dict[
    tuple[bool, bool], dict[str, Any]
] = {  # by whether a stretch bounds a stable outcome, and whether it is subcritical
    (True, False): {"linewidth": 1.3},
    (True, True): {"linewidth": 1.3, "linestyle": (0, (1, 1))},
    (False, False): {"linewidth": 0.6, "linestyle": "--", "alpha": 0.6},
}
_LABEL_MARGIN, _MOST_LABELS = 2.0, 16  # points, and regions


def region_colours(chart: ChartData) -> dict[str, str]:
    names = dict.fromkeys(
        region_name(chart, region)
        for region in sorted(chart.regions, key=lambda region: -region.share)
        if region.outcomes or region.others
    )
    return dict(zip(names, COLOURS, strict=False))


def edges(chart: ChartData) -> list[Any]:
    """Of the cells of the regions' grid, along each axis."""
    count = len(chart._pixels) + 1
    return [
        (np.geomspace if log else np.linspace)(*bounds, count)
        for bounds, log in zip(chart.ranges, chart.log, strict=True)
    ]


def styled_stretches(curve: ChartCurve) -> list[tuple[Floats, tuple[bool, bool]]]:
    """Each with whether it bounds a stable outcome, and if so whether it is subcritical."""
    subcritical = curve.bounds_stable & (curve.criticality < 0)
    return stretches(curve.values, list(zip(curve.bounds_stable.tolist(), subcritical.tolist(), strict=True)))


def _label_regions(chart: ChartData, ax: Any) -> None:
    """Each name goes where its box is inside its region and off every curve. If there is no room, the legend has it."""
    from scipy import ndimage

    ax.figure.draw_without_rendering()
    count, (_, _, width, height) = len(chart._pixels), ax.get_window_extent().bounds
    to_cells, taken = (ax.transScale + ax.transLimits), np.zeros(chart._pixels.shape, bool)
    for line in (to_cells.transform(curve.values) * count for curve in chart.curves):
        x, y = np.vstack([resampled(line, 0.5), line[-1:]]).T
        taken[x.astype(int).clip(0, count - 1), y.astype(int).clip(0, count - 1)] = True
    for number, region in sorted(enumerate(chart.regions), key=lambda entry: -entry[1].share)[:_MOST_LABELS]:
        name = literal(region_name(chart, region).replace(" or ", "\nor ").replace(" (", "\n("))
        label = ax.text(0, 0, name, ha="center", va="center", fontsize=8, transform=ax.transAxes)
        box = label.get_window_extent().padded(_LABEL_MARGIN * ax.figure.dpi / 72)
        size = int(box.width / width * count) + 2, int(box.height / height * count) + 2
        room = ndimage.minimum_filter((chart._pixels == number) & ~taken, size, mode="constant")
        if room.any():
            cell = np.unravel_index(ndimage.distance_transform_cdt(np.pad(room, 1))[1:-1, 1:-1].argmax(), room.shape)
            label.set_position((np.array(cell) + 0.5) / count)
        else:
            label.remove()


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
    styles = set[tuple[bool, bool]]()
    for curve in chart.curves:
        for line, style in styled_stretches(curve):
            ax.plot(*line.T, color=CURVE_COLOURS[curve.kind], **_STYLES[style])
            styles.add(style)
    spare = itertools.cycle(_MORE_MARKERS)
    markers = {kind: _MARKERS.get(kind) or next(spare) for kind in dict.fromkeys(point.kind for point in chart.points)}
    for point in chart.points:
        ax.plot(*point.values, markers[point.kind], color="black", markerfacecolor="white", markersize=5, zorder=4)
    handles: list[Any] = [Patch(color=tint, label=literal(name[:44])) for name, tint in list(tints.items())[:10]]
    if any(region_name(chart, region) not in tints for region in chart.regions):
        handles.append(Patch(facecolor="white", edgecolor=GREY, label="other outcomes"))
    handles += [
        Line2D([], [], color=CURVE_COLOURS[kind], label=kind) for kind in dict.fromkeys(c.kind for c in chart.curves)
    ]
    for style, words in (((True, True), "subcritical"), ((False, False), "between unstable orbits")):
        handles += [Line2D([], [], color=GREY, label=words, **_STYLES[style])] * (style in styles)
    for kind, marker in markers.items():
        handles.append(Line2D([], [], color="black", marker=marker, markerfacecolor="white", linestyle="", label=kind))
    scales = ["log" if log else "linear" for log in chart.log]
    ax.set(xscale=scales[0], yscale=scales[1], xlim=chart.ranges[0], ylim=chart.ranges[1])
    ax.set(xlabel=literal(chart.parameters[0]), ylabel=literal(chart.parameters[1]))
    if own:
        ax.set_title(literal(chart.model.name + " (partial)" * (not chart.complete)), fontsize="medium")
    ax.legend(handles=handles, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    _label_regions(chart, ax)
    return ax
