"""The diagrams along slices of a window. Their special points are the leads from which curves are followed."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from contin.attractors.census import LINGERING, NEUTRAL, SLIDING
from contin.attractors.effort import Effort
from contin.attractors.guesses import solve_guess
from contin.bifurcations.kind import OWN, SpecialPoint
from contin.bifurcations.kinds import END
from contin.charts.spots import ENDS, HETEROCLINIC, HOMOCLINIC, WITHOUT_ORBITS, Spot, on_slice
from contin.charts.traces import ON_CURVE, Trace
from contin.charts.window import Window
from contin.core.problem import FINE, Station
from contin.diagrams.edge import Edge
from contin.diagrams.endings import onto_loops
from contin.diagrams.explorer import Explorer
from contin.diagrams.tracing import explore_to_the_end
from contin.flow.family import Axis
from contin.native.arrays import Matrix, Vector
from contin.native.threads import in_parallel
from contin.orbits.closure import closes
from contin.orbits.laps import with_least_period
from contin.orbits.orbit_problem import problem_of
from contin.orbits.setting import Setting
from contin.orbits.shooting import CYCLE
from contin.orbits.tolerances import ROUGH_ERROR
from contin.results.attractors import Sample
from contin.results.chart import Outcome
from contin.results.outcomes import SLIVER

MINOR = "the curves of some cycles and subharmonics that are hardly ever stable were left out"
_OF_ATTRACTORS = SLIDING, NEUTRAL, LINGERING  # the remarks of a slice that concern the regions too
_WIDE = 0.01  # of a slice: a stable stretch whose end must lie on a curve
_HAIR = 0.1 * ON_CURVE  # a tongue so narrow is neither followed, nor carried to further slices
_SHIFTS = 0.0, 0.3 * ON_CURVE, -0.6 * ON_CURVE
_MOST_EDGES = 40  # on one side of such a square, beyond which no more orbits are carried there

Crossings = list[tuple[Trace, Spot]]


class Slice(NamedTuple):
    """Through a point, with parameter `held` fixed. The census is taken only at the values in `focus`."""

    unknowns: Vector
    held: int
    focus: Sequence[float] = ()


class Lead(NamedTuple):
    """A special point of a slice on which parameter `held` is fixed."""

    point: SpecialPoint
    unknowns: Vector
    held: int
    edge: Edge | None  # that meets it
    stable: float  # the widest stable stretch that it bounds, as a share of the window


class Slices:
    """`traces` are the curves that are known so far, and `troubles` is added to."""

    def __init__(self, window: Window, effort: Effort, traces: list[Trace], troubles: dict[str, None]) -> None:
        self.window, self.setting, self.effort, self.traces, self.troubles = (
            window,
            window.setting,
            effort,
            traces,
            troubles,
        )
        self.samples = list[tuple[Vector, Sample]]()  # of the census, each with its place
        self.leads, self.saddle_nodes = list[Lead](), list[Lead]()
        self.ends = list[Lead]()  # of stable branches
        self.has_orbits = False
        self.stable = list[tuple[Vector, Outcome]]()  # places on the simplest stable segments

    def _crossings(self, courses: dict[Trace, Matrix], unknowns: Vector, held: int, axis: Axis) -> Crossings:
        """With a slice along this axis."""
        free, found = 1 - held, []
        for trace, places in courses.items():
            sides = places[:, held] > unknowns[held]
            for step in np.flatnonzero(sides[1:] != sides[:-1]).tolist():
                a, b = trace.spots[step : step + 2]
                share = (unknowns[held] - a.unknowns[held]) / (b.unknowns[held] - a.unknowns[held])
                if not axis.low < a.unknowns[free] + share * (b.unknowns[free] - a.unknowns[free]) < axis.high:
                    continue
                spot = trace.between(a, b, share, FINE) or a
                twins = (t for t in self.traces if t is not trace and t.sort == trace.sort)
                narrow = trace.periods > 2 and trace.name == "fold"
                if not (narrow and any(t.passes(spot.unknowns, _HAIR) for t in twins)):
                    found.append((trace, spot))
        return found

    def through(self, slices: Sequence[Slice]) -> Iterator[Explorer]:
        """Their diagrams, with all the orbits of the known curves. Their special points become leads."""
        courses = _courses(self.traces)
        jobs = ((each, self._crossings(courses, *each[:2], self.window.axes[1 - each.held])) for each in slices)
        for (explorer, unknowns), (_, held, _) in zip(in_parallel(self._explored, jobs), slices, strict=True):
            self.has_orbits |= bool(explorer.graph.edges)
            self.samples += [
                (place_on(unknowns, held, each.value), each) for each in explorer.census.samples if each.starts
            ]
            self.setting.remarks |= {remark: None for remark in explorer.setting.remarks if remark in _OF_ATTRACTORS}
            if explorer.graph.edges and explorer.troubles:
                place = self.window.axes[held].place(unknowns[held])
                self.troubles[f"the slice at {place} is partial: {next(iter(explorer.troubles))}"] = None
            self._collect(explorer, unknowns, held)
            self.stable += [
                (place_on(unknowns, held, value), Outcome(edge.present, 1, edge.form.kind == CYCLE))
                for edge in explorer.graph.edges
                if edge.stable and edge.periods == 1
                if edge.form.kind != CYCLE or edge.high - edge.low > _WIDE * explorer.graph.width
                for value in np.linspace(edge.low, edge.high, 7)[1:-1].tolist()
            ]
            yield explorer

    def _explored(self, job: tuple[Slice, Crossings]) -> tuple[Explorer, Vector]:
        """A slice that is partial has mostly met a degenerate place by chance, and is taken again right beside it."""
        (centre, held, focus), crossings = job
        for shift in _SHIFTS:
            unknowns = centre + shift * self.window.sides * np.eye(2)[held]
            setting = self.window.slice(unknowns, 1 - held)
            explorer = explore_to_the_end(setting, self.effort, focus, _seeds(setting, crossings, 1 - held))
            if not (explorer.graph.edges and explorer.troubles):
                break
        return explorer, unknowns

    def circle(self, centre: Vector, radius: float, kinds: Collection[str | None], traces: list[Trace]) -> float:
        """The sides of a square around a point meet every curve that leaves it. Gives the work that they have taken.

        The orbits of these curves are carried round it.
        """
        steps, sides = radius * self.window.sides, list[tuple[Explorer, Vector, int]]()
        courses = _courses(traces)
        for held, side in ((0, 1), (1, 1), (0, -1), (1, -1)):
            unknowns = centre + side * steps * np.eye(2)[held]
            if self.window.room(unknowns) > 0:
                setting = self.window.slice(unknowns, 1 - held, 1.1 * radius)
                sides.append((Explorer(setting, self.effort.max_periods), unknowns, held))
                for seed in _seeds(setting, self._crossings(courses, unknowns, held, setting.axes[0]), 1 - held):
                    sides[-1][0].offer(seed)
        for (source, here, held), (target, there, other) in itertools.pairwise(sides * 2 + sides[::-1] * 2):
            for station in source.known(there.item(other)) if held != other else ():
                guess = on_slice(station, target.setting, here.item(held))
                if len(target.graph.edges) < _MOST_EDGES and (carried := _solved(guess)):
                    target.offer(carried)
        for explorer, unknowns, held in sides:
            onto_loops(explorer.graph)
            self._collect(explorer, unknowns, held, kinds)
        return sum(explorer.setting.spent for explorer, _, _ in sides)

    def _collect(self, explorer: Explorer, unknowns: Vector, held: int, kinds: Collection[str | None] = ()) -> None:
        """The points that bound what is stable, those of simple orbits, and those of these kinds."""
        graph = explorer.graph
        for point, ends in graph.incident.items():
            stable = max((edge.high - edge.low for edge, _ in ends if edge.stable), default=0.0)
            place, side = place_on(unknowns, held, point.value), self.window.sides.item(1 - held)
            lead = Lead(point, place, held, ends[0][0], stable / side)
            if self.window.way_to_swap(lead.unknowns) < ON_CURVE:
                continue
            self.saddle_nodes += [lead] * (point.loop == "saddle-node")
            if point.kind is END and point.reason != "range" and stable > _WIDE * graph.width and not kinds:
                self.ends.append(lead)
            if kind_of(point) is None or (point.kind is END and point.loop is None and not stable):
                continue
            wanted = kind_of(point) in kinds
            sought = point.lineage.sought and point.kind is not END
            simple = point.periods == 1 and (point.form.kind != CYCLE or not (sought or kinds))
            widest = max(edge.high - edge.low for edge, _ in ends) / side
            if (point.name == "fold" or (point.kind is END and not kinds)) and widest < ROUGH_ERROR:
                continue  # on a branch that stands still, as those of linear equations do
            if (point.periods > 2 and widest < _HAIR) or (not (wanted or simple) and stable < SLIVER * graph.width):
                self.setting.remarks[MINOR] = None
            elif point.kind.name != "branch" or (point.station.event >= 0 and graph.count(point, OWN)):
                self.leads.append(lead)


def kind_of(point: SpecialPoint) -> str | None:
    """Of the curve that is followed through it."""
    if point.kind is not END:
        return point.kind.name
    if point.reason != "infinite-period" or point.loop == HETEROCLINIC:
        return ENDS.get(point.reason or "")
    return HOMOCLINIC if point.loop in ("saddle", "saddle-focus") else None


def place_on(unknowns: Vector, held: int, value: float) -> Vector:
    """At this value of the slice through a point."""
    return np.where(np.arange(2) == held, unknowns, value)


def _courses(traces: Iterable[Trace]) -> dict[Trace, Matrix]:
    """The spots' places on each curve that has orbits."""
    with_orbits = (trace for trace in traces if trace.sort.kind not in WITHOUT_ORBITS)
    return {trace: np.array([spot.unknowns for spot in trace.spots]) for trace in with_orbits}


def _seeds(setting: Setting, crossings: Crossings, free: int) -> Iterator[Station]:
    """An orbit of the slice beside each curve that crosses it."""
    (axis,) = setting.axes
    for trace, spot in crossings:
        for offset in (0.01, -0.01, 1e-3, -1e-3):
            guess = spot.on_slice(setting, spot.unknowns[free] + offset * (axis.high - axis.low))
            if axis.low < guess.value < axis.high and (seed := _beside(guess, trace, offset)):
                yield seed
                break


def _beside(guess: Station, trace: Trace, offset: float) -> Station | None:
    """An orbit on the branch through a special point. At a fold the parameter is no guide, so a state is moved."""
    problem = problem_of(guess)
    if trace.sort.kind == "fold":
        guess.u[: problem.size - problem.extra] *= 1 + 0.1 * math.sqrt(abs(offset))
    return _solved(guess)


def _solved(guess: Station) -> Station | None:
    problem_of(guess).measure_from(guess.u)
    found = solve_guess(problem_of(guess), guess.u)
    return with_least_period(found) if found and closes(found) else None
