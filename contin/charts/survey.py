"""Finding the curves of a chart: from slices across the window, and from slices around each special point."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from contin.attractors.census import LINGERING, NEUTRAL, SLIDING
from contin.attractors.effort import Effort
from contin.attractors.guesses import solve_guess
from contin.bifurcations.homoclinic import LOOP, LOOP_CURVE
from contin.bifurcations.kind import Role, SpecialPoint
from contin.bifurcations.kinds import END
from contin.charts import junctions
from contin.charts.crossings import between_crossings, follow_crossings
from contin.charts.curves import between_on_locus, follow_locus
from contin.charts.ends import EndSpot
from contin.charts.landmarks import landmarks_on
from contin.charts.saddle_nodes import loop_along_fold
from contin.charts.spots import ENDS, HETEROCLINIC, HOMOCLINIC, WITHOUT_ORBITS, Sort, Spot, on_slice
from contin.charts.traces import ON_CURVE, Landmark, Trace
from contin.charts.window import Window
from contin.core.problem import FINE, Station
from contin.diagrams.edge import Edge
from contin.diagrams.endings import onto_loops
from contin.diagrams.explorer import Explorer
from contin.diagrams.loops import NEAR, is_loop, lengthened, saddle_beside
from contin.diagrams.notes import NO_ORBIT
from contin.diagrams.tracing import explore_to_the_end
from contin.native.arrays import Vector
from contin.orbits.closure import closes
from contin.orbits.laps import with_least_period
from contin.orbits.orbit_problem import problem_of
from contin.orbits.setting import Setting
from contin.orbits.shooting import CYCLE
from contin.results.attractors import Sample
from contin.results.outcomes import SLIVER

MOST_CURVES = 300
MINOR = "the curves of some cycles and subharmonics that are hardly ever stable were left out"
_OF_ATTRACTORS = SLIDING, NEUTRAL, LINGERING  # the remarks of a slice that concern the regions too
_WIDE = 0.01  # of a slice: a stable stretch whose end must lie on a curve
_HAIR = 0.1 * ON_CURVE  # a tongue so narrow is neither followed, nor carried to further slices
_RADII = 0.02, 0.004, 6e-4, 0.08  # of the squares around a point, as shares of the window
_SHIFTS = 0.0, 0.3 * ON_CURVE, -0.6 * ON_CURVE
_MOST_EDGES = 40  # on one side of such a square, beyond which no more orbits are carried there
_LOOP_GROWTH = 300.0  # over the wait of a homoclinic curve's cycle; it stays exact while the saddle weakens 20-fold


class Lead(NamedTuple):
    """A special point of a slice on which parameter `held` is fixed."""

    point: SpecialPoint
    unknowns: Vector
    held: int
    edge: Edge  # that meets it


class Survey:
    def __init__(self, setting: Setting, effort: Effort) -> None:
        self.setting, self.effort, self.window = setting, effort, Window(setting)
        self.traces, self.landmarks = list[Trace](), list[Landmark]()
        self.troubles: dict[str, None] = {}
        self.samples = list[tuple[Vector, Sample]]()  # of the census, each with its place
        self._leads, self._unstarted = list[Lead](), list[tuple[Lead, Spot]]()
        self._saddle_nodes, self._ends = list[Lead](), list[Lead]()  # the latter of stable branches
        self._has_orbits = False
        self._circled: set[object] = set()

    # ---- slices

    def _seeds(self, setting: Setting, unknowns: Vector, held: int) -> Iterator[Station]:
        """The orbits on both sides of each known curve, where it crosses a slice."""
        (axis,), free = setting.axes, 1 - held
        for trace in (trace for trace in self.traces if trace.sort.kind not in WITHOUT_ORBITS):
            sides = np.array([spot.unknowns[held] for spot in trace.spots]) > unknowns[held]
            for step in np.flatnonzero(sides[1:] != sides[:-1]).tolist():
                a, b = trace.spots[step : step + 2]
                share = (unknowns[held] - a.unknowns[held]) / (b.unknowns[held] - a.unknowns[held])
                if not axis.low < a.unknowns[free] + share * (b.unknowns[free] - a.unknowns[free]) < axis.high:
                    continue
                spot = trace.between(a, b, share, FINE) or a
                twins = (t for t in self.traces if t is not trace and t.sort == trace.sort)
                if trace.periods > 2 and trace.name == "fold" and any(t.passes(spot.unknowns, _HAIR) for t in twins):
                    continue
                for offset in (0.01, -0.01, 1e-3, -1e-3):
                    guess = spot.on_slice(setting, spot.unknowns[free] + offset * (axis.high - axis.low))
                    if axis.low < guess.value < axis.high and (seed := _beside(guess, trace, offset)):
                        yield seed
                        break

    def slice(self, unknowns: Vector, held: int, focus: Sequence[float] = ()) -> Explorer:
        """The diagram through a point, with all the orbits of the known curves. Its special points become leads.

        One that is partial has mostly met a degenerate place by chance, and is taken again right beside it.
        """
        centre = unknowns
        for shift in _SHIFTS:
            unknowns = centre + shift * (self.window.high - self.window.low) * np.eye(2)[held]
            setting = self.window.slice(unknowns, 1 - held)
            explorer = explore_to_the_end(setting, self.effort, focus, self._seeds(setting, unknowns, held))
            if not (explorer.graph.edges and explorer.troubles):
                break
        self._has_orbits |= bool(explorer.graph.edges)
        self.samples += [(_place(unknowns, held, each.value), each) for each in explorer.census.samples if each.starts]
        self.setting.remarks |= {remark: None for remark in setting.remarks if remark in _OF_ATTRACTORS}
        if explorer.graph.edges and explorer.troubles:
            place = self.window.axes[held].place(unknowns[held])
            self.troubles[f"the slice at {place} is partial: {next(iter(explorer.troubles))}"] = None
        self._collect(explorer, unknowns, held)
        return explorer

    def _circle(self, centre: Vector, radius: float, kinds: Collection[str | None]) -> None:
        """The sides of a square around a point meet every curve that leaves it. Orbits are carried round it."""
        steps, sides = radius * (self.window.high - self.window.low), list[tuple[Explorer, Vector, int]]()
        for held, side in ((0, 1), (1, 1), (0, -1), (1, -1)):
            unknowns = centre + side * steps * np.eye(2)[held]
            if self.window.room(unknowns) > 0:
                setting = self.window.slice(unknowns, 1 - held, 1.1 * radius)
                sides.append((Explorer(setting, self.effort.max_periods), unknowns, held))
                for seed in self._seeds(setting, unknowns, held):
                    sides[-1][0].offer(seed)
        for (source, here, held), (target, there, other) in itertools.pairwise(sides * 2 + sides[::-1] * 2):
            for station in source.known(there.item(other)) if held != other else ():
                guess = on_slice(station, target.setting, here.item(held))
                if len(target.graph.edges) < _MOST_EDGES and (carried := _solved(guess)):
                    target.offer(carried)
        for explorer, unknowns, held in sides:
            onto_loops(explorer.graph)
            self._collect(explorer, unknowns, held, kinds)

    def _collect(self, explorer: Explorer, unknowns: Vector, held: int, kinds: Collection[str | None] = ()) -> None:
        """The points that bound what is stable, those of simple orbits, and those of these kinds."""
        graph = explorer.graph
        for point, ends in graph.incident.items():
            lead = Lead(point, _place(unknowns, held, point.value), held, ends[0][0])
            self._saddle_nodes += [lead] * (point.loop == "saddle-node")
            stable = max((edge.high - edge.low for edge, _ in ends if edge.stable), default=0.0)
            if point.kind is END and point.reason != "range" and stable > _WIDE * graph.width and not kinds:
                self._ends.append(lead)
            if _kind_of(point) is None or (point.kind is END and point.loop is None and not stable):
                continue
            wanted = _kind_of(point) in kinds
            simple = point.periods == 1 and (point.form.kind != CYCLE or not (point.lineage.sought or kinds))
            widest = max(edge.high - edge.low for edge, _ in ends) / (self.window.high - self.window.low)[1 - held]
            if (point.periods > 2 and widest < _HAIR) or (not (wanted or simple) and stable < SLIVER * graph.width):
                self.setting.remarks[MINOR] = None
            elif point.kind.name != "branch" or (point.station.event >= 0 and graph.count(point, Role.OWN)):
                self._leads.append(lead)

    # ---- curves

    def work_off(self) -> None:
        """Follow each lead, the simplest orbits first, and look around each point for the curves that start there."""
        while True:
            leads, self._leads = sorted(self._leads, key=_rank), []
            for lead in leads:
                self._follow(lead)
            junctions.join(self.traces, self.landmarks)
            junctions.thread(self.traces, self.landmarks, self.effort.max_periods)
            if (around := next(self._circles(), None)) is None:
                return
            self._circle(*around)

    def _circles(self) -> Iterator[tuple[Vector, float, Collection[str | None]]]:
        for landmark in self.landmarks:
            lacks = junctions.lacking(landmark, self.effort.max_periods)
            optional = junctions.BORN.get(landmark.kind, (0,))[0] is None and _is_stable(landmark)
            for radius in _RADII if lacks else _RADII[:optional]:
                if (landmark, radius) not in self._circled:
                    self._circled.add((landmark, radius))
                    yield landmark.unknowns, radius, lacks or junctions.BORN[landmark.kind]
        for trace in self.traces[:MOST_CURVES]:
            for end in (0, 1):
                if junctions.is_loose(trace, end) and (trace, end) not in self._circled:
                    self._circled.add((trace, end))
                    yield trace.spots[-end].unknowns, _RADII[0], ()

    def _follow(self, lead: Lead) -> None:
        point, unknowns, held, edge = lead
        looping = point.kind is END
        sort = Sort(_kind_of(point) or "", point.form, point.invader)
        if point.multiplicity > 1:
            self.troubles[f"the curve of double points through {self.window.name(unknowns)} is not followed"] = None
            return
        spot = Spot(self.window, sort, point.station, unknowns)
        if sort.kind in ENDS.values():
            spot = EndSpot(self.window, sort, point, edge, unknowns, 1 - held)
        if any(trace.holds(spot) for trace in self.traces) or (not looping and spot.saddle):
            return  # so near a saddle, it cannot be told from the homoclinic curve
        if len(self.traces) >= MOST_CURVES:
            self.troubles[f"the limit of {MOST_CURVES} curves was reached"] = None
        elif (start := self._on_loop(spot, held) if sort.kind == HOMOCLINIC else spot) is None or not self._trace(
            lead, start
        ):
            self._unstarted.append((lead, spot))

    def _on_loop(self, spot: Spot, held: int) -> Spot | None:
        saddle = saddle_beside(spot.station, 10 * NEAR)
        if saddle is None or not is_loop(spot.station, saddle):
            return None
        for growth in (_LOOP_GROWTH, _LOOP_GROWTH / 4):
            if long := lengthened(spot.station, saddle, growth / saddle.rates[0].real):
                return Spot(self.window, spot.sort, long, _place(spot.unknowns, held, long.value))
        return None

    def _trace(self, lead: Lead, start: Spot) -> bool:
        point, kind = lead.point, LOOP if start.sort.kind == HOMOCLINIC else lead.point.kind
        rule = LOOP_CURVE if kind is LOOP else None if kind is END else kind.curve(point)
        name = start.sort.kind if point.kind is END else point.name
        between = between_on_locus if rule else between_crossings
        trace = Trace(start.sort, name, point.present, point.invader_name, point.periods, [start], between)
        verdict, found = functools.partial(junctions.verdict, self.landmarks), list[Landmark]()
        self.traces.append(trace)
        if rule is None:
            follow_crossings(trace, lead.held, verdict)
        elif (located := follow_locus(trace, kind, rule, lead.held, verdict)) is not None:
            found = located
        if len(trace.spots) < 2:
            self.traces.pop()
            return False
        for new in [*found, *(self._loop_ends(trace) if kind is LOOP else ()), *landmarks_on(trace)]:
            if old := next((each for each in self.landmarks if junctions.is_same_point(each, new)), None):
                old.traces += [trace] * (trace not in old.traces)
            elif new.spot in trace.spots:
                self.landmarks.append(new)
        return True

    def _loop_ends(self, trace: Trace) -> Iterator[Landmark]:
        """Cut a homoclinic curve where its saddle is lost. That is at a fold, unless the loop has shrunk away."""
        for end in (end for end in (0, 1) if trace.reasons[end] != "closed"):
            spots = trace.spots[:: 2 * end - 1]
            if spots[-1].saddle is not None or not any(spot.saddle for spot in spots):
                continue
            while spots[-2].saddle is None:
                spots.pop()
            lost = spots.pop()
            for _ in range(6):
                if (middle := trace.between(spots[-1], lost, 0.5, FINE)) is not None:
                    lost, spots = (lost, [*spots, middle]) if middle.saddle else (middle, spots)
            trace.spots, trace.reasons[end], tip = spots[:: 2 * end - 1], "point", spots[-1]
            swings = [np.ptp(problem_of(spot.orbit).states(spot.orbit.u), axis=0) for spot in spots]
            if np.any(swings[-1] > 0.5 * np.max(swings, axis=0)):
                yield Landmark("saddle-node-loop", tip, ON_CURVE * (self.window.high - self.window.low), [trace])

    # ---- the audit

    def audit(self) -> None:
        """Each curve is listed once, and ends for a true reason. Each point has its curves."""
        if not self._has_orbits:
            self.troubles[NO_ORBIT] = None
        for trace in list(junctions.doubled(self.traces)):
            self.traces.remove(trace)
            for landmark in self.landmarks:
                landmark.traces = [other for other in landmark.traces if other is not trace]
        self.landmarks[:] = [landmark for landmark in self.landmarks if landmark.traces]
        for landmark in (each for each in self.landmarks if each.kind == "saddle-node-loop"):
            folds = (t for t in self.traces if t.sort.kind == "fold" and t.sort.form.kind != CYCLE)
            landmark.traces += [t for t in folds if t.passes(landmark.unknowns, 5 * ON_CURVE)][:1]
        junctions.join(self.traces, self.landmarks)
        junctions.diagnose(self.traces)
        for lead, spot in self._unstarted:
            reached = (t.sort == spot.sort and t.passes(spot.unknowns, 2 * ON_CURVE) for t in self.traces)
            if not any(reached) and self.window.room(spot.unknowns) > 2 * ON_CURVE and not junctions.is_minor(spot):
                name, place = (
                    spot.sort.kind if lead.point.kind is END else lead.point.name,
                    self.window.name(spot.unknowns),
                )
                self.troubles[f"the {name} curve through {place} could not be started"] = None
        for point, unknowns, *_ in self._ends:
            reach = 5 * ON_CURVE + 2 * point.error / (self.window.high - self.window.low).min()
            if self.window.room(unknowns) > reach and not any(t.passes(unknowns, reach) for t in self.traces):
                place = self.window.name(unknowns)
                self.troubles[f"a stable branch ends at {place} ({point.reason}), and no curve marks that"] = None
        for landmark in (each for each in self.landmarks if self.window.room(each.unknowns) > _RADII[1]):
            for kind in junctions.lacking(landmark, self.effort.max_periods):
                place = self.window.name(landmark.unknowns)
                self.troubles[f"the {kind} curve of the {landmark.kind} point at {place} was not found"] = None

    def add_saddle_node_loops(self) -> None:
        """Last of all, since they lie on other curves."""
        loops = list[Trace]()
        for point, unknowns, *_ in self._saddle_nodes:
            known = any(loop.passes(unknowns) for loop in loops)
            if not known and (loop := loop_along_fold(self.traces, self.landmarks, point.station, unknowns)):
                loops.append(loop)
        self.traces += loops


def _kind_of(point: SpecialPoint) -> str | None:
    """Of the curve that is followed through it."""
    if point.kind is not END:
        return point.kind.name
    if point.reason != "infinite-period" or point.loop == HETEROCLINIC:
        return ENDS.get(point.reason or "")
    return HOMOCLINIC if point.loop in ("saddle", "saddle-focus") else None


def _place(unknowns: Vector, held: int, value: float) -> Vector:
    """At this value of the slice through a point."""
    return np.where(np.arange(2) == held, unknowns, value)


def _rank(lead: Lead) -> tuple[object, ...]:
    """Curves end in points of simpler ones. A fold of cycles may end on a homoclinic curve."""
    face, _, kind = lead.point.form
    return len(face), kind, lead.point.periods, lead.point.kind is not END, lead.point.kind.name == "fold"


def _is_stable(landmark: Landmark) -> bool:
    """But for its critical directions."""
    spectrum = landmark.spot.spectrum
    return spectrum is None or spectrum.growth < ON_CURVE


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
