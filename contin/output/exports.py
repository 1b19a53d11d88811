"""Writing a result in the form that a file's name asks for."""

from __future__ import annotations

import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from contin.errors import InputError
from contin.output import documents, page, tables
from contin.output.files import write_whole
from contin.output.saving import save_result
from contin.results.chart import ChartData
from contin.results.diagram import DiagramData, Drawing


def _graphml(diagram: DiagramData) -> bytes:
    import networkx

    def plain(fields: dict[str, object]) -> dict[str, object]:
        return {
            key: str(value) if key == "turns" else tables.flat(value)
            for key, value in fields.items()
            if value is not None and key not in ("id", "ends")
        }

    graph = networkx.MultiGraph(parameter=diagram.parameter)
    graph.add_nodes_from((point.id, plain(documents.point_fields(point))) for point in diagram.points)
    for number, segment in enumerate(diagram.segments):
        graph.add_edge(*segment.ends, number, **plain(documents.segment_fields(segment)))
    content = io.BytesIO()
    networkx.write_graphml(graph, content)
    return content.getvalue()


def export_diagram(
    diagram: DiagramData,
    source: Callable[[], dict[str, Any]],
    draw: Callable[[int], Drawing],
    path: str | os.PathLike[str],
) -> None:
    """`source` gives the tables of the model, and `draw` the drawing with each step in at most so many parts."""
    ending = Path(path).suffix.lower()
    if ending == ".csv":
        tables.write_csv(path, *tables.diagram_table(draw(1), "orbits"))
    elif ending == ".html":
        write_whole(path, page.diagram_page(draw(3)).encode())
    elif ending == ".graphml":
        write_whole(path, _graphml(diagram))
    else:
        save_result(diagram, source(), path)


def export_chart(chart: ChartData, source: Callable[[], dict[str, Any]], path: str | os.PathLike[str]) -> None:
    ending = Path(path).suffix.lower()
    if ending == ".csv":
        tables.write_csv(path, *tables.chart_table(chart, "curves"))
    elif ending == ".html":
        write_whole(path, page.chart_page(chart).encode())
    elif ending == ".graphml":
        raise InputError("only a diagram has a graph to write as GraphML")
    else:
        save_result(chart, source(), path)
