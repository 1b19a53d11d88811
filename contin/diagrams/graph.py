"""The graph of a diagram: special points joined by edges. What is met twice is merged."""

from __future__ import annotations

import contextlib
import operator
from collections import defaultdict
from collections.abc import Iterable

from contin.bifurcations.kind import NEW, OWN, Arm, Role, SpecialPoint
from contin.bifurcations.kinds import END, PERIOD_DOUBLING
from contin.core.problem import FINE, ROUGH, Station
from contin.core.status import REASONS
from contin.diagrams.edge import Edge
from contin.errors import NumericalError
from contin.orbits.identity import fingerprint_of
from contin.orbits.laps import most_peaks
from contin.orbits.orbit_problem import Form, problem_of
from contin.orbits.setting import Setting
from contin.orbits.shooting import CYCLE
from contin.orbits.steps import refined
from contin.orbits.tolerances import same_orbit, same_point
from contin.results.outcomes import RESOLUTION


class Graph:
    def __init__(self, setting: Setting) -> None:
        self.setting, (self.axis,), tol = setting, setting.axes, setting.family.tolerance
        self.edges: dict[Edge, None] = {}  # in the order in which they were found
        self.of_form: dict[Form, list[Edge]] = defaultdict(list)
        self.incident: dict[SpecialPoint, list[tuple[Edge, int]]] = {}  # each edge, and which end of it
        self.width = self.axis.high - self.axis.low
        self.resolution = setting.resolution
        self._alike: dict[tuple[object, ...], list[SpecialPoint]] = defaultdict(list)
        self._same_orbit, self._same_point = 10 * same_orbit(tol), same_point(tol)
        self._apart: set[tuple[Edge, Edge]] = set()  # pairs that have been found not to overlap
        self._known: tuple[float, list[Station]] | None = None

    # ---- points

    def register(self, found: SpecialPoint) -> SpecialPoint:
        """The point that `found` is, if that is known, and else `found` itself."""
        found.value, found.periods = min(max(found.value, self.axis.low), self.axis.high), found.form.periods
        alike = self._alike[found.form, found.kind, found.invader]
        for point in alike:
            if self.may_be_one(point, found) and point in self.incident:
                apart = self._same_point + 10 * (point.station.blur + found.station.blur)
                if point.fingerprint.distance(found.fingerprint) < apart:
                    return point
        alike.append(found)
        return found

    def may_be_one(self, a: SpecialPoint, b: SpecialPoint) -> bool:
        near = abs(a.value - b.value) <= self.resolution + 10 * (a.error + b.error)
        return near and a.kind is b.kind and a.form == b.form

    def arms(self, point: SpecialPoint, role: Role) -> list[Arm]:
        return [edge.arms[end] for edge, end in self.incident.get(point, ()) if edge.ends[end][1] is role]

    def count(self, point: SpecialPoint, role: Role) -> int:
        count = 0
        for edge, end in self.incident.get(point, ()):
            count += edge.ends[end][1] is role
        return count

    def joined_to(self, edge: Edge) -> list[SpecialPoint]:
        """The points that edges of the same form lead to from this one."""
        points = [*dict.fromkeys(edge.points)]
        for point in points:
            beyond = (other.points[1 - end] for other, end in self.incident[point] if other.form == edge.form)
            points += [each for each in dict.fromkeys(beyond) if each not in points]
        return points

    # ---- edges

    def add(self, edge: Edge) -> Edge:
        self.edges[edge], self._known = None, None
        self.of_form[edge.form].append(edge)
        self.incident.setdefault(edge.points[0], []).append((edge, 0))
        self.incident.setdefault(edge.points[1], []).append((edge, 1))
        return edge

    def remove(self, edge: Edge) -> None:
        """A point goes with its last edge."""
        del self.edges[edge]
        self.of_form[edge.form].remove(edge)
        self._known = None
        for end, point in enumerate(edge.points):
            self.incident[point].remove((edge, end))
            if not self.incident[point]:
                del self.incident[point]

    def dissolve(self, seed: SpecialPoint) -> None:
        """Join the two edges that were followed from a regular orbit."""
        if len(self.incident.get(seed, ())) == 2:
            (a, a_end), (b, b_end) = self.incident[seed]
            towards, away = a.stations[:: 2 * a_end - 1], b.stations[:: 1 - 2 * b_end]
            self.remove(a)
            self.remove(b)
            self.add(Edge(towards + away[1:], a.ends[1 - a_end], b.ends[1 - b_end]))

    def split(self, edge: Edge, point: SpecialPoint) -> bool:
        """Put on an edge a point that showed no event when the edge was followed."""
        step, station = edge.step_over(point.value), edge.solve_at(point.value)
        if step is None or station is None:
            return False
        self.remove(edge)
        self.add(Edge([*edge.stations[: step + 1], station], edge.ends[0], (point, OWN)))
        self.add(Edge([station, *edge.stations[step + 1 :]], (point, OWN), edge.ends[1]))
        return True

    # ---- what is known

    def known(self, value: float) -> list[Station]:
        """Every edge's orbit at a value, only interpolated."""
        if self._known is None or self._known[0] != value:
            near = (edge.near(value) for edge in self.edges if edge.low <= value <= edge.high)
            self._known = value, [station for station in near if station is not None]
        return list(self._known[1])

    def holder(self, station: Station, edges: Iterable[Edge] | None = None, tolerance: float = 0.0) -> Edge | None:
        """The edge that a solved orbit lies on."""
        form, mark, value = problem_of(station).form, None, min(max(station.value, self.axis.low), self.axis.high)
        for edge in self.of_form.get(form, ()) if edges is None else edges:
            if edge.may_hold(station, value):
                mark = mark or fingerprint_of(station)
                if edge.holds(mark, value, tolerance or self._same_orbit):
                    return edge
        return None

    def overlap(self, a: Edge, b: Edge) -> float | None:
        """A value at which two edges have the same orbit.

        If they share a stretch, it reaches an end of one of them, unless a branch has jumped twice. So they are tried
        near both ends of the values that they share, and in the middle.
        """
        low, high = max(a.low, b.low) + self.resolution, min(a.high, b.high) - self.resolution
        counts = max(a.stability.least, b.stability.least) <= min(a.stability.most, b.stability.most)
        if not (counts and a.form == b.form and low < high) or (a, b) in self._apart:
            return None
        inside = [
            (value, station, other)
            for one, other in ((a, b), (b, a))
            for value, station in zip(one.regular_values, one.regular, strict=True)
            if low <= value <= high
        ]
        inside.sort(key=operator.itemgetter(0))
        for value, station, other in dict.fromkeys(inside[k] for k in (len(inside) // 2, 0, -1) if inside):
            if other.may_hold(station, value) and other.may_grow_as(station) and self._lies_on(station, other):
                return value
        self._apart.add((a, b))
        return None

    def _lies_on(self, station: Station, edge: Edge) -> bool:
        """Unlike `holder`, for an orbit that is rough, and may be right beside a point that it shares with the edge."""
        if not edge.holds(fingerprint_of(station), station.value, 100 * self._same_orbit, ROUGH):
            return False
        exact = refined(station, FINE) or station
        mark = fingerprint_of(exact)
        ends = [edge.stations[k] for k in (0, -1) if edge.points[k].reason is None]
        gaps = (mark.distance(fingerprint_of(end)) + abs(end.value - exact.value) / self.width for end in ends)
        nearest = min(gaps, default=1.0)
        return nearest > self._same_orbit and edge.holds(mark, exact.value, min(self._same_orbit, 0.1 * nearest))

    def merge(self, a: Edge, b: Edge) -> bool:
        """Make one edge of two that overlap. False if they disagree about a special point."""
        chosen = [self._outer(a, b, end) for end in (0, 1)]
        if None in chosen:
            return False
        for edge, other in ((a, b), (b, a)):
            if all(choice is True or choice is edge for choice in chosen):
                self.remove(other)
                return True
        lower, upper = (a, b) if chosen[0] is a else (b, a)
        # The lower one has stopped short, so leave its last stations out.
        joint = next((s for s in lower.regular[::-1][1:] + lower.regular[-1:] if s.value >= upper.low), None)
        step = None if joint is None else upper.step_over(joint.value)
        if joint is None or step is None or (twin := upper.solve_at(joint.value)) is None:
            return False
        stations = [*lower.stations[: lower.stations.index(joint) + 1], twin, *upper.stations[step + 1 :]]
        self.remove(a)
        self.remove(b)
        self.add(Edge(stations, lower.ends[0], upper.ends[1]))
        return True

    @staticmethod
    def _outer(a: Edge, b: Edge, end: int) -> Edge | bool | None:
        """The edge that supplies this end of their union; True if either will do, and None if they conflict."""

        def reach(edge: Edge) -> tuple[bool, bool, float]:
            point = edge.points[end]
            return point.kind is not END, REASONS[point.reason or "range"].complete, point.value * (2 * end - 1)

        inner, outer = sorted((a, b), key=reach)
        short, far = inner.points[end], outer.points[end]
        if short is far or (short.reason == far.reason == "range"):
            return True
        beyond = (short.value - far.value) * (2 * end - 1) > 10 * (short.error + far.error)
        return None if short.kind is not END or beyond else outer

    # ---- labels

    def place_of(self, point: SpecialPoint) -> str:
        """In words. A value within its error of zero is given as zero."""
        return self.axis.place(point.value if abs(point.value) > point.error else 0.0)

    def count_laps(self) -> None:
        """Give each cycle its `periods`: 1 on the simplest branch of its family, and twice as many at each doubling."""
        levels: dict[Edge | SpecialPoint, int] = {}
        for root in self.edges:
            if root.form.kind != CYCLE or root in levels:
                continue
            family: list[Edge | SpecialPoint] = [root]
            levels[root] = 0
            for item in family:
                links = [(item, 0), (item, 1)] if isinstance(item, Edge) else self.incident[item]
                for edge, end in links:
                    point, role = edge.ends[end]
                    rise = int(point.kind is PERIOD_DOUBLING and role is NEW)
                    other, level = (point, levels[edge] - rise) if edge is item else (edge, levels[point] + rise)
                    if other not in levels and other.form.kind == CYCLE:
                        levels[other] = level
                        family.append(other)
            lowest = min(levels[item] for item in family)
            for item in family:
                item.periods = 1 << levels[item] - lowest

    def uncount_lost_laps(self) -> None:
        """Beyond a canard a doubled cycle may have shed a lap. So a stable one has no more than any state has peaks."""
        for edge in self.edges if not self.setting.family.has_angles else ():
            doubled = edge.form.kind == CYCLE and edge.periods > 1 and all(role is OWN for _, role in edge.ends)
            if doubled and edge.stable and edge.high - edge.low > RESOLUTION * self.width:
                with contextlib.suppress(NumericalError):
                    middle = min(edge.regular, key=lambda each: abs(2 * each.value - edge.low - edge.high))
                    edge.periods = min(edge.periods, max(most_peaks(middle), 1))
