"""The figure of a chart."""

from __future__ import annotations

import itertools
import textwrap
from typing import Any

import numpy as np

from contin.output.chart_text import region_name
from contin.output.figures import COLOURS, GREY, literal, panels
from contin.results.chart import ChartCurve, ChartData, Region, stretches
from contin.results.views import Floats

CURVE_COLOURS = {
    "transcritical": "black",
    "fold": "#882255",
    "period-doubling": "#332288",
    "torus": "#117733",
    "hopf": "#117733",
    "branch": "#0077bb",
    "homoclinic": "#cc3311",
    "heteroclinic": "#ee7733",
    "threshold": "#999933",
    "unbounded": "#777777",
    "extinction": "#663300",
}
_MARKERS = {
    "turning": ".", "cusp": "D", "direction-change": "o", "1:1": "s", "1:2": "v", "1:3": "<", "1:4": ">",
    "bogdanov-takens": "^", "bautin": "p", "generalized-period-doubling": "h", "saddle-node-loop": "X",
    "neutral-saddle": "P", "zero-hopf": "*", "double-hopf": "d",
}  # fmt: skip
_MORE_MARKERS = "H8+x1234"
_OF_CYCLES = "#aa4499"  # for their folds, in a model that has equilibria too
_STYLES: dict[
    tuple[bool, bool], dict[str, Any]
] = {  # by whether a stretch bounds a stable outcome, and whether it is subcritical
    (True, False): {"linewidth": 1.3},
    (True, True): {"linewidth": 1.3, "linestyle": (0, (1, 1))},
    (False, False): {"linewidth": 0.6, "linestyle": "--", "alpha": 0.6},
}
_BENEATH: dict[str, Any] = {"linewidth": 4.0, "alpha": 0.5, "zorder": 1.5}  # a loop along a fold curve
_LABEL_MARGIN, _MOST_LABELS = 2.0, 16  # points, and regions


def region_colours(chart: ChartData) -> dict[str, str]:
    names = dict.fromkeys(
        region_name(chart, region)
        for region in sorted(chart.regions, key=lambda region: -region.share)
        if region.outcomes or region.others
    )
    return dict(zip(names, COLOURS, strict=False))


def look_of(curve: ChartCurve) -> tuple[str, str]:
    """Its name in a legend, and its colour."""
    if curve.kind == "fold" and curve.cycle:
        return "fold of cycles", _OF_CYCLES
    return "loop of a saddle-node" if curve.loop == "saddle-node" else curve.kind, CURVE_COLOURS[curve.kind]


def outlines(chart: ChartData) -> list[tuple[Region, Floats]]:
    """The outer rings of the regions. The largest come first, so that each covers the hole that it lies in."""
    import shapely

    rings = [
        (region, part.exterior.segmentize(0.02))
        for region, shape in zip(chart.regions, chart._shapes, strict=True)
        for part in shapely.get_parts(shape)
        if part.area
    ]
    low, high = np.array(chart.ranges).T

    def values(shares: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(chart.log, low * (high / low) ** shares, low + (high - low) * shares)

    rings.sort(key=lambda entry: -shapely.Polygon(entry[1]).area)
    return [(region, values(np.array(ring.coords))) for region, ring in rings]


def styled_stretches(curve: ChartCurve) -> list[tuple[Floats, tuple[bool, bool]]]:
    """Each with whether it bounds a stable outcome, and if so whether it is subcritical."""
    subcritical = curve.bounds_stable & (curve.criticality < 0)
    return stretches(curve.values, list(zip(curve.bounds_stable.tolist(), subcritical.tolist(), strict=True)))


def _label_regions(chart: ChartData, ax: Any) -> None:
    """Each name goes where its box is inside its region and off every curve. If there is no room, the legend has it."""
    import shapely
    from shapely.affinity import scale

    ax.figure.draw_without_rendering()
    (_, _, width, height), to_shares = ax.get_window_extent().bounds, ax.transScale + ax.transLimits
    lines = shapely.MultiLineString([to_shares.transform(c.values) for c in chart.curves if len(c.values) > 1])
    taken = lines.simplify(1e-3).buffer(2e-3, quad_segs=1)
    for region, shape in sorted(zip(chart.regions, chart._shapes, strict=True), key=lambda e: -e[0].share)[
        :_MOST_LABELS
    ]:
        name = literal(region_name(chart, region).replace(" or ", "\nor ").replace(" (", "\n("))
        label = ax.text(0, 0, name, ha="center", va="center", fontsize=8, transform=ax.transAxes)
        box = label.get_window_extent().padded(_LABEL_MARGIN * ax.figure.dpi / 72)
        units = width / box.width, height / box.height  # in which the label is a unit square
        room = scale(shape - taken, *units, origin=(0, 0))
        x, y = shapely.maximum_inscribed_circle(room).coords[0] if room.area else (0, 0)
        label.set_position((x / units[0], y / units[1]))
        if not room.contains(shapely.box(x - 0.5, y - 0.5, x + 0.5, y + 0.5)):
            label.remove()


def plot_chart(chart: ChartData, ax: Any) -> Any:
    from matplotlib.colors import to_rgb
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    own = ax is None
    ax = panels(1, 4.6, 7.6)[0] if own else ax
    tints = {name: tuple(0.7 + 0.3 * np.array(to_rgb(colour))) for name, colour in region_colours(chart).items()}
    for region, ring in outlines(chart):
        ax.fill(*ring.T, color=tints.get(region_name(chart, region), (1, 1, 1)), linewidth=0.3)
    styles = set[tuple[bool, bool]]()
    for curve in chart.curves:
        for line, style in styled_stretches(curve):
            ax.plot(*line.T, color=look_of(curve)[1], **_STYLES[style] | (_BENEATH if curve.loop else {}))
            styles.add(style)
    spare = itertools.cycle(_MORE_MARKERS)
    markers = {kind: _MARKERS.get(kind) or next(spare) for kind in dict.fromkeys(point.kind for point in chart.points)}
    for point in chart.points:
        ax.plot(*point.values, markers[point.kind], color="black", markerfacecolor="white", markersize=5, zorder=4)
    handles: list[Any] = [
        Patch(color=tint, label=literal(textwrap.fill(name, 40, max_lines=3)))
        for name, tint in list(tints.items())[:10]
    ]
    if any(region_name(chart, region) not in tints for region in chart.regions):
        handles.append(Patch(facecolor="white", edgecolor=GREY, label="other outcomes"))
    for (name, colour), loop in {look_of(curve): curve.loop for curve in chart.curves}.items():
        handles.append(Line2D([], [], color=colour, label=name, **(_BENEATH if loop else {})))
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
