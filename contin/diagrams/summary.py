"""From a graph to a plain result."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from contin.attractors.census import SLIDING
from contin.attractors.effort import Effort
from contin.bifurcations.kind import NEW, OWN, SpecialPoint
from contin.bifurcations.kinds import END, PERIOD_DOUBLING
from contin.core.problem import Station
from contin.diagrams.edge import Edge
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
from contin.results.frozen import frozen
from contin.results.orbits import OrbitTable, Question

_Nature = tuple[str | None, float | None]  # a point's criticality, and its Lyapunov coefficient


def spectra(graph: Graph, value_of: Callable[[float], float] = float) -> tuple[list[list[float]], list[list[float]]]:
    """The spectrum and the stable spectrum."""
    family, every, stable = graph.setting.family, [], []
    for edge in graph.edges:
        if len(edge.form.face) == len(family.populations) and edge.periods == 1 and edge.present == family.states:
            low, high = edge.interval
            every.append((value_of(low), value_of(high)))
            if edge.stable:
                stable.append(every[-1])
    return union(every), union(stable)


def _rank(point: SpecialPoint) -> tuple[object, ...]:
    face, _, kind = point.form
    return len(face), face, kind, point.periods, point.value


def _left_out(graph: Graph, points: list[SpecialPoint]) -> Iterator[str]:
    """What is born at these points, and was not followed."""
    for point in points:
        if point.continuum:
            yield f"a continuum of orbits exists at {graph.place_of(point)}, and is not listed"
    if abrupt := [point.value for point in points if point.abrupt]:
        places = ", ".join(dict.fromkeys(f"{graph.axis.value(value):.8g}" for value in sorted(abrupt)))
        yield f"the branches born at {graph.axis.name} = {places} were not followed, being strongly unstable"
    if any(point.minor for point in points):
        yield "some cycles that the search found are hardly ever stable, so their side branches were left out"


def _notes(explorer: Explorer, effort: Effort) -> list[str]:
    graph, notes = explorer.graph, list(explorer.troubles)
    special = [point for point in graph.incident if point.kind is not END]
    if any(point.kind is PERIOD_DOUBLING and point.doubles_beyond(effort.max_periods) for point in special):
        notes.append(f"orbits of more than {effort.max_periods} periods were not followed")
    if odd := [point for point in special if point.continuum or point.abrupt or point.minor]:
        notes += _left_out(graph, odd)
    if {point.reason for point in graph.incident} & {"grazing", "sliding"}:
        notes.append("a branch ends where it meets a threshold; beyond, an orbit may slide along it, and is not listed")
        graph.setting.remarks.pop(SLIDING, None)
    if graph.setting.family.structure.unproven:
        notes += sign_notes(station for edge in graph.edges for station in edge.stations)
    notes += model_notes(graph.setting, (edge.present for edge in graph.edges))
    return [*notes, search_note(explorer.census, graph.axis) if effort.search else NO_SEARCH]


def _criticalities(explorer: Explorer) -> dict[SpecialPoint, _Nature]:
    """Some take real work, so after Ctrl-C they are left out."""
    graph = explorer.graph
    found: dict[SpecialPoint, _Nature] = {}
    with explorer.interruptible():
        for point in () if explorer.interrupted else graph.incident:
            if point.at_jump:
                found[point] = "degenerate", None
            elif point.kind is not END:
                found[point] = point.kind.criticality(point, graph.arms(point, OWN), graph.arms(point, NEW))
    return found


def _in_values(census: CensusData, question: Question) -> CensusData:
    samples = tuple(sample._replace(value=question.value(sample.value)) for sample in census.samples)
    invasions = ((each, question.value(each.value)) for each in census.invasions)
    return CensusData(samples, tuple(each._replace(value=v, error=each.error * v) for each, v in invasions))


def _table_of(graph: Graph, edges: list[Edge]) -> tuple[OrbitTable, dict[Station, int]]:
    """The orbits of these edges, one edge after another, and of the points that are on none. And each point's row."""
    stations: list[Station] = []
    rows: dict[Station, int] = {}
    for edge in edges:
        rows[edge.stations[0]] = len(stations)
        stations += edge.stations
        rows[edge.stations[-1]] = len(stations) - 1
    for point in graph.incident:
        if point.station not in rows:
            rows[point.station] = len(stations)
            stations.append(point.station)
    return tabulated(graph.setting, stations), rows


def _point(new: type, number: int, point: SpecialPoint, nature: _Nature, table: OrbitTable, row: int) -> PointData:
    question = table.question
    value = question.value(point.value) if question.log else float(point.value)
    slope = value if question.log else 1.0  # of the parameter, by the engine's unknown
    return frozen(
        new,
        id=number,
        kind=point.name,
        value=value,
        error=float(point.error) * slope,
        present=point.present,
        periods=point.periods,
        invader=point.invader_name,
        direction=point.direction and point.direction * slope,
        reason=point.reason,
        criticality=nature[0],
        lyapunov=nature[1],
        _table=table,
        _row=row,
        loop=point.loop,
        sensitivity=None,
        elasticity=None,
    )


def _segment(new: type, edge: Edge, ends: tuple[int, int], table: OrbitTable, first: int) -> SegmentData:
    question, (low, high), problem = table.question, edge.interval, problem_of(edge.stations[0])
    return frozen(
        new,
        ends=ends,
        present=edge.present,
        periods=edge.periods,
        stable=edge.stable,
        neutral=edge.neutral,
        equilibrium=edge.form.kind == EQUILIBRIUM,
        interval=(question.value(low), question.value(high)) if question.log else (float(low), float(high)),
        _table=table,
        _rows=range(first, first + len(edge.stations)),
        undecided=edge.stability.undecided,
        turns=unwound(problem_of(edge.middle), edge.middle.u)[1] if problem.setting.family.has_angles else {},
    )


def summary(explorer: Explorer, effort: Effort, classes: Any = (DiagramData, PointData, SegmentData)) -> Any:
    """`classes` may be subclasses that add methods, which saves building each part twice."""
    whole, new_point, new_segment = classes
    graph, states = explorer.graph, explorer.setting.family.states
    numbers = {point: number for number, point in enumerate(sorted(graph.incident, key=_rank))}
    natures = _criticalities(explorer)
    edges = sorted(graph.edges, key=lambda e: (len(e.present), [*map(states.index, e.present)], e.periods, e.low))
    table, rows = _table_of(graph, edges)
    question, segments, row = table.question, [], 0
    points = [
        _point(new_point, number, point, natures.get(point, (None, None)), table, rows[point.station])
        for point, number in numbers.items()
    ]
    for edge in edges:
        segments.append(_segment(new_segment, edge, (numbers[edge.points[0]], numbers[edge.points[1]]), table, row))
        row += len(edge.stations)
    whole_spectrum, stable_spectrum = spectra(graph, question.value if question.log else float)
    settings: dict[str, Any] = {"tol": question.tol, **effort.plain()}
    if question.log:
        settings["log"] = True
    if question.r0:
        settings["r0"] = [*question.r0]
    return frozen(
        whole,
        model=question.model,
        parameter=question.parameter,
        range=question.range,
        points=tuple(points),
        segments=tuple(segments),
        spectrum=whole_spectrum,
        stable_spectrum=stable_spectrum,
        complete=not explorer.troubles,
        notes=_notes(explorer, effort),
        _settings=settings,
        _averaged=None,
        _census=_in_values(explorer.census, question) if question.log else explorer.census,
    )
