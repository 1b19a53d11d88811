"""Figures of a diagram."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any

from contin.errors import InputError, suggestion
from contin.output.attractor_plots import CLOUD, cloud_label, draw_cloud, draw_exponents
from contin.output.figures import COLOURS, GREY, LINE_STYLES, literal, panels
from contin.output.text import foremost_points, labels
from contin.output.words import names, outcome, stability
from contin.results.diagram import DiagramData, Drawing, PointData, SegmentData

_MOST_PANELS = 4
_MOST_LABELS = 24
_TALLEST_STACK = 3  # of labels at one spot
_MOST_MARKERS = 40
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


def _draw_branches(drawing: Drawing, axes: Sequence[Any], states: Sequence[str], band: bool) -> None:
    diagram, palette = drawing.diagram, colours(drawing.diagram)
    for segment, (values, orbits) in zip(diagram.segments, drawing.branches, strict=True):
        colour = palette.get(branch_name(diagram, segment), GREY)
        cycle = diagram.model.period is None and not segment.equilibrium
        cycle &= segment.stable or not drawing.clouds  # the bands of all the cycles in a chaos would hide it
        for ax, state in zip(axes, states, strict=True):
            if segment.present and _is_absent(diagram, segment, state) and not segment.stable:
                continue  # dashed lines on top of each other at zero would look solid
            heights = [getattr(orbit, drawing.measures[state])[state] for orbit in orbits]
            style = {"linewidth": 2.0 if segment.stable else 1.1, "zorder": 3 if segment.stable else 2}
            ax.plot(values, heights, LINE_STYLES[stability(segment)], color=colour, **style)
            if (band or cycle) and not _is_absent(diagram, segment, state):
                lows, highs = ([getattr(orbit, end)[state] for orbit in orbits] for end in ("min", "max"))
                outline = [*values, *values[::-1]], [*lows, *highs[::-1]]
                ax.fill(*outline, color=colour, alpha=0.2 if segment.stable else 0.07, linewidth=0, zorder=1)


def _draw_behind(drawing: Drawing, axes: Sequence[Any], shown: Sequence[tuple[str, str]]) -> None:
    for segment, (values, orbits) in zip(drawing.diagram.segments, drawing.branches, strict=True):
        for ax, (state, measure) in zip(axes, shown, strict=True):
            if not _is_absent(drawing.diagram, segment, state):
                heights = [getattr(orbit, measure)[state] for orbit in orbits]
                ax.plot(values, heights, LINE_STYLES[stability(segment)], color="black", linewidth=0.6, zorder=3.5)


def _draw_points(drawing: Drawing, ax: Any, state: str) -> None:
    tags, taken = labels(drawing.diagram), list[Any]()
    for point in foremost_points(drawing.diagram)[:_MOST_MARKERS]:
        place = (point.value, getattr(drawing.points[point.id], drawing.measures[state])[state])
        size = 8 if point.kind == "torus" else 4.5
        ax.plot(*place, MARKERS.get(point.kind, "x"), color="black", markerfacecolor="white", markersize=size, zorder=4)
        spot = ax.transLimits.transform(place)
        crowd = sum(abs(spot[0] - x) < 0.07 and abs(spot[1] - y) < 0.09 for x, y in taken)
        if crowd < _TALLEST_STACK and len(taken) < _MOST_LABELS:
            taken.append(spot)
            text = tags.get(point.id, point.reason)
            ax.annotate(text, place, xytext=(3, 5 + 9 * crowd), textcoords="offset points", fontsize=8, zorder=5)


def _limit_heights(drawing: Drawing, ax: Any, state: str) -> None:
    """Keep a branch that runs off to infinity from flattening all the others."""
    if any(point.reason == "unbounded" for point in drawing.diagram.points):
        bounded = [abs(drawing.points[p.id].max[state]) for p in drawing.diagram.points if p.reason != "unbounded"]
        top = 8 * max([*bounded, drawing.sizes[state]])
        low, high = ax.dataLim.intervaly
        if high > top or low < -top:
            low, high = max(low, -top), min(high, top)
            ax.set_ylim(low - 0.05 * (high - low), high)


def _legend(drawing: Drawing, ax: Any, outside: bool, averaged: bool) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    diagram = drawing.diagram
    handles: list[Any] = [
        Line2D([], [], color=c, linewidth=2, label=literal(name)) for name, c in list(colours(diagram).items())[:12]
    ]
    for word in dict.fromkeys(sorted(map(stability, diagram.segments))):
        handles.append(Line2D([], [], color="black", linestyle=LINE_STYLES[word], linewidth=1.2, label=word))
    kinds = [kind for kind in MARKERS if any(point.kind == kind for point in diagram.points)]
    for kind in kinds if len(kinds) > 1 else ():
        style: dict[str, Any] = {"marker": MARKERS[kind], "markerfacecolor": "white", "markersize": 5}
        handles.append(Line2D([], [], color="black", linestyle="", label=kind.replace("hopf", "Hopf"), **style))
    handles += [Line2D([], [], color="black", linewidth=0.6, label="averaged")] * averaged
    handles += [Line2D([], [], color=CLOUD, linestyle="", marker=".", label=cloud_label(drawing))] * bool(
        drawing.clouds
    )
    handles += [Patch(color="#f3e9c6", label="spectrum")] * bool(_shaded(diagram))
    if outside:
        ax.figure.legend(handles=handles, loc="outside right center", frameon=False, fontsize="small")
    else:
        ax.legend(handles=handles, frameon=False, fontsize="small")


def _shaded(diagram: DiagramData) -> list[list[float]]:
    return [] if diagram.spectrum == [list(diagram.range)] or not diagram.model._populated else diagram.spectrum


def plot_diagram(drawing: Drawing, ax: Any, state: str | None, band: bool, averaged: Drawing | None) -> Any:
    """Without `ax` or `state`, a panel for each state, if they are few. Gives the top panel."""
    diagram = drawing.diagram
    if state is not None and state not in diagram.model._measured:
        raise InputError(f"{state} is not a state of the model{suggestion(state, diagram.model._measured)}")
    few = ax is None and state is None and len(diagram.model._measured) <= _MOST_PANELS
    states = diagram.model._measured if few else [state or drawing.state]
    strip = bool(drawing.clouds) and ax is None
    heights = [1.0] * len(states) + [0.45 if len(states) > 1 else 0.25] * strip
    every = (
        [ax] if ax is not None else panels(len(heights), max(3.9, 0.8 + 1.9 * len(states)) + strip, 7.2, True, heights)
    )
    axes = every[: len(states)]
    if strip:
        draw_exponents(drawing, every[-1])
    _draw_branches(drawing, axes, states, band)
    if averaged is not None:
        _draw_behind(averaged, axes, [(name, drawing.measures[name]) for name in states])
    low, high = diagram.range
    for panel, name in zip(axes, states, strict=True):
        for start, stop in _shaded(diagram):
            panel.axvspan(start, stop, color="#f3e9c6", alpha=0.55, linewidth=3 * (start == stop), zorder=0)
        resting = all(segment.equilibrium for segment in diagram.segments)
        panel.set_ylabel(literal(name if resting else f"{drawing.measures[name]} of {name}"))
        draw_cloud(drawing, panel, name)
        panel.set_xlim(low - 0.01 * (high - low), high + 0.01 * (high - low))
        panel.margins(y=0.1)
        _limit_heights(drawing, panel, name)
        panel.get_ylim()  # settles the limits, which the labels are spaced by
        _draw_points(drawing, panel, name)
    every[-1].set_xlabel(literal(diagram.parameter))
    if ax is None:
        axes[0].set_title(literal(diagram.model.name + " (partial)" * (not diagram.complete)), fontsize="medium")
    _legend(drawing, axes[0], ax is None, averaged is not None)
    return axes[0]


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
        ax.annotate(tags.get(point.id, ""), place, xytext=(3, 5), textcoords="offset points", fontsize=8)
    ax.set_yticks(list(rows.values()), list(map(literal, rows)))
    ax.set(xlabel=literal(diagram.parameter), ylim=(-0.5, len(rows) - 0.2))
    return ax
