"""The graph search: follow each branch from point to point, and give each point the arms that its kind has."""

from __future__ import annotations

import contextlib
import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from contin.attractors.guesses import solve_guess
from contin.bifurcations import switching
from contin.bifurcations.kind import NEW, OWN, Departure, Lineage, Role, SpecialPoint
from contin.bifurcations.kinds import END, FOLD, HOPF, PERIOD_DOUBLING
from contin.core.path import FIRST_STEP
from contin.core.problem import Station
from contin.core.rows import distance, turned
from contin.core.status import REASONS
from contin.diagrams import endings
from contin.diagrams.edge import Edge, End
from contin.diagrams.graph import Graph
from contin.diagrams.scouts import Scouts
from contin.diagrams.trails import Budget, Trail
from contin.native import interrupts
from contin.native.threads import Pipeline
from contin.orbits.identity import fingerprint_of
from contin.orbits.orbit_problem import Form, problem_of
from contin.orbits.setting import Face, Setting, joined
from contin.orbits.shooting import CYCLE, STABILITY
from contin.orbits.stability import way_to_resonance
from contin.orbits.tolerances import ROUGH_ERROR, SUSPECT
from contin.results.attractors import CensusData
from contin.results.diagram import INTERRUPTED
from contin.results.outcomes import RESOLUTION, SLIVER

MOST_BRANCHES = 2000
MOST_FACES = 512
_MOST_LOOKS = 8  # beyond the ends at one value; one may well lead back to the same end


class Explorer:
    """Builds `graph`. `troubles` lists whatever leaves the diagram incomplete.

    `care` is 0, or 1 or 2 for a stretch that the audit has sent back: steps are then shorter and more accurate.
    With a `pipeline`, costly branches are followed ahead in its threads.
    """

    def __init__(
        self, setting: Setting, max_periods: int, search: float = 1.0, pipeline: Pipeline[Any] | None = None
    ) -> None:
        self.setting, self.max_periods, self.graph = setting, max_periods, Graph(setting)
        self.known = self.graph.known
        self.excused: dict[End, int] = defaultdict(int)  # arms that leave the range or the cone, or find no room
        self.troubles: dict[str, None] = {}
        self.interrupted, self.census = False, CensusData()
        self.sought: list[tuple[Station, int]] = []  # the cycles that were offered and new, with their laps
        self._faces: set[Face] = set()
        self.budget = Budget(search)
        self._scouts = Scouts(self.graph, self.budget, pipeline)
        self._waiting: list[tuple[bool, int, int, SpecialPoint]] = []
        self._beyond: list[Station] = []  # ends at thresholds, past which another branch may go on
        self._looks: dict[tuple[Form, int], int] = defaultdict(int)
        self._order = itertools.count()

    def offer(self, station: Station, laps: int = 1) -> bool:
        """Follow the branch through an orbit, and all that it leads to, unless it is known."""
        new = self._follow_if_new(station, laps)
        self.work_off()
        return new

    def _follow_if_new(self, station: Station, laps: int) -> bool:
        problem, lineage = problem_of(station), Lineage()
        if self.graph.holder(station) is not None or not self.has_room(problem.form.face, station.test(STABILITY) < 0):
            return False
        if problem.kind == CYCLE:
            lineage = Lineage(True, problem.period(station.u) / laps if laps > 1 else math.inf)
            self.sought.append((station, laps))
        self.follow_both_ways(station, 0, lineage)
        return True

    def has_room(self, face: Face, stable: bool = False) -> bool:
        """Many species have too many faces. So what is `stable` may enter any, and has as many branches again."""
        if self.budget.branches >= MOST_BRANCHES * (1 + stable):
            self.troubles[f"the limit of {MOST_BRANCHES} branches was reached, so some were not followed"] = None
        elif face not in self._faces and len(self._faces) >= MOST_FACES and not stable:
            self.troubles[f"the limit of {MOST_FACES} faces was reached, so some were not entered"] = None
        else:
            return True
        return False

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """Ctrl-C ends the block, and leaves the graph as far as it had got."""
        try:
            with interrupts.postponed():
                yield
        except KeyboardInterrupt:
            self.interrupted = True
            self.troubles[INTERRUPTED] = None

    def oscillates(self) -> bool:
        """Whether anything so far hints at subharmonics or cycles."""
        if any(point.kind is PERIOD_DOUBLING or point.kind.crossing == 2 for point in self.graph.incident):
            return True
        return any(problem_of(s).oscillates(s) for edge in self.graph.edges for s in edge.stations[::3])

    # ---- following

    def follow_both_ways(self, start: Station, care: int, lineage: Lineage | None = None) -> None:
        problem, seed = problem_of(start), SpecialPoint(END, start, start.value, 0.0, reason="interrupted")
        scales, seed.lineage = problem.scales.copy(), lineage or seed.lineage
        step = min(FIRST_STEP, SUSPECT / 10 + way_to_resonance(problem, start.row))  # it sees no test bend
        scout = None if care else self._scouts.send_onward(seed, step)
        self.follow((seed, OWN), [start], turned(start), step, care)
        if seed not in self.graph.incident:  # the branch has come round in a loop
            return scout.recall() if scout else None
        if scout:
            with scout.back() as departures:
                for _, twin in departures:
                    self._take((seed, OWN), [start, twin], scout.trail or self._trail(seed, twin, step, 0))
        else:
            problem.scales[:] = scales
            problem.measure_from(start.row)
            self.follow((seed, OWN), [start], start, step, care)
        self.graph.dissolve(seed)
        seed.reason = "no-convergence"  # if it is left, one side was known, and the audit will merge the other

    def follow(self, origin: End, stations: list[Station], start: Station, step: float, care: int) -> None:
        """Go on from the last of `stations`, which `start` is or mirrors, to an end or to a point that is known."""
        self._take(origin, stations, self._trail(origin[0], start, step, care))

    def _trail(self, point: SpecialPoint, start: Station, step: float, care: int) -> Trail:
        return Trail(start, step, care, self.budget.allowance(point))

    def _take(self, origin: End, stations: list[Station], trail: Trail) -> None:
        graph, taken, folds = self.graph, 1, []
        self.budget.branches += 1
        self._faces.add(trail.problem.form.face)
        try:
            for sighting in trail:
                event, found = sighting
                point = graph.register(found)
                if point is found and point.kind is FOLD:
                    folds.append(point)
                    point = endings.end_of_snake(graph, folds) or point
                new = trail.stations(taken)
                if point is origin[0] and _is_sliver(stations + new):
                    continue
                stations, taken = stations + new, taken + len(new)
                through = found.station is event and not (point.kind.crossed and graph.count(point, OWN) > 1)
                self.arrive(stations, origin, (point, OWN if through else NEW))
                if point is not found or not through:
                    return
                origin, stations = (point, OWN), [event]
                if sighting.leaves_the_cone():
                    self.excused[origin] += 1
                    return
            new = trail.stations(taken)
            stations, taken = stations + new, taken + len(new)
            self._finish(origin, stations, endings.after_failure(stations, trail.reason))
        except KeyboardInterrupt:
            stations = stations + trail.stations(taken)
            stop = SpecialPoint(END, stations[-1], stations[-1].value, graph.resolution, reason="interrupted")
            graph.add(Edge(stations, origin, (stop, OWN)))
            raise
        finally:
            self.budget.charge(trail)

    def arrive(self, stations: list[Station], origin: End, end: End) -> None:
        """Add an edge. If it comes to a known point by a known arm, the two are merged."""
        graph, point = self.graph, end[0]
        if fold := endings.flat_fold(graph, stations):
            k, turn = stations.index(fold.station), (graph.register(fold), OWN)
            self.arrive(stations[: k + 1], origin, turn)
            self.arrive(stations[k:], turn, end)
            return
        new, met = Edge(stations, origin, end), graph.incident.get(point)
        others = {edge: edge.ends[side] for edge, side in met if edge.form == new.form} if met else {}
        graph.add(new)
        if first := len(graph.incident[point]) == 1:
            point.lineage = origin[0].lineage
        if first and point.kind is not END:
            # Branches through known points come first, so that a cycle's periods are known before it is doubled.
            # Then larger faces, so that a limit on the faces leaves out the less interesting ones.
            heapq.heappush(self._waiting, (end[1] is OWN, -len(point.form.face), next(self._order), point))
        for other, known in others.items():
            if graph.overlap(other, new) is not None:
                if point.kind.crossed and known != end:  # it was taken for a new arm, since the point had both its own
                    graph.remove(new)
                    new = graph.add(Edge(stations, origin, known))
                graph.merge(other, new)
                break

    def _finish(self, origin: End, stations: list[Station], reason: str) -> None:
        last, problem = stations[-1], problem_of(stations[-1])
        if reason == "faded" or (len(stations) > 1 and reason == "range" and problem.is_on_face(last)):
            found, role = endings.fading(stations) if reason == "faded" else endings.landing(last)
            point = self.graph.register(found)
            point.direction = point.direction if found.direction is None else found.direction
            self.arrive(stations, origin, (point, role))
        elif origin[0].kind is not END and len(stations) == 1:
            self.excused[origin] += reason == "range"
        elif origin[0].kind is not END and reason == "range" and _is_sliver(stations):
            self.excused[origin] += 1  # a special point right at the end of the range is the end
        elif reason != "range" and (ahead := self._point_ahead(stations, reason)):
            self.arrive(stations, origin, (ahead, NEW))
        else:
            stations = stations if REASONS[reason].complete else endings.up_to_failure(self.graph, stations)
            end = endings.loose_end(self.graph, stations, reason)
            if reason in ("grazing", "sliding"):
                self._beyond.append(last)
                while len(stations) > 2 and (  # the least error would make these slide
                    _is_sliver([stations[-1], last]) or abs(stations[-1].value - last.value) < self.graph.resolution
                ):
                    stations = stations[:-1]
                end.station = stations[-1]
            self.arrive(stations, origin, (end, OWN))

    def _point_ahead(self, stations: list[Station], reason: str) -> SpecialPoint | None:
        """The Hopf point that a cycle is shrinking to, or the face that a branch has all but reached."""
        if (below := endings.orbit_below(self.graph, stations, reason)) is None:
            return None
        seed, invader = below
        if self.graph.holder(seed) is None:
            self.follow_both_ways(seed, 0)
        value, mark = stations[-1].value, fingerprint_of(seed)
        reach = (
            max(abs(station.value - value) for station in stations[len(stations) // 2 - 1 :]) + self.graph.resolution
        )
        home = self.graph.holder(seed) if invader is None else None
        near = [
            point
            for point in (self.graph.joined_to(home) if home else self.graph.incident)
            if (point.kind is HOPF if invader is None else point.invader == invader)
            and point.form == problem_of(seed).form
            and abs(point.value - value) <= reach + point.error
        ]
        return min(
            near, key=lambda point: mark.distance(point.fingerprint) + abs(point.value - value) / reach, default=None
        )

    # ---- switching

    def work_off(self) -> None:
        while self._waiting or self._beyond:
            if not self._waiting:
                self._look_beyond(self._beyond.pop())
            elif (point := heapq.heappop(self._waiting)[-1]) in self.graph.incident:
                self.complete(point, 0)
        self._scouts.keep(())

    def _look_beyond(self, last: Station) -> None:
        problem, axis = problem_of(last), self.graph.axis
        place = problem.form, round(last.value / (SUSPECT * self.graph.width))
        self._looks[place] += 1
        for share in (1e-3, 1e-2, 0.1) if self._looks[place] <= _MOST_LOOKS else ():
            guess = last.u + share * last.tangent
            if axis.low < guess[-1] < axis.high and (
                found := solve_guess(problem.like(problem.form, problem.places), guess)
            ):
                self._follow_if_new(found, 1)
                return

    def owed(self, point: SpecialPoint, role: Role) -> int:
        """The arms that a point must have."""
        wanted = point.kind.own_arms if role is OWN else point.new_arms(self.max_periods)
        return (1 if wanted is None else wanted) - self.excused.get((point, role), 0)

    def lacks(self, point: SpecialPoint, role: Role) -> bool:
        return self.graph.count(point, role) < self.owed(point, role)

    def complete(self, point: SpecialPoint, care: int) -> None:
        """Follow the arms that a point still lacks."""
        graph = self.graph
        if not graph.count(point, OWN) and (edge := graph.holder(point.station)):
            graph.split(edge, point)
        if self.lacks(point, OWN):
            self._leave(point, OWN, care)
        if point.kind is PERIOD_DOUBLING and point.form.kind == CYCLE:
            graph.count_laps()
        if self.lacks(point, NEW) or point.new_arms(self.max_periods) is None:
            own, point.minor = graph.arms(point, OWN), self._is_minor(point)
            point.abrupt = not point.minor and point.kind.singular and switching.is_abrupt(point, own)
            if point.abrupt or point.minor:
                self.excused[point, NEW] = MOST_BRANCHES
            else:
                self._leave(point, NEW, care)

    def _is_minor(self, point: SpecialPoint) -> bool:
        """The cycles that turn up near chaos branch without end. Only those that are stable somewhere are split."""
        if not (point.lineage.sought and point.form.kind == CYCLE and point.invader_name is None):
            return False
        stable = [edge.high - edge.low for edge, _ in self.graph.incident[point] if edge.stable]
        least = RESOLUTION if self.budget.is_frugal else SLIVER
        return max(stable, default=0.0) < least * self.graph.width

    def _leave(self, point: SpecialPoint, role: Role, care: int) -> None:
        origin, face = (point, role), point.form.face
        stable = any(edge.stable for edge, _ in self.graph.incident.get(point, ()))
        if not self.has_room(face if role is OWN or point.invader is None else joined(face, point.invader), stable):
            self.excused[origin] += MOST_BRANCHES
            return
        self.excused.pop(origin, None)
        scouts = self._scouts
        scout = scouts.out.pop(point) if point in scouts.out and self._is_untouched(point) and not care else None
        if scouts.out or scouts.pay():
            scouts.keep(untouched := [each for *_, each in sorted(self._waiting) if self._is_untouched(each)])
            scouts.send(each for each in untouched if not self._is_minor(each))
        if scout:
            with scout.back() as scouted:
                point.direction = scout.point.direction
                for each in scouted:
                    if self.lacks(point, role):
                        self._depart(origin, each, care, scout.trail if each is scouted[0] else None)
            return
        departures = switching.own_departures(point, care) if role is OWN else point.kind.departures(point, care)
        if role is NEW and point.new_arms(self.max_periods) is None:
            for departure in departures:  # guesses, several of which lead onto each arm
                if departure is not None and not self._is_followed(point, departure):
                    self._depart(origin, departure, care)
            return
        found = [departure for departure in departures if departure is not None]
        if role is OWN and point.invader is not None and self._is_at_an_end(point.value):
            # With no births, say, the residents can rest anywhere, and their branch runs along the end of the range.
            found = [departure for departure in found if not self._is_at_an_end(departure.first.value)]
            point.continuum = not found and not self.graph.count(point, OWN)
            self.excused[origin] += point.kind.own_arms * point.continuum
        for arm in self.graph.arms(point, role) if len(found) > 1 else ():
            mark = fingerprint_of(arm.station)
            alike = [each for each in found if arm.side * (each.first.value - point.value) > 0] or found
            found.remove(min(alike, key=lambda departure: mark.spread(fingerprint_of(departure.first))))
        for departure in found:
            if self.lacks(point, role):
                self._depart(origin, departure, care)

    def _is_at_an_end(self, value: float) -> bool:
        return min(abs(value - self.graph.axis.low), abs(value - self.graph.axis.high)) < self.graph.resolution

    def _depart(self, origin: End, departure: Departure, care: int, trail: Trail | None = None) -> None:
        lead, first = departure
        if trail or departure.is_open():
            trail = trail or self._trail(origin[0], first, first.problem.step, care)
            self._take(origin, [*dict.fromkeys((lead, first))], trail)
        else:
            self.excused[origin] += 1

    def _is_followed(self, point: SpecialPoint, departure: Departure) -> bool:
        """Whether an arm passes far nearer to the departure's first orbit than the point itself is."""
        lead, first = departure
        edges = [edge for edge, _ in self.graph.incident.get(point, ()) if edge.form == problem_of(first).form]
        if not any(edge.low <= first.value <= edge.high for edge in edges):
            return False
        reach = min(fingerprint_of(first).distance(fingerprint_of(lead)), distance(first.problem, lead.row, first.row))
        return self.graph.holder(first, edges, max(0.1 * reach, ROUGH_ERROR)) is not None

    def _is_untouched(self, point: SpecialPoint) -> bool:
        """Whether it has its own arms, and none yet of a known number of new ones."""
        born = point in self.graph.incident and point.new_arms(self.max_periods)
        return bool(born) and not self.graph.count(point, NEW) and not self.lacks(point, OWN)


def _is_sliver(stations: list[Station]) -> bool:
    first = stations[0]
    near = (s.problem is first.problem and distance(s.problem, first.row, s.row) < ROUGH_ERROR for s in stations[::-1])
    return all(near)
