"""Figures of a diagram."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from contin.errors import InputError
from contin.output.attractor_plots import CLOUD, cloud_label, draw_cloud, draw_exponents
from contin.output.choices import Choice, check_choices, chosen, is_logarithmic, listed
from contin.output.figures import COLOURS, GREY, LINE_STYLES, literal, panels
from contin.output.heights import R0, Heights
from contin.output.labels import place_labels
from contin.output.text import NOUNS, foremost_points, labels
from contin.output.words import outcome, stability
from contin.results.diagram import DiagramData, Drawing, PointData, SegmentData
from contin.results.names import names

_MOST_LABELS, _MOST_MARKERS = 12, 30
_OF_PERIODS = "oP^Xdp*<>h"  # from 2 on
MARKERS = {"transcritical": "o", "branch": "D", "fold": "s", "period-doubling": "v", "torus": "*", "hopf": "^"}


def branch_name(diagram: DiagramData, segment: SegmentData) -> str:
    present = segment.present if len(segment.present) <= 6 else [f"{len(segment.present)} states"]
    return outcome(diagram.model, present, segment.periods, diagram.model.period is None and not segment.equilibrium)


def colours(diagram: DiagramData) -> dict[str, str]:
    """A colour for each kind of branch. If there are too many kinds, only the stable ones get one."""
    ordered = sorted(diagram.segments, key=lambda segment: -len(segment.present))
    kinds = dict.fromkeys(branch_name(diagram, segment) for segment in ordered if segment.present)
    if len(kinds) > len(COLOURS):
        kinds = dict.fromkeys(branch_name(diagram, s) for s in ordered if s.present and s.stable)
    return dict(zip(kinds, itertools.cycle(COLOURS)))


def _is_absent(diagram: DiagramData, segment: SegmentData, name: str) -> bool:
    return name in diagram.model._orbit_states and name not in segment.present


def _is_drawn(heights: Heights, segment: SegmentData) -> bool:
    """Dashed lines on top of each other at zero would look solid."""
    absent = _is_absent(heights.drawing.diagram, segment, heights.name)
    return not (absent and segment.present and not segment.stable and heights.measure != R0)


def _marks(periods: int, spacing: Any = (0.03, 0.07)) -> dict[str, Any]:
    """Along the line of a subharmonic, so that it is known without its colour."""
    marker = _OF_PERIODS[(periods - 2) % len(_OF_PERIODS)]
    return {"marker": marker, "markersize": 4.5, "markevery": spacing} if periods > 1 else {}


def _draw_branches(heights: Heights, ax: Any, band: bool, log: bool) -> list[float]:
    """Gives the further heights that must be in view."""
    drawing, state, reached = heights.drawing, heights.name, list[float]()
    diagram, palette = drawing.diagram, colours(drawing.diagram)
    for segment, (values, orbits), lines in zip(diagram.segments, drawing.branches, heights.lines, strict=True):
        colour, absent = palette.get(branch_name(diagram, segment), GREY), _is_absent(diagram, segment, state)
        if heights.measure == R0 and diagram.model.period is not None:
            constant = [orbit.averaged_reproduction.get(state, math.nan) for orbit in orbits]
            ax.plot(values, constant, color="black", linewidth=0.6)
            reached += [value for value in constant if math.isfinite(value)]
        if not _is_drawn(heights, segment):
            continue
        style = {"linewidth": 1.8 if segment.stable else 0.9, "zorder": 3 if segment.stable else 2}
        style |= {"alpha": 0.4, "linewidth": 0.6} if lines.shape[1] > 2 and not segment.stable else {}
        in_view = np.all(np.any(lines > (0 if log else -np.inf), axis=0))  # Matplotlib cannot space marks on no line
        style |= _marks(segment.periods) if segment.stable and in_view and not absent else {}
        ax.plot(values, lines, linestyle=LINE_STYLES[stability(segment)], color=colour, **style)
        cycle = diagram.model.period is None and not segment.equilibrium and segment.stable and not drawing.clouds
        if (band or cycle) and not absent and heights.measure != R0:
            lows, highs = ([orbit._measure(end, state) for orbit in orbits] for end in ("min", "max"))
            outline = [*values, *values[::-1]], [*lows, *highs[::-1]]
            ax.fill(*outline, color=colour, alpha=0.2 if segment.stable else 0.07, linewidth=0, zorder=1)
            reached += (lows + highs) * segment.stable
    if heights.measure == R0:
        ax.axhline(1, color=GREY, linewidth=0.6, linestyle=":")
    return reached


def _draw_behind(heights: Heights, ax: Any) -> list[float]:
    """The averaged model's branches. Gives the heights of the stable ones."""
    diagram, reached = heights.drawing.diagram, list[float]()
    for segment, (values, _), lines in zip(diagram.segments, heights.drawing.branches, heights.lines, strict=True):
        if not _is_absent(diagram, segment, heights.name):
            ax.plot(values, lines, linestyle=LINE_STYLES[stability(segment)], color="black", linewidth=0.6, zorder=3.5)
            reached += lines.ravel().tolist() * segment.stable
    return reached


def _draw_points(heights: Heights, ax: Any) -> None:
    """Those that are in view. Mirror images, and others at one spot, have one label."""
    diagram, (low, high) = heights.drawing.diagram, ax.get_ylim()
    tags, named = labels(diagram), dict[tuple[float, ...], tuple[tuple[float, float], str]]()
    for point in foremost_points(diagram)[:_MOST_MARKERS]:
        place = point.value, heights.at_point(point.id)
        if low <= place[1] <= high:
            style = {"color": "black", "markerfacecolor": "white", "markersize": 8 if point.kind == "torus" else 4.5}
            ax.plot(*place, MARKERS.get(point.kind, "x"), zorder=4, **style)
            spot = tuple(np.round((ax.transScale + ax.transLimits).transform(place), 3))
            named.setdefault(spot, (place, tags.get(point.id) or point.reason or ""))
    shown = [*named.values()][:_MOST_LABELS]
    place_labels(ax, [place for place, _ in shown], [text for _, text in shown])


def _legend(shown: Sequence[Heights], axes: Sequence[Any], outside: bool, averaged: bool) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    drawing, diagram = shown[0].drawing, shown[0].drawing.diagram
    ax, periods = axes[0], {}
    for heights, (low, high) in zip(shown, (panel.get_ylim() for panel in axes), strict=False):
        for segment, lines in zip(diagram.segments, heights.lines, strict=True):
            if np.any((low < lines) & (lines < high)) and _is_drawn(heights, segment):
                periods[branch_name(diagram, segment)] = segment.periods
    handles: list[Any] = [
        Line2D([], [], color=c, linewidth=1.8, label=literal(name), **_marks(periods[name], None))
        for name, c in [(name, c) for name, c in colours(diagram).items() if name in periods][:12]
    ]
    if rest := [name for name in periods if name not in colours(diagram)]:
        handles.append(
            Line2D([], [], color=GREY, linewidth=1.8, label=literal(rest[0]) if len(rest) == 1 else "others")
        )
    for word in dict.fromkeys(sorted(map(stability, diagram.segments))):
        handles.append(Line2D([], [], color="black", linestyle=LINE_STYLES[word], linewidth=1.2, label=word))
    kinds = [kind for kind in MARKERS if any(point.kind == kind for point in diagram.points)]
    for kind in kinds if len(kinds) > 1 else ():
        style: dict[str, Any] = {"marker": MARKERS[kind], "markerfacecolor": "white", "markersize": 5}
        handles.append(Line2D([], [], color="black", linestyle="", label=NOUNS.get(kind, kind), **style))
    averaged |= diagram.model.period is not None and any(heights.measure == R0 for heights in shown)
    handles += [Line2D([], [], color="black", linewidth=0.6, label="without seasons")] * averaged
    if any(len(heights.cloud) for heights in shown):
        handles.append(Line2D([], [], color=CLOUD, linestyle="", marker=".", label=cloud_label(drawing)))
    handles += [Patch(color="#f3e9c6", label="spectrum")] * bool(_shaded(diagram))
    if outside:
        ax.figure.legend(handles=handles, loc="outside right center", frameon=False, fontsize="small")
    else:
        ax.legend(handles=handles, frameon=False, fontsize="small")


def _shaded(diagram: DiagramData) -> list[list[float]]:
    return [] if diagram.spectrum == [list(diagram.range)] or not diagram.model._populated else diagram.spectrum


def _parameter_axis(diagram: DiagramData, ax: Any, log: bool) -> None:
    question = diagram._question._replace(log=log)
    if log and diagram.range[0] <= 0:
        raise InputError(f"the range of {diagram.parameter} is not positive, so its axis cannot be logarithmic")
    low, high = map(question.unknown, diagram.range)
    limits = [question.value(end + side * 0.01 * (high - low)) for end, side in ((low, -1), (high, 1))]
    ax.set(xscale="log" if log else "linear", xlim=limits)
    _tick(ax.xaxis, log)


def _tick(axis: Any, log: bool) -> None:
    """With plain numbers, unless there are many decades."""
    from matplotlib import ticker

    if not log:
        axis.get_major_locator().set_params(nbins=7)
        axis.get_major_formatter().set_useOffset(False)
    elif 0.7 < np.ptp(np.log10(axis.get_view_interval())) < 3:
        axis.set(major_locator=ticker.LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
        axis.set_minor_formatter(ticker.NullFormatter())


def plot_diagram(drawing: Drawing, ax: Any, choice: Choice, band: bool, averaged: Drawing | None) -> Any:
    """Gives the top panel."""
    diagram, (state, measure, log) = drawing.diagram, choice
    check_choices(diagram.parameter, diagram.model._measured, *choice)
    shown = chosen(drawing, listed(state), measure, listed(log), ax is not None)
    if ax is not None and len(shown) > 1:
        raise InputError("one pair of axes takes one state")
    strip = bool(drawing.clouds) and ax is None
    ratios = [1.0] * len(shown) + [0.45 if len(shown) > 1 else 0.25] * strip
    every = [ax] if ax is not None else panels(len(ratios), max(3.9, 0.8 + 1.9 * len(shown)) + strip, 7.6, True, ratios)
    if strip:
        draw_exponents(drawing, every[-1])
    for panel, heights in zip(every, shown, strict=False):
        logarithmic = is_logarithmic(heights, choice)
        reached = _draw_branches(heights, panel, band, logarithmic)
        if averaged is not None and heights.measure != R0:
            reached += _draw_behind(Heights(averaged, heights.name, heights.measure), panel)
        for start, stop in _shaded(diagram):
            panel.axvspan(start, stop, color="#f3e9c6", alpha=0.55, linewidth=3 * (start == stop), zorder=0)
        draw_cloud(heights.cloud, panel)
        _parameter_axis(diagram, panel, diagram._question.log or diagram.parameter in listed(log))
        if (limits := heights.limits(logarithmic, np.array(reached))) is None and logarithmic:
            raise InputError(f"the {heights.title} is nowhere positive, so its axis cannot be logarithmic")
        panel.set(ylim=limits, ylabel=literal(heights.title))
        if logarithmic:
            panel.set_yscale("log", nonpositive="mask")
        _tick(panel.yaxis, logarithmic)
    every[-1].set_xlabel(literal(diagram.parameter))
    if ax is None:
        title = textwrap.fill(diagram.model.name + " (partial)" * (not diagram.complete), 64)
        every[0].set_title(literal(title), fontsize="medium")
        every[0].figure.align_ylabels()
    _legend(shown, every, ax is None, averaged is not None)
    for panel, heights in zip(every, shown, strict=False):
        _draw_points(heights, panel)
    return every[0]


def plot_exponents(drawing: Drawing, ax: Any, present: Sequence[str] | None) -> Any:
    diagram = drawing.diagram
    wanted = max((s.present for s in diagram.segments), key=len, default=()) if present is None else present
    segments = [
        pair for pair in zip(diagram.segments, drawing.branches, strict=True) if set(pair[0].present) == set(wanted)
    ]
    if not segments:
        raise InputError(f"the diagram has no branch with {', '.join(wanted) or 'nothing'}")
    ax = panels()[0] if ax is None else ax
    ax.axhline(0, color=GREY, linewidth=0.6)
    for segment, (values, orbits) in segments:
        exponents = [orbit.exponents for orbit in orbits]
        for row, colour in zip(zip(*exponents, strict=True), itertools.cycle(COLOURS)):
            ax.plot(values, row, LINE_STYLES[stability(segment)], color=colour)
    ax.set(xlabel=literal(diagram.parameter), ylabel="Floquet exponents")
    _parameter_axis(diagram, ax, diagram._question.log)
    ax.set_title(literal(names(wanted[:8]) * diagram.model._populated), fontsize="medium", loc="left")
    return ax


def plot_graph(diagram: DiagramData, ax: Any) -> Any:
    """Each point stands at its value, in a row for its kind of orbit. An edge within a row arches over it."""
    from matplotlib.patches import FancyArrowPatch

    def row_of(point: PointData) -> str:
        return outcome(
            diagram.model,
            point.present,
            point.periods,
            diagram.model.period is None and point._table[point._row].period is not None,
        )

    rows = {name: height for height, name in enumerate(dict.fromkeys(map(row_of, diagram.points)))}
    ax = panels(1, min(12, 2.4 + 0.4 * len(rows)))[0] if ax is None else ax
    places, palette, tags = [(p.value, rows[row_of(p)]) for p in diagram.points], colours(diagram), labels(diagram)
    seen: Counter[tuple[int, int]] = Counter()
    for segment in diagram.segments:
        first, last = (places[end] for end in segment.ends)
        name = branch_name(diagram, segment)
        bend = 0.15 * (seen[segment.ends] + (first[1] == last[1] != rows.get(name)))
        seen[segment.ends] += 1
        style = {
            "linestyle": LINE_STYLES[stability(segment)],
            "linewidth": 1 + segment.stable,
            "color": palette.get(name, GREY),
        }
        ax.add_patch(
            FancyArrowPatch(
                first, last, arrowstyle="-", connectionstyle=f"arc3,rad={-bend}", shrinkA=0, shrinkB=0, **style
            )
        )
    for point, place in zip(diagram.points, places, strict=True):
        ax.plot(*place, MARKERS.get(point.kind, "|"), color="black", markerfacecolor="white")
    ax.set_yticks(list(rows.values()), list(map(literal, rows)))
    ax.set(xlabel=literal(diagram.parameter), ylim=(-0.5, len(rows) - 0.2))
    _parameter_axis(diagram, ax, diagram._question.log)
    place_labels(ax, [places[number] for number in tags], [*tags.values()])
    return ax
