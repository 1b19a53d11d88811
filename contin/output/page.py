"""One web page for a result, with Plotly inside it so that it works offline."""

from __future__ import annotations

import html
from collections.abc import Sequence
from importlib import resources
from string import Template
from typing import Any

import numpy as np

from contin.errors import NumericalError
from contin.output import chart_plots, chart_text, text
from contin.output.attractor_plots import cloud_label, largest_exponents
from contin.output.choices import Choice, chosen, is_logarithmic, listed
from contin.output.diagram_plots import branch_name, colours
from contin.output.documents import to_json
from contin.output.figures import COLOURS, GREY
from contin.output.heights import MEASURES, R0, Heights
from contin.output.words import stability
from contin.results.chart import ChartData
from contin.results.diagram import DiagramData, Drawing, PointData
from contin.results.spelling import verbatim
from contin.results.views import OrbitView

_MOST_NUMBERS = 1_500_000  # in all the orbits together
_MOST_SAMPLES = 60_000  # in all the clouds


def _short(values: Any, digits: int = 5) -> Any:
    return np.vectorize(lambda x: float(f"{x:.{digits}g}"), otypes=[float])(values).tolist()


def _orbit(orbit: OrbitView, samples: int) -> dict[str, Any]:
    try:
        exponents, multipliers = orbit._sketch
    except NumericalError:  # as at the failed end of a branch
        exponents = multipliers = np.zeros(0)  # type: ignore[assignment]
    times = np.linspace(0, (orbit.period or 1.0) * (1 - 1e-12), 2 if orbit.period is None else samples)
    return {
        "period": orbit.period or 1.0,
        "states": _short([*orbit(times), *orbit.outputs(times).values()]),
        "exponents": _short(exponents),
        "multipliers": _short([multipliers.real, multipliers.imag]),
    }


def _diagram(drawing: Drawing, choice: Choice) -> dict[str, Any]:
    diagram = drawing.diagram
    states, palette, tags = diagram.model._measured, colours(diagram), text.labels(diagram)
    count = sum(len(values) for values, _ in drawing.branches) * len(states)
    segments = []
    for segment, (values, orbits) in zip(diagram.segments, drawing.branches, strict=True):
        samples = max(12, min(120 * segment.periods, _MOST_NUMBERS // count))
        name = branch_name(diagram, segment)
        segments.append(
            {
                "name": name,
                "stability": stability(segment),
                "colour": palette.get(name, GREY),
                "present": segment.present,
                "periods": segment.periods,
                "values": values.tolist(),
                "orbits": [_orbit(orbit, samples) for orbit in orbits],
            }
        )
    special, (first, *_) = (
        text.foremost_points(diagram),
        chosen(drawing, listed(choice[0])[:1], choice[1], listed(choice[2]), True),
    )
    measures = [*MEASURES, *[R0] * bool(diagram._question.r0)]
    return {
        "parameter": diagram.parameter,
        "log": diagram._question.log or (diagram.parameter in listed(choice[2]) and diagram.range[0] > 0),
        "range": diagram.range,
        "states": states,
        "outputs": states[len(diagram.model._orbit_states) :],
        "shown": [states.index(first.name), first.measure, is_logarithmic(first, choice)],
        "views": {each: [_view(Heights(drawing, name, each), special) for name in states] for each in measures},
        "spectrum": diagram.spectrum if diagram.model._populated else [],
        "segments": segments,
        "points": [{"label": tags.get(p.id, p.reason), "about": text.happening(p), "value": p.value} for p in special],
        "clouds": _exponents(drawing) if drawing.clouds else None,
    }


def _view(heights: Heights, special: Sequence[PointData]) -> dict[str, Any]:
    cloud, count = heights.cloud, len(heights.drawing.diagram.model._measured)
    return {
        "title": heights.title,
        "lines": [_short(line.T, 7) for line in heights.lines],
        "points": [heights.at_point(point.id) for point in special],
        "cloud": _short(cloud[:: len(cloud) * count // _MOST_SAMPLES + 1].T),
        "limits": [heights.limits(log) for log in (False, True)],
    }


def _exponents(drawing: Drawing) -> dict[str, Any]:
    lines, dots = largest_exponents(drawing)
    return {
        "label": cloud_label(drawing),
        "stable": [[values.tolist(), _short(exponents)] for values, exponents in lines],
        "others": list(zip(*dots, strict=True)),
    }


def _chart(chart: ChartData) -> dict[str, Any]:
    palette, names = (
        chart_plots.region_colours(chart),
        [chart_text.region_name(chart, region) for region in chart.regions],
    )
    curves = [
        {
            "name": chart_plots.look_of(curve)[0],
            "colour": chart_plots.look_of(curve)[1],
            "bounding": bounding,
            "subcritical": subcritical,
            "values": line.T.tolist(),
        }
        for curve in chart.curves
        for line, (bounding, subcritical) in chart_plots.styled_stretches(curve)
    ]
    return {
        "parameters": chart.parameters,
        "log": chart.log,
        "ranges": chart.ranges,
        "outlines": [[chart.regions.index(region), ring.T.tolist()] for region, ring in chart_plots.outlines(chart)],
        "regions": [
            {"name": n, "colour": palette.get(n, "#ffffff"), "values": r.values, "share": r.share}
            for n, r in zip(names, chart.regions, strict=True)
        ],
        "curves": curves,
        "points": [{"label": point.kind, "values": point.values} for point in chart.points],
    }


def _page(result: DiagramData | ChartData, summary: str, content: dict[str, Any]) -> str:
    from plotly.offline import get_plotlyjs

    data = {"palette": COLOURS, **content}
    files = resources.files("contin.output")
    return Template(files.joinpath("page.html").read_text("utf-8")).substitute(
        title=html.escape(result.model.name or "contin"),
        summary=html.escape(summary.removeprefix(result.model.name).strip()),
        data=to_json(data).replace("<", "\\u003c"),  # so that no name can close the element that holds it
        plotly=get_plotlyjs(),
        script=files.joinpath("page.js").read_text("utf-8"),
    )


@verbatim()
def diagram_page(drawing: Drawing, choice: Choice = (None, None, None)) -> str:
    return _page(drawing.diagram, text.describe_diagram(drawing.diagram), _diagram(drawing, choice))


@verbatim()
def chart_page(chart: ChartData) -> str:
    return _page(chart, chart_text.describe_chart(chart), _chart(chart))
