"""Giving up where the audit fails among subharmonics and cycles that are hopelessly unstable.

Near chaos these form a tangle of saddles, whose special points lie closer than they can be located. Following them
again mends nothing. Nothing is given up that passes the audit, nor any stable stretch that the census could see.
"""

from __future__ import annotations

from contin.bifurcations.kind import OWN, Lineage, SpecialPoint
from contin.bifurcations.kinds import END
from contin.diagrams.audit import Breach
from contin.diagrams.edge import Edge
from contin.diagrams.explorer import Explorer
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import CYCLE
from contin.orbits.tolerances import ROUGH_ERROR

TANGLED = (
    "some hopelessly unstable branches could not be told apart and end as `unstable`; stable windows among them, each "
    f"narrower than {ROUGH_ERROR:g} of the range, are left out"
)
_WILD = 7.0  # the log of a multiplier that makes an error of one percent out of a rough orbit's


def _is_hopeless(explorer: Explorer, edge: Edge) -> bool:
    graph = explorer.graph
    if edge.periods == 1 and not (edge.form.kind == CYCLE and edge.points[0].lineage.sought):
        return False
    if edge.high - edge.low < ROUGH_ERROR * graph.width or any(point.reason == "unstable" for point in edge.points):
        return True
    wild = explorer.budget.is_frugal or any(s.test(problem_of(s).first_multiplier) > _WILD for s in edge.regular)
    return wild and not edge.stability.some_stable


def tangle_of(explorer: Explorer, breach: Breach) -> list[Edge]:
    """The edges of a breach, if all are hopeless."""
    graph = explorer.graph
    edges = [*dict.fromkeys(breach.edges or (edge for edge, _ in graph.incident.get(breach.point, ())))]  # type: ignore[arg-type]
    return edges if all(edge in graph.edges and _is_hopeless(explorer, edge) for edge in edges) else []


def give_up(explorer: Explorer, edges: list[Edge]) -> None:
    """Take them out. A point that is left keeps the first step of each arm that it has lost."""
    graph = explorer.graph
    graph.setting.remarks[TANGLED] = None
    for point in (point for point in graph.incident if point.form.kind == CYCLE and point.periods > 1):
        lap = problem_of(point.station).period(point.station.u) / point.periods  # it may be cut off from its family
        point.lineage = Lineage(True, min(lap, point.lineage.lap))
    for edge in edges:
        graph.remove(edge)
    for edge, end in ((edge, end) for edge in edges for end in (0, 1)):
        point, role = edge.ends[end]
        if point not in graph.incident or not explorer.lacks(point, role):
            continue
        if edge.stability.some_stable or not edge.regular or edge.points[1 - end].reason == "unstable":
            explorer.excused[point, role] += 1
            continue
        stations, last = edge.stations[:: 1 - 2 * end], edge.regular[-end]
        stop = SpecialPoint(END, last, last.value, graph.resolution, reason="unstable")
        stop.lineage = point.lineage
        stop.periods = edge.periods
        graph.add(Edge(stations[: stations.index(last) + 1], (point, role), (stop, OWN)))
