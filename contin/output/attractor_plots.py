"""Figures of attractors: their clouds and exponents in a diagram, their basins, and the invasion graph."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from contin.output.figures import COLOURS, GREY, literal, panels
from contin.output.words import fate_in_words
from contin.results.attractors import PERIODIC, UNBOUNDED, UNRESOLVED, Basins
from contin.results.diagram import Drawing
from contin.results.names import names
from contin.results.orbits import OrbitList
from contin.results.outcomes import measured
from contin.results.views import Floats

CLOUD = "#4a4a4a"
_SPARSE = 500  # points


def cloud_label(drawing: Drawing) -> str:
    kinds = dict.fromkeys(each.kind for sample in drawing.diagram._census.samples for each in measured(sample))
    return ", ".join(sorted("long periods" if kind == PERIODIC else kind for kind in kinds))


def draw_cloud(cloud: Floats, ax: Any) -> None:
    dense = {"markersize": 0.7, "alpha": 0.35, "rasterized": True} if len(cloud) > _SPARSE else {"markersize": 3}
    ax.plot(*cloud.T, ".", color=CLOUD, markeredgewidth=0, zorder=0.5, **dense)


def largest_exponents(drawing: Drawing) -> tuple[list[tuple[Any, list[float]]], list[tuple[float, float, float]]]:
    """The values and exponents along each stable segment; and each other attractor's value, exponent and error."""
    diagram, lines = drawing.diagram, []
    for segment, (values, orbits) in zip(diagram.segments, drawing.branches, strict=True):
        cycle = diagram.model.period is None and not segment.equilibrium
        if segment.stable:
            largest = [0.0 if cycle else float(orbit._sketch[0].max(initial=-np.inf)) for orbit in orbits]
            lines.append((values, largest))
    samples = diagram._census.samples
    return lines, [(sample.value, a.lyapunov, a.errors["lyapunov"]) for sample in samples for a in measured(sample)]


def draw_exponents(drawing: Drawing, ax: Any) -> None:
    lines, dots = largest_exponents(drawing)
    ax.axhline(0, color=GREY, linewidth=0.6)
    for line in lines:
        ax.plot(*line, color=COLOURS[0], linewidth=1)
    values, exponents, errors = zip(*dots, strict=True)
    ax.errorbar(values, exponents, errors, fmt="o", color=CLOUD, markersize=2, linewidth=0.6)
    if (top := max(exponents)) > 0:  # strongly stable orbits must not flatten the chaos
        ax.set_ylim(max(ax.get_ylim()[0], -1.5 * top), 1.3 * top)
    ax.set_ylabel("largest\nexponent")


def plot_basins(basins: Basins, ax: Any) -> Any:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    outside, model = ax is None, basins.model
    ax = panels(1, 4.6, 7.2)[0] if ax is None else ax
    wheel, greys = itertools.cycle(COLOURS), {UNBOUNDED: "#dddddd", UNRESOLVED: GREY}
    colours = [greys.get(fate.kind) or next(wheel) for fate in basins.fates]
    shading = {"cmap": ListedColormap(colours or ["white"]), "vmin": -0.5, "vmax": len(colours) - 0.5, "alpha": 0.45}
    ax.pcolormesh(*basins.axes, np.ma.masked_less(basins.cells, 0), rasterized=True, linewidth=0, **shading)
    words, seen, handles = [fate_in_words(model, fate) for fate in basins.fates], Counter[str](), []
    for name, colour, points in zip(words, colours, basins.points, strict=True):
        seen[name] += 1
        handles.append(
            Patch(color=colour, alpha=0.6, label=literal(name + f", {seen[name]}" * (words.count(name) > 1)))
        )
        inside = np.clip(points, [axis[0] for axis in basins.axes], [axis[-1] for axis in basins.axes])
        ax.plot(
            *inside.T,
            "o",
            color=colour,
            markeredgecolor="black",
            markersize=6 if len(points) < 17 else 1.2,
            clip_on=False,
        )
    scales = {f"{axis}scale": "log" if log else "linear" for axis, log in zip("xy", basins.log, strict=True)}
    labels = [literal(name + " at t = 0" * (model.period is not None)) for name in model._orbit_states]
    ax.set(xlabel=labels[0], ylabel=labels[1], xlim=basins.axes[0][[0, -1]], ylim=basins.axes[1][[0, -1]], **scales)
    ax.set_title(literal(model.name), fontsize="medium")
    place = {"loc": "center left", "bbox_to_anchor": (1.02, 0.5), "frameon": False} if outside else {}
    ax.legend(handles=handles[:14], fontsize="small", **place)
    return ax


def plot_invasion_graph(orbits: OrbitList[Any], graph: Any, ax: Any) -> Any:
    """Communities stand in rows by their size. An edge that no single invader makes is faint."""
    rows = defaultdict[int, list[tuple[str, ...]]](list)
    for node, rates in graph.nodes(data="invasion"):
        rows[-len(rates)].append(node)
    widest = max(map(len, rows.values()), default=1)
    ax = panels(1, 1.4 + 1.1 * len(rows), min(max(6.0, 1.3 * widest), 16))[0] if ax is None else ax
    places = {
        node: ((k + 0.5) / len(row), height) for height, row in enumerate(rows.values()) for k, node in enumerate(row)
    }
    boxes = {}
    for node, rates in graph.nodes(data="invasion"):
        final = any(
            attractor.present == node
            for attractor in orbits.attractors
            if attractor.invasion.keys() == rates.keys() and attractor.lyapunov == attractor.lyapunov
        )
        box = {
            "boxstyle": "round,pad=0.4",
            "facecolor": "#cfe6f5" if final else "white",
            "edgecolor": COLOURS[0] if final else GREY,
        }
        boxes[node] = ax.text(*places[node], literal(names(node)), ha="center", va="center", bbox=box, fontsize="small")
    for source, target, invaders in graph.edges(data="invaders"):
        bend = 0.3 * (places[source][1] == places[target][1]) + 0.08 * (len(invaders) != 1)
        arrow = {"arrowstyle": "-|>", "color": "black" if len(invaders) == 1 else "#c4c4c4", "shrinkA": 2, "shrinkB": 2}
        ends = {"patchA": boxes[source].get_bbox_patch(), "patchB": boxes[target].get_bbox_patch()}
        ax.annotate(
            "", places[target], places[source], arrowprops={**arrow, **ends, "connectionstyle": f"arc3,rad={bend}"}
        )
    ax.set(xlim=(0, 1), ylim=(-0.5, len(rows) - 0.5))
    ax.set_axis_off()
    key = "Those that attract are filled. A grey arrow takes several invaders at once."
    ax.set_title(f"Invasions, among the orbits and attractors found.\n{key}", fontsize="small")
    return ax
