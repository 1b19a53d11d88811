"""Writing a result in the form that a file's name asks for."""

from __future__ import annotations

import io
import os
from pathlib import Path

from contin.diagrams.chart import Chart
from contin.diagrams.diagram import Diagram
from contin.errors import InputError
from contin.output import documents, tables
from contin.output.files import write_whole


def _graphml(diagram: Diagram) -> bytes:
    import networkx

    def plain(fields: dict[str, object]) -> dict[str, object]:
        return {
            key: tables.flat(value) for key, value in fields.items() if value is not None and key not in ("id", "ends")
        }

    graph = networkx.MultiGraph(parameter=diagram.parameter)
    graph.add_nodes_from((point.id, plain(documents.point_fields(point))) for point in diagram.points)
    for number, segment in enumerate(diagram.segments):
        graph.add_edge(*segment.ends, number, **plain(documents.segment_fields(segment)))
    content = io.BytesIO()
    networkx.write_graphml(graph, content)
    return content.getvalue()


def export(result: Diagram | Chart, path: str | os.PathLike[str]) -> None:
    ending = Path(path).suffix.lower()
    if ending == ".csv":
        tables.write_csv(path, *tables.table_of(result, None))
    elif ending == ".html":
        from contin.output.page import page

        write_whole(path, page(result).encode())
    elif ending == ".graphml":
        if not isinstance(result, Diagram):
            raise InputError("only a diagram has a graph to write as GraphML")
        write_whole(path, _graphml(result))
    else:
        from contin.output.saving import save_result

        save_result(result, path)
