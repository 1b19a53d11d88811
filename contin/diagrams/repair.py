"""Mending what the audit finds: merge what is there twice, and follow the rest again with more care."""

from __future__ import annotations

import itertools

from contin.bifurcations.kind import OWN
from contin.bifurcations.kinds import END
from contin.core.path import FIRST_STEP
from contin.core.problem import FINE, Station
from contin.core.rows import turned
from contin.diagrams import endings
from contin.diagrams.audit import CLOSURE, Breach, audit, is_repeated
from contin.diagrams.edge import Edge
from contin.diagrams.explorer import Explorer
from contin.diagrams.tangles import give_up, tangle_of
from contin.orbits import sampling
from contin.orbits.admissible import is_physical
from contin.orbits.closure import closes
from contin.orbits.laps import with_least_period
from contin.orbits.orbit_problem import problem_of
from contin.orbits.steps import refined

_MOST_CARE = 2
_BACK = 4  # stations before a failure, from where a branch is taken up again


def audit_and_repair(explorer: Explorer) -> list[str]:
    """Gives what is still wrong afterwards."""
    for care in range(1, _MOST_CARE + 1):
        if not (breaches := _unmerged(explorer)):
            return []
        for breach in breaches:
            if all(edge in explorer.graph.edges for edge in breach.edges) and not tangle_of(explorer, breach):
                _repair(explorer, breach, care)
                explorer.work_off()
    breaches = _untangled(explorer)
    false = [breach for breach in breaches if breach.law == CLOSURE]
    for breach in false:
        _cut_out(explorer, breach.edges[0], breach.stations)
    for point in (point for breach in false for point in breach.edges[0].points):
        if point.kind is not END and point in explorer.graph.incident:  # a false orbit may have stood for its arm
            explorer.complete(point, 0)
    return [breach.text for breach in breaches]


def _untangled(explorer: Explorer) -> list[Breach]:
    """The breaches that are left when those among hopeless branches have been given up."""
    while True:
        breaches, count = _unmerged(explorer), 0
        for breach in breaches:
            if edges := tangle_of(explorer, breach):
                give_up(explorer, edges)
                count += 1
        if not count:
            return breaches


def _unmerged(explorer: Explorer) -> list[Breach]:
    """The breaches that are left when all that overlaps has been merged."""
    graph = explorer.graph
    while True:
        if not (breaches := audit(explorer)):
            return []
        twins = (breach.edges for breach in breaches if len(breach.edges) == 2 and breach.point is None)
        if not sum([a in graph.edges and b in graph.edges and graph.merge(a, b) for a, b in twins]):
            return breaches


def _repair(explorer: Explorer, breach: Breach, care: int) -> None:
    point = breach.point
    if point is None or (breach.edges and point.kind is not END):
        _follow_again(explorer, list(dict.fromkeys(breach.edges)), breach.stations, care)
    elif point.kind is not END:
        if point in explorer.graph.incident:
            explorer.complete(point, care)
    elif point.reason not in ("budget", "underflow"):
        _resume(explorer, breach.edges[0], breach.edges[0].points.index(point), care)


def _afresh(station: Station) -> Station | None:
    """Solved finely, on a problem of its own."""
    source = problem_of(station)
    problem = source.like(source.form, source.places)
    source.measure_from(station.row)
    sampling.hand_over(source, problem, station.u)
    problem.hold_mesh = 0
    return refined(Station(problem, station.row.copy()), FINE)


def _follow_again(explorer: Explorer, edges: list[Edge], bad: tuple[Station, ...], care: int) -> None:
    """From the middle of each edge, where every test has a clear sign, and then from the points that lack an arm."""
    graph, lost = explorer.graph, []
    for edge in edges if bad else ():  # a point that is itself taken several times round would bring its arms back
        for point in (p for p in edge.points if p.kind is not END and p.form == edge.form and is_repeated(p.station)):
            edges += [other for other in dict(graph.incident[point]) if other not in edges]
    for edge in edges:
        graph.remove(edge)
    for edge in edges:
        good = [station for station in edge.regular if station not in bad]
        seed = _afresh(good[len(good) // 2] if good else edge.middle)
        if seed is None or not closes(seed) or (seed := with_least_period(seed)) is None:
            lost.append(edge)
        elif is_physical(seed) and graph.holder(seed) is None:
            explorer.follow_both_ways(seed, care, edge.points[0].lineage)
    explorer.work_off()
    for point in dict.fromkeys(point for edge in edges for point in edge.points):
        if point.kind is not END and point in graph.incident:
            explorer.complete(point, care)
    for edge in edges:  # what could not be followed again stays as it was, and so does its breach
        if edge in lost and not any(graph.overlap(edge, other) is not None for other in graph.of_form[edge.form]):
            graph.add(edge)
        elif edge.regular and not bad:
            # After a jump, an end is on another branch.
            for station in (edge.regular[k] for k in (0, -1) if edge.points[k] not in graph.incident):
                seed = _afresh(station)
                if seed and is_physical(seed) and closes(seed) and (seed := with_least_period(seed)):
                    explorer.offer(seed)


def _resume(explorer: Explorer, edge: Edge, end: int, care: int) -> None:
    stations = edge.stations[:: 2 * end - 1]
    for k in range(max(len(stations) - 1 - _BACK * care, 1), 0, -1):
        if k + 1 < len(stations) and stations[k].event < 0 and stations[k].problem is stations[k + 1].problem:
            if (start := _afresh(stations[k])) is None:
                continue
            weights = start.problem.weights
            ahead = ((stations[k + 1].u - stations[k].u) * weights) @ (start.tangent * weights) > 0
            explorer.graph.remove(edge)
            start = start if ahead else turned(start)
            explorer.follow(edge.ends[1 - end], [*stations[: k + 1], start], start, FIRST_STEP / 4**care, care)
            return
    _follow_again(explorer, [edge], (), care)


def _cut_out(explorer: Explorer, edge: Edge, false: tuple[Station, ...]) -> None:
    """Keep the stretches of an edge that do close."""
    graph = explorer.graph
    graph.remove(edge)
    for is_false, group in itertools.groupby(edge.stations, false.__contains__):
        if not is_false and len(part := list(group)) > 1:
            first, last = (
                edge.ends[k] if part[k] is edge.stations[k] else (endings.loose_end(graph, run, "no-convergence"), OWN)
                for k, run in ((0, part[::-1]), (-1, part))
            )
            graph.add(Edge(part, first, last))
