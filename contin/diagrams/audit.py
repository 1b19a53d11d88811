"""The laws that every true diagram obeys, whatever the model.

arms       Each point has the arms of its kind, less those that leave the range, the positive cone or max_periods.
           A branch that stops in a failure, or turns back with no fold, breaks this law too.
stability  The number of unstable directions is constant along an edge, and changes at a point as its kind says.
identity   Each orbit has its least period, and lies on one edge only.
closure    Each orbit closes, piece by piece and state by state, relative to its own size.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from contin.bifurcations.kind import NEW, OWN, Arm, SpecialPoint
from contin.bifurcations.kinds import END
from contin.bifurcations.switching import is_unresolved
from contin.core.path import FIRST_STEP
from contin.core.problem import FINE, ROUGH, Station
from contin.core.rows import distance, sign_at
from contin.core.status import REASONS
from contin.diagrams.edge import Edge
from contin.diagrams.explorer import Explorer
from contin.diagrams.graph import Graph
from contin.errors import NumericalError
from contin.orbits.closure import closes, open_ones
from contin.orbits.laps import laps_of
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import CYCLE, INVASION
from contin.orbits.steps import refined
from contin.orbits.tolerances import SUSPECT

ARMS, STABILITY, IDENTITY, CLOSURE = "arms", "stability", "identity", "closure"


class Breach(NamedTuple):
    law: str
    text: str  # what is wrong, and where
    edges: tuple[Edge, ...] = ()
    point: SpecialPoint | None = None
    stations: tuple[Station, ...] = ()  # the orbits that are false, or go round several times


def audit(explorer: Explorer) -> list[Breach]:
    graph, breaches = explorer.graph, []
    graph.count_laps()  # which says whether a doubling is to have its arm
    for edge in graph.edges:
        if not edge.audited:
            found = list(_along(explorer, edge))
            edge.audited = not found
            breaches += found
    for edges in graph.of_form.values():
        for a, b in itertools.combinations(edges, 2):
            if a.low < b.high and b.low < a.high and (value := graph.overlap(a, b)) is not None:
                breaches.append(Breach(IDENTITY, f"{_branch(a)} is listed twice at {_place(explorer, value)}", (a, b)))
    for point in graph.incident:
        breaches += () if point.reason == "range" else _at(explorer, point)
    return breaches


def _branch(edge: Edge) -> str:
    return problem_of(edge.stations[0]).setting.family.branch_name(edge.present)


def _place(explorer: Explorer, value: float) -> str:
    return explorer.graph.axis.place(value)


def _along(explorer: Explorer, edge: Edge) -> Iterator[Breach]:
    regular = edge.regular
    unclosed = open_ones(edge.runs) if edge.stations[0].problem.node_shape[1] else ()  # else no state is present
    if unclosed and (false := tuple(regular[k] for k in unclosed if not _mends(regular[k]))):
        text = f"{_branch(edge)} has orbits that do not close, from {_place(explorer, false[0].value)}"
        yield Breach(CLOSURE, text, (edge,), stations=false)
    if edge.stability.least > edge.stability.most and _has_width(explorer.graph, edge):
        span = f"between {_place(explorer, edge.low)} and {explorer.graph.axis.value(edge.high):.8g}"
        yield Breach(STABILITY, f"{_branch(edge)} changes stability {span}, at a point that was not located", (edge,))
    margin = SUSPECT * explorer.graph.width + edge.points[0].error + edge.points[1].error
    if not edge.low - margin <= edge.middle.value <= edge.high + margin:
        text = f"{_branch(edge)} turns back beyond {_place(explorer, edge.middle.value)} with no fold"
        yield Breach(ARMS, text, (edge,))
    # A branch that has run onto one of fewer periods stays on it, so that shows at one of its ends.
    ends = dict.fromkeys(regular[:1] + regular[-1:]) if edge.form.periods > 1 or edge.form.kind == CYCLE else ()
    if ends and (repeated := tuple(filter(is_repeated, ends))):
        text = f"{_branch(edge)} goes round a shorter orbit several times at {_place(explorer, repeated[0].value)}"
        yield Breach(IDENTITY, text, (edge,), stations=repeated)


def _has_width(graph: Graph, edge: Edge) -> bool:
    """Round a fold that was missed, its ends may have the same value."""
    return edge.high - edge.low > graph.resolution or max(edge.values) - min(edge.values) > SUSPECT * graph.width


def _mends(station: Station) -> bool:
    """Whether a rough orbit closes once it is solved to the end, or else finely. If so, it is kept that way."""
    problem = problem_of(station)
    for effort in (ROUGH, FINE):
        better = refined(station, effort)
        if better is None and effort == FINE:  # with a node beside a jump, Newton's method is slow
            better = problem.solve(station.u)
        if better is not None and distance(problem, station.row, better.row) <= FIRST_STEP and closes(better):
            station.u[:] = better.u
            return True
    return False


def is_repeated(station: Station) -> bool:
    try:
        return laps_of(station) > 1
    except NumericalError:  # then it does not close either
        return False


def _at(explorer: Explorer, point: SpecialPoint) -> Iterator[Breach]:
    graph = explorer.graph
    edges = tuple([edge for edge, _ in graph.incident[point]])
    if point.kind is END:
        if not REASONS[point.reason or ""].complete:
            why = explorer.setting.family.explanation(point.reason or "")
            yield Breach(ARMS, f"{_branch(edges[0])} stopped at {_place(explorer, point.value)}: {why}", edges, point)
        return
    own, new = graph.arms(point, OWN), graph.arms(point, NEW)
    if len(own) < explorer.owed(point, OWN):
        yield Breach(ARMS, f"the branch through {_name(explorer, point)} could not be followed", point=point)
    elif len(new) < explorer.owed(point, NEW):
        yield Breach(ARMS, f"the branch that leaves {_name(explorer, point)} could not be started", point=point)
    elif len(own) > 2:
        yield Breach(ARMS, f"too many branches meet in {_name(explorer, point)}", edges, point)
    elif point.kind.may_hide_arms(point):
        yield Breach(ARMS, f"{_name(explorer, point)} is multiple, so some of its branches may be missing")
    elif len(own) == 2 and _hides_an_invasion(point, own):
        through = tuple(edge for edge, end in graph.incident[point] if edge.ends[end][1] is OWN)
        yield Breach(STABILITY, f"another invasion at {_name(explorer, point)} was not located", through, point)
    elif (
        len(own) == 2 and all(_is_clear(a, point) for a in own + new) and not point.kind.is_consistent(point, own, new)
    ):
        yield Breach(STABILITY, f"the stability of the branches does not fit {_name(explorer, point)}", edges, point)


def _hides_an_invasion(point: SpecialPoint, own: list[Arm]) -> bool:
    """Whether another population's growth changes sign there too, which a count misses if some direction is neutral."""
    a, b = own[0].station, own[1].station
    for test, population in enumerate(problem_of(a).layout.missing if a.event < 0 and b.event < 0 else (), INVASION):
        if population != point.invader and sign_at(a, test) * sign_at(b, test) < 0:
            return True
    return False


def _is_clear(arm: Arm, point: SpecialPoint) -> bool:
    return arm.side != 0 and arm.unstable is not None and not is_unresolved(arm.station, point)


def _name(explorer: Explorer, point: SpecialPoint) -> str:
    return f"the {point.name} point at {explorer.graph.place_of(point)}"
