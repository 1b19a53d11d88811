"""`Chart` and `trace_curves`."""

from __future__ import annotations

import itertools
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from contin.attractors.effort import Effort
from contin.flow.family import checked_model
from contin.model.definition import Model, Value
from contin.native import threads
from contin.results.chart import ChartData
from contin.results.spelling import prints_anywhere

if TYPE_CHECKING:
    import networkx
    import pandas


@prints_anywhere
@dataclass(frozen=True, eq=False, repr=False)
class Chart(ChartData):
    """The result of `trace_curves`. If `complete` is false, `notes` says what is missing."""

    model: Model

    @cached_property
    def graph(self) -> networkx.MultiGraph:
        """Nodes are the numbers of the points, and edges the stretches of the curves between them.

        An end that is no point is the node (number of its curve, 0 or 1), of the kind "end" and with its `reason`.
        Each edge has its `curve`, and that curve's `kind`.
        """
        import networkx

        graph = networkx.MultiGraph(parameters=self.parameters)
        for number, point in enumerate(self.points):
            graph.add_node(number, point=point, kind=point.kind, values=point.values)
        for number, curve in enumerate(self.curves):
            nodes: list[Any] = self._points_along(number)
            if curve.reasons[0] == "closed" and nodes:
                nodes.append(nodes[0])
            for end in (0, 1) if curve.reasons[0] != "closed" or not nodes else ():
                node = (
                    curve.ends[end] if curve.ends[end] is not None else (number, end * (curve.reasons[0] != "closed"))
                )
                if curve.ends[end] is None:
                    graph.add_node(
                        node, kind="end", values=tuple(curve.values[-end].tolist()), reason=curve.reasons[end]
                    )
                nodes.insert(end * len(nodes), node)
            graph.add_edges_from(itertools.pairwise(nodes), curve=number, kind=curve.kind)
        return graph

    def _points_along(self, number: int) -> list[int]:
        """Those between the ends of a curve, in its order."""
        curve, widths = self.curves[number], np.ptp(self.ranges, axis=1)
        inner = [k for k, point in enumerate(self.points) if number in point.curves and k not in curve.ends]
        return sorted(inner, key=lambda k: np.abs((curve.values - self.points[k].values) / widths).max(axis=1).argmin())

    def plot(self, ax: Any = None) -> Any:
        """Draw the curves, and shade and label the regions. Returns the Matplotlib axes."""
        from contin.output.chart_plots import plot_chart

        return plot_chart(self, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it for `contin.load`; or export it, if the name ends in .csv or .html."""
        from contin.output.exports import export_chart

        export_chart(self, self.model._source, path)

    def to_frame(self, table: str = "curves") -> pandas.DataFrame:
        """The vertices of the "curves", the "points", or the "regions"."""
        from contin.output import tables

        return tables.frame_of(tables.chart_table(self, table))

    def _repr_html_(self) -> str:
        from contin.output.notebook import as_html

        return as_html(self.to_frame("regions"), self.plot, self.notes)

    def __str__(self) -> str:
        from contin.output.chart_text import describe_chart

        return describe_chart(self)


def trace_curves(
    model: Model,
    ranges: Mapping[str, Sequence[Value]],
    *,
    log: Collection[str] = (),
    slices: int = 5,
    tol: float = 1e-8,
    search: float = 1,
    max_periods: int = 8,
    unstable_subharmonics: bool = False,
    seed: int = 0,
    workers: int | None = None,
) -> Chart:
    """The bifurcation curves in a window, such as `{"b": (0, 99), "w": (0.02, 3)}`, and the regions between them.

    `log` names the parameters whose axes are logarithmic. Curves are found from `slices` diagrams in each
    direction, and from one more through each region, so a closed curve that all of them miss is missed. The
    slices run in `workers` threads (default: all cores), and the chart is the same for any number. The other settings
    are those of `trace_diagram`.
    """
    from contin.charts.charting import survey_window

    effort = Effort(search, max_periods, unstable_subharmonics, seed)
    with threads.at_most(workers, safe=not checked_model(model)._calls_python):
        return Chart(**vars(survey_window(model, ranges, log, slices, tol, effort)))
