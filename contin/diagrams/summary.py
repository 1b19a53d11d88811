"""From a graph to a plain result."""

from __future__ import annotations

from typing import Any

from contin.attractors.census import SLIDING
from contin.attractors.effort import Effort
from contin.bifurcations.kind import Role, SpecialPoint
from contin.bifurcations.kinds import END, PERIOD_DOUBLING
from contin.diagrams.edge import UNDECIDED
from contin.diagrams.explorer import Explorer
from contin.diagrams.graph import Graph
from contin.diagrams.notes import NO_SEARCH, model_notes, search_note
from contin.orbits.admissible import sign_notes
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import EQUILIBRIUM
from contin.orbits.tabulating import tabulated
from contin.orbits.turns import unwound
from contin.results.attractors import CensusData
from contin.results.diagram import DiagramData, PointData, SegmentData, union
from contin.results.orbits import Question


def spectra(graph: Graph) -> tuple[list[list[float]], list[list[float]]]:
    """The spectrum and the stable spectrum."""
    family = graph.setting.family
    whole = [e for e in graph.edges if len(e.form.face) == len(family.populations) and e.periods == 1]
    full = [edge for edge in whole if edge.present == family.states]
    return union(edge.interval for edge in full), union(edge.interval for edge in full if edge.stable)


def ordered_points(graph: Graph) -> list[SpecialPoint]:
    def rank(point: SpecialPoint) -> tuple[object, ...]:
        face, _, kind = point.form
        return len(face), face, kind, point.periods, point.value

    return sorted(graph.incident, key=rank)


def _notes(explorer: Explorer, effort: Effort) -> list[str]:
    graph, notes = explorer.graph, list(explorer.troubles)
    if any(point.kind is PERIOD_DOUBLING and point.doubles_beyond(effort.max_periods) for point in graph.incident):
        notes.append(f"orbits of more than {effort.max_periods} periods were not followed")
    for point in graph.incident:
        if point.continuum:
            notes.append(f"a continuum of orbits exists at {graph.axis.place(point.value)}, and is not listed")
    if abrupt := sorted(point.value for point in graph.incident if point.abrupt):
        places = ", ".join(dict.fromkeys(f"{graph.axis.value(value):.8g}" for value in abrupt))
        notes.append(f"the branches born at {graph.axis.name} = {places} were not followed, being strongly unstable")
    if any(point.minor for point in graph.incident):
        notes.append("some cycles that the search found are hardly ever stable, so their side branches were left out")
    if any(point.reason in ("grazing", "sliding") for point in graph.incident):
        notes.append("a branch ends where it meets a threshold; beyond, an orbit may slide along it, and is not listed")
        graph.setting.remarks.pop(SLIDING, None)
    notes += sign_notes(station for edge in graph.edges for station in edge.stations)
    notes += model_notes(graph.setting, (edge.present for edge in graph.edges))
    return [*notes, search_note(explorer.census, graph.axis) if effort.search else NO_SEARCH]


def _criticalities(explorer: Explorer) -> dict[SpecialPoint, tuple[str | None, float | None]]:
    """Some take real work, so after Ctrl-C they are left out."""
    graph, found = explorer.graph, {}
    with explorer.interruptible():
        for point in () if explorer.interrupted else graph.incident:
            if point.kind is not END:
                found[point] = point.kind.criticality(point, graph.arms(point, Role.OWN), graph.arms(point, Role.NEW))
    return found


def _in_values(census: CensusData, question: Question) -> CensusData:
    samples = tuple(sample._replace(value=question.value(sample.value)) for sample in census.samples)
    invasions = ((each, question.value(each.value)) for each in census.invasions)
    return CensusData(samples, tuple(each._replace(value=v, error=each.error * v) for each, v in invasions))


def summary(explorer: Explorer, effort: Effort, classes: Any = (DiagramData, PointData, SegmentData)) -> Any:
    """`classes` may be subclasses that add methods, which saves building each part twice."""
    whole, new_point, new_segment = classes
    graph, family = explorer.graph, explorer.setting.family
    numbers = {point: number for number, point in enumerate(ordered_points(graph))}
    natures = _criticalities(explorer)
    present = {edge: edge.present for edge in graph.edges}
    edges = sorted(present, key=lambda e: (len(present[e]), [*map(family.states.index, present[e])], e.periods, e.low))
    table = tabulated(graph.setting, [*(point.station for point in numbers), *(s for e in edges for s in e.stations)])
    points, segments, row = [], [], len(numbers)
    question = table.question
    for point, number in numbers.items():
        (word, lyapunov), value = natures.get(point, (None, None)), question.value(float(point.value))
        slope = value if question.log else 1.0  # of the parameter, by the engine's unknown
        where = point.name, value, float(point.error) * slope, point.present, point.periods, point.invader_name
        direction = point.direction and point.direction * slope
        points.append(new_point(number, *where, direction, point.reason, word, lyapunov, table, number, point.loop))
    for edge in edges:
        ends, rows = (numbers[edge.points[0]], numbers[edge.points[1]]), range(row, row := row + len(edge.stations))
        verdicts = edge.verdicts - {0.0}
        nature = edge.periods, verdicts == {-1.0}, not verdicts, edge.form.kind == EQUILIBRIUM
        turns = unwound(problem_of(edge.middle), edge.middle.u)[1] if family.has_angles else {}
        interval = tuple(map(question.value, edge.interval))
        segments.append(new_segment(ends, present[edge], *nature, interval, table, rows, UNDECIDED in verdicts, turns))
    both = ([[*map(question.value, interval)] for interval in spectrum] for spectrum in spectra(graph))
    settings: dict[str, Any] = {"tol": question.tol, **effort.plain()}
    settings |= {name: asked for name, asked in (("log", question.log), ("r0", [*question.r0])) if asked}
    parts = tuple(points), tuple(segments), *both, not explorer.troubles, _notes(explorer, effort), settings
    return whole(
        *question[:3], *parts, None, _in_values(explorer.census, question) if question.log else explorer.census
    )
