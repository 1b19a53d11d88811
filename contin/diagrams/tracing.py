"""The whole graph in one parameter: the first orbits, the invaders, the search, and the audit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from contin.attractors.effort import Effort
from contin.attractors.guesses import images, invasion_test
from contin.attractors.invasions import Invasions
from contin.attractors.search import Search, spread_values
from contin.bifurcations.kind import OWN
from contin.core.problem import Station
from contin.diagrams.edge import Edge
from contin.diagrams.endings import onto_loops
from contin.diagrams.explorer import Explorer
from contin.diagrams.graph import Graph
from contin.diagrams.notes import NO_ORBIT
from contin.diagrams.repair import audit_and_repair
from contin.diagrams.scan import Scan
from contin.errors import InputError
from contin.flow.family import Axis, axis_of, checked_model
from contin.model.definition import Model, Value
from contin.native.threads import Pipeline
from contin.orbits.face_changes import with_invader
from contin.orbits.orbit_problem import problem_of
from contin.orbits.setting import Setting
from contin.orbits.tolerances import SUSPECT
from contin.progress import Progress


def default_axis(model: Model, parameter: str | None, bounds: Sequence[Value] | None) -> Axis:
    defaults = checked_model(model)._tables["continuation"]
    name = defaults.get("parameter") if parameter is None else parameter
    if name is None:
        raise InputError(
            "say which parameter to vary, and over what range (--vary NAME=LOW:HIGH): the model has no [continuation]"
        )
    usual = defaults.get("parameter", name)
    own = usual == name or model._varied(name) == model._varied(usual)
    if bounds is None and not (own and "range" in defaults):
        raise InputError(f"give a range for {name}: the model has none for it")
    return axis_of(model, name, defaults["range"] if bounds is None else bounds)


def explore(
    setting: Setting, effort: Effort, focus: Sequence[float] | None = None, seeds: Iterable[Station] = ()
) -> Explorer:
    """The audited graph, with its census. After Ctrl-C it is as far as it had got.

    With a `focus` the census is taken only at those values. If there are none, it serves just to find branches.
    `seeds` are orbits that are known from elsewhere.
    """
    pipeline: Pipeline[Any] = Pipeline()
    explorer, (axis,) = Explorer(setting, effort.max_periods, effort.search, pipeline), setting.axes
    search = Search(explorer, effort)
    scan = Scan(explorer, search, pipeline) if effort.search else None

    def so_far() -> str:
        return f"{len(explorer.graph.edges)} segments, attractors sought at {len(scan.samples) if scan else 0} values"

    with Progress(so_far), explorer.interruptible(), pipeline:
        search.begin(spread_values(axis.low, axis.high, 4))
        invasions = Invasions(search)
        seen: set[Edge] = set()
        imaged: set[Edge] = set()

        def completed() -> list[str]:
            _add_images(explorer, imaged, effort.search)
            _let_invaders_in(explorer.graph, invasions, seen)
            breaches = audit_and_repair(explorer)
            if _let_invaders_in(explorer.graph, invasions, seen):  # on edges that a repair has brought to light
                return audit_and_repair(explorer)
            return breaches

        _let_invaders_in(explorer.graph, invasions, seen)
        for seed in seeds:
            explorer.offer(seed)
        if scan:
            scan.look(focus or ())
        if scan and focus is None:
            scan.begin_to_fill_in()
        breaches, finds = completed(), search.finds
        while scan and focus is None:
            scan.fill_in()
            if search.finds == finds:
                scan.confirm()
                break
            breaches, finds = completed(), search.finds
        onto_loops(explorer.graph)
        explorer.troubles = dict.fromkeys([*breaches, *explorer.troubles, *invasions.troubles(), *setting.troubles])
    explorer.census = scan.data() if scan else explorer.census
    explorer.graph.count_laps()
    explorer.graph.uncount_lost_laps()
    if not explorer.graph.edges and not explorer.interrupted:
        explorer.troubles[NO_ORBIT] = None
    return explorer


def explore_to_the_end(
    setting: Setting, effort: Effort, focus: Sequence[float] | None = None, seeds: Iterable[Station] = ()
) -> Explorer:
    """As one part of a larger job, which Ctrl-C must stop as a whole."""
    explorer = explore(setting, effort, focus, seeds)
    if explorer.interrupted:
        raise KeyboardInterrupt
    return explorer


def _let_invaders_in(graph: Graph, invasions: Invasions, seen: set[Edge]) -> bool:
    """Each that can grow on an edge above which no orbit has it. Gives whether that added to the graph."""
    count = len(graph.edges)
    while not seen.issuperset(graph.edges):
        fresh = [edge for edge in graph.edges if edge not in seen]
        seen.update(fresh)
        for edge in fresh:
            for invader in problem_of(edge.stations[0]).layout.missing if edge.regular else ():
                if invasion_test(edge.middle, invader) > 0 and not _is_entered(graph, edge, invader):
                    invasions.let_in(edge.middle, invader, whole=False)
    return len(graph.edges) > count


def _add_images(explorer: Explorer, seen: set[Edge], effort: float) -> None:
    """What the search has found by chance, it has found for all its mirror images too."""
    graph = explorer.graph
    if not (effort and graph.setting.family.symmetries):
        return
    for station, laps in list(explorer.sought):
        for image in images(station):
            explorer.offer(image, laps)
    explorer.sought.clear()
    while fresh := [edge for edge in graph.edges if edge not in seen and not edge.points[0].lineage.sought]:
        seen.update(fresh)
        for edge in fresh:
            for image in images(edge.middle) if edge.regular and edge.high - edge.low > SUSPECT * graph.width else ():
                explorer.offer(image)


def _is_entered(graph: Graph, edge: Edge, invader: int) -> bool:
    """Whether the invader's branch leaves the branch of this edge, or lies above it."""
    edges, above = [edge], graph.of_form.get(with_invader(edge.form, invader), ())
    for part in edges:
        for point in part.points:
            if point.invader == invader and not point.at_jump:
                return True
        if above and any(other.low <= part.high and part.low <= other.high for other in above):
            return True
        through = [point for point, role in part.ends if role is OWN]
        for other, end in (arm for point in through for arm in graph.incident.get(point, ())):
            if other.ends[end][1] is OWN and other not in edges:
                edges.append(other)
    return False
