"""The whole graph in one parameter: the first orbits, the invaders, the search, and the audit."""

from __future__ import annotations

import math
from collections.abc import Sequence

from contin.attractors.census import Effort, Search, spread_values
from contin.attractors.guesses import images, invasion_test
from contin.attractors.invasions import Invasions
from contin.bifurcations.kind import Role
from contin.diagrams.edge import Edge
from contin.diagrams.endings import onto_folds
from contin.diagrams.explorer import Explorer
from contin.diagrams.graph import Graph
from contin.diagrams.repair import audit_and_repair
from contin.errors import InputError
from contin.flow.family import Axis, axis_of, checked_model
from contin.model.definition import Model, Value
from contin.orbits.face_changes import with_invader
from contin.orbits.orbit_problem import problem_of
from contin.orbits.setting import Setting
from contin.orbits.tolerances import SUSPECT
from contin.results.diagram import union

_QUIET_VALUES, _THOROUGH_VALUES = 3, 14  # where a search of effort 1 looks
_INSET = 0.00713  # of the range; at its very ends the equations are often singular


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


def explore(setting: Setting, effort: Effort) -> Explorer:
    """The audited graph. After Ctrl-C it is as far as it had got."""
    explorer, (axis,) = Explorer(setting, effort.max_periods), setting.axes
    with explorer.interruptible():
        search = Search(explorer, effort)
        search.begin(spread_values(axis.low, axis.high, 4))
        invasions, seen = Invasions(search), set[Edge]()
        _let_invaders_in(explorer.graph, invasions, seen)
        _search(explorer, search, axis, effort.search)
        _add_images(explorer, effort.search)
        _let_invaders_in(explorer.graph, invasions, seen)
        breaches = audit_and_repair(explorer)
        if _let_invaders_in(explorer.graph, invasions, seen):  # on edges that a repair has brought to light
            breaches = audit_and_repair(explorer)
        onto_folds(explorer.graph)
        if effort.search and (value := _unsettled_value(explorer.graph)) is not None:
            search.look_for_growth(value)
        explorer.troubles = dict.fromkeys([*breaches, *explorer.troubles, *invasions.troubles()])
    explorer.graph.count_laps()
    if not explorer.graph.edges and not explorer.interrupted:
        explorer.troubles["no orbit was found; a [start] may help"] = None
    return explorer


def explore_to_the_end(setting: Setting, effort: Effort) -> Explorer:
    """As one part of a larger job, which Ctrl-C must stop as a whole."""
    explorer = explore(setting, effort)
    if explorer.interrupted:
        raise KeyboardInterrupt
    return explorer


def _let_invaders_in(graph: Graph, invasions: Invasions, seen: set[Edge]) -> bool:
    """Each that can grow on an edge above which no orbit has it. Gives whether that added to the graph."""
    count = len(graph.edges)
    while fresh := [edge for edge in graph.edges if edge not in seen]:
        seen.update(fresh)
        for edge in fresh:
            for invader in problem_of(edge.stations[0]).layout.missing if edge.regular else ():
                if invasion_test(edge.middle, invader) > 0 and not _is_entered(graph, edge, invader):
                    invasions.let_in(edge.middle, invader, whole=False)
    return len(graph.edges) > count


def _add_images(explorer: Explorer, effort: float) -> None:
    """What the search has found by chance, it has found for all its mirror images too."""
    graph, seen = explorer.graph, set[Edge]()
    while effort and graph.setting.family.symmetries and (fresh := [e for e in graph.edges if e not in seen]):
        seen.update(fresh)
        for edge in fresh:
            for image in images(edge.middle) if edge.regular and edge.high - edge.low > SUSPECT * graph.width else ():
                explorer.offer(image)


def _is_entered(graph: Graph, edge: Edge, invader: int) -> bool:
    """Whether the invader's branch leaves the branch of this edge, or lies above it."""
    edges, above = [edge], graph.of_form.get(with_invader(edge.form, invader), ())
    for part in edges:
        if any(point.invader == invader for point in part.points):
            return True
        if any(other.low <= part.high and part.low <= other.high for other in above):
            return True
        through = [point for point, role in part.ends if role is Role.OWN]
        for other, end in (arm for point in through for arm in graph.incident.get(point, ())):
            if other.ends[end][1] is Role.OWN and other not in edges:
                edges.append(other)
    return False


def _unsettled_value(graph: Graph) -> float | None:
    """The middle of the widest stretch on which no orbit is stable."""
    ends = [graph.axis.low, *(end for part in union(e.interval for e in graph.edges if e.stable) for end in part)]
    low, high = max(zip(ends[::2], [*ends[1::2], graph.axis.high], strict=True), key=lambda gap: gap[1] - gap[0])
    return 0.5 * (low + high) if high - low > SUSPECT * graph.width else None


def _value_to_try(axis: Axis, count: int) -> float:
    """The middle, then both ends, since a branch that is no closed loop mostly comes in at one; then the rest."""
    if count not in (1, 2):
        return spread_values(axis.low, axis.high, 1, max(count - 2, 0))[0]
    end, other = (axis.high, axis.low) if count == 1 else (axis.low, axis.high)
    reach = min(abs(other - end), 10 * abs(end)) if end * other > 0 else abs(other - end)
    return end + math.copysign(_INSET * reach, other - end)


def _search(explorer: Explorer, search: Search, axis: Axis, effort: float) -> None:
    """Look at a few values. Look at many if that finds something, or if the diagram hints at more."""
    if effort == 0:
        return
    search.thorough |= effort > 1 or explorer.oscillates()
    count = 0
    while count < math.ceil(effort * (_THOROUGH_VALUES if search.thorough else _QUIET_VALUES)):
        value = _value_to_try(axis, count)
        search.simulate(value)
        if count == 0 or (search.thorough and count % 3 == 2):
            search.admit_invaders(value)
        if count == 0 or (search.thorough and (count % 3 == 2 or count == 1)):
            search.guess(value)
        count += 1
    for count in range(0 if search.family.forced else math.ceil(effort * _QUIET_VALUES)):
        search.guess_equilibria(_value_to_try(axis, count))
