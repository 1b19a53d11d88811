"""`Diagram`: special points, joined by segments of one stability."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from contin.core.path import between
from contin.core.problem import CHECK, Station
from contin.core.status import REASONS
from contin.diagrams.branches import Branch, Vertex, is_vertical
from contin.diagrams.criticality import Arm, criticality, lyapunov_coefficient
from contin.diagrams.events import BLUR
from contin.diagrams.explorer import Explorer
from contin.diagrams.search import Effort
from contin.errors import InputError, NumericalError
from contin.model.definition import Model, Value
from contin.orbits.identity import present_states, sign_notes
from contin.orbits.orbit import Orbit
from contin.orbits.problem import problem_of
from contin.orbits.records import BRANCH, EQUILIBRIUM, STABILITY

if TYPE_CHECKING:
    import networkx
    import pandas

Interval = tuple[float, float]


class Point:
    """A special point of a diagram, or the end of a branch.

    `kind` is "transcritical", "branch", "fold", "period-doubling", "torus", "hopf" or "end". `error` estimates
    the absolute error of `value`. A transcritical point has an `invader` and a `direction`, and an end has a
    `reason`; otherwise these are None.
    """

    def __init__(self, number: int, vertex: Vertex, arms: list[Arm]) -> None:
        family = problem_of(vertex.station).setting.family
        self._vertex, self._arms = vertex, arms
        self.id, self.kind, self.value, self.error = number, vertex.kind, float(vertex.value), float(vertex.error)
        self.present = present_states(vertex.station, BLUR if vertex.station.event == BRANCH else 0.0)
        self.periods = vertex.form.periods
        self.invader = vertex.invading_state
        if vertex.invader is not None:
            self.invader = family.states[family.populations[vertex.invader].members[0]]
        self.direction, self.reason = vertex.direction, vertex.reason

    @cached_property
    def orbit(self) -> Orbit:
        return Orbit(self._vertex.station, self.present)

    @cached_property
    def criticality(self) -> str | None:
        """ "supercritical" if what is born here lies on the side where the old orbit has lost stability,
        "subcritical" if on the other; "transcritical" if on both, "degenerate" if on neither. None for a fold
        or an end.
        """
        return criticality(self._vertex, self._arms)

    @cached_property
    def lyapunov(self) -> float | None:
        """The first Lyapunov coefficient of a Hopf point, for an eigenvector of unit length."""
        return lyapunov_coefficient(self._vertex) if self.kind == "hopf" else None

    def __repr__(self) -> str:
        return f"<Point {self.id}: {self.kind} at {self.value:.10g} with {', '.join(self.present) or 'nothing'}>"


class Segment:
    """A stretch of a branch between two points, whose ids are `ends`. It has one stability throughout.

    A segment that is neither stable nor unstable, as in a conservative system, is `neutral`.
    """

    def __init__(self, ends: tuple[Point, Point], stations: list[Station], regular: list[Station]) -> None:
        self._points, self._stations = ends, stations
        form = problem_of(stations[0]).form
        at = stations[0].problem.place_of(STABILITY)
        verdicts = {station.row.item(at) for station in regular}
        self.ends = (ends[0].id, ends[1].id)
        self.present = present_states(regular[len(regular) // 2] if regular else stations[0], rough=True)
        self.periods = form.periods
        self.equilibrium = form.kind == EQUILIBRIUM
        self.stable = -1.0 in verdicts and 1.0 not in verdicts
        self.neutral = verdicts <= {0.0}
        self._mixed = {-1.0, 1.0} <= verdicts
        low, high = ends[0].value, ends[1].value
        if high - low < 1e-6 / stations[0].problem.weights.item(-1) and regular and is_vertical(regular):
            low = high = min(ends, key=lambda point: point.error).value
        self.interval: Interval = (low, high)

    @cached_property
    def values(self) -> np.ndarray[Any, np.dtype[np.float64]]:
        """The parameter at each computed point, from the first end to the second."""
        return np.array(self._parameters())

    def _parameters(self) -> list[float]:
        low, high = self.interval
        values = [self._points[0].value, *[station.value for station in self._stations[1:-1]], self._points[1].value]
        return [low if value < low else high if value > high else value for value in values]

    @cached_property
    def orbits(self) -> tuple[Orbit, ...]:
        """The orbit at each of `values`. Between the ends these are right to about 1e-5; `orbits_at` does better."""
        return tuple(Orbit(station, self.present) for station in self._stations)

    def __repr__(self) -> str:
        stability = "stable" if self.stable else "neutral" if self.neutral else "unstable"
        low, high = self.interval
        return f"<Segment {self.ends}: {', '.join(self.present) or 'nothing'}, {stability}, {low:.6g} to {high:.6g}>"


def _union(intervals: Iterable[Interval]) -> list[list[float]]:
    merged: list[list[float]] = []
    for low, high in sorted(intervals):
        if merged and low <= merged[-1][1] + 1e-12 * abs(low):
            merged[-1][1] = max(merged[-1][1], high)
        else:
            merged.append([low, high])
    return merged


def _rank(vertex: Vertex) -> tuple[object, ...]:
    face, periods, kind = vertex.form
    return len(face), face, kind, periods, vertex.value


def _stretches(branch: Branch) -> Iterable[tuple[list[Station], list[Station]]]:
    """The stations from each mark to the next, and those among them whose tests can be trusted."""
    stations, marks = branch.stations, branch.marks
    cuts = [k for k, station in enumerate(stations) if station in marks]
    for start, stop in itertools.pairwise(cuts):
        part = stations[start : stop + 1]
        inner = part[marks[part[0]].reason != "range" : len(part) - (marks[part[-1]].reason != "range")]
        regular = [station for station in inner if station.event < 0]
        if not regular and part[0].problem is part[1].problem and part[0].row is not part[1].row:
            problem_of(part[0]).measure_from(0.5 * (part[0].u + part[1].u))
            if middle := between(part[0], part[1]):
                part.insert(1, middle)
                regular = [middle]
        yield part, regular


class Diagram:
    """The result of `trace_diagram`.

    `spectrum` lists the intervals of the parameter on which an orbit of one period has every state present,
    and `stable_spectrum` those on which such an orbit is stable. If `complete` is false, a failure has left
    something out, and `notes` says where and why.
    """

    _averaged: Diagram | None = None  # the counterpart that --with-averaged shows and saves with it

    def __init__(self, explorer: Explorer, effort: Effort) -> None:
        self._setting, self._effort = explorer.setting, effort
        self._branches = [branch for branch in explorer.branches if len(branch.stations) > 1]
        self._troubles, self._interrupted = explorer.troubles, explorer.interrupted
        family, axis = self._setting.family, explorer.axis
        self.model: Model = family.model
        self.parameter, self.range = axis.name, (axis.low, axis.high)
        stretches = [(branch, *stretch) for branch in self._branches for stretch in _stretches(branch)]
        arms: dict[Vertex, list[Arm]] = {vertex: [] for branch in self._branches for vertex in branch.marks.values()}
        order = sorted(arms, key=_rank)
        points = {vertex: Point(number, vertex, arms[vertex]) for number, vertex in enumerate(order)}
        self.points: tuple[Point, ...] = tuple(points.values())
        segments = []
        for branch, stations, regular in stretches:
            first, last = branch.marks[stations[0]], branch.marks[stations[-1]]
            if regular:
                arms[first].append(Arm(regular[0], last.value - first.value))
                arms[last].append(Arm(regular[-1], first.value - last.value))
            if last.value < first.value:
                first, last, stations = last, first, stations[::-1]
            segments.append(Segment((points[first], points[last]), stations, regular))
        segments.sort(key=lambda s: (len(s.present), [*map(family.states.index, s.present)], s.periods, s.interval))
        self.segments: tuple[Segment, ...] = tuple(segments)
        full = [s for s in segments if s.periods == 1 and len(s.present) == len(family.states)]
        self.spectrum = _union(segment.interval for segment in full)
        self.stable_spectrum = _union(segment.interval for segment in full if segment.stable)
        self.complete = not self._failures()

    def _failures(self) -> list[str]:
        def names(present: tuple[str, ...]) -> str:
            return ", ".join(present) or "nothing"

        failures = [
            f"the branch with {names(point.present)} stopped at {self.parameter} = {point.value:.8g}: "
            f"{REASONS[point.reason].explanation}"
            for point in self.points
            if point.reason is not None and not REASONS[point.reason].complete
        ]
        failures += [
            f"the branch with {names(s.present)} changes stability between {s.interval[0]:.6g} and "
            f"{s.interval[1]:.6g}, at a point that could not be located"
            for s in self.segments
            if s._mixed
        ]
        return (
            failures
            + self._troubles
            + ["the run was interrupted"] * self._interrupted
            + ["no orbit was found; a [start] may help"] * (not self.points and not self._interrupted)
        )

    @cached_property
    def notes(self) -> list[str]:
        """Whatever is missing from the diagram, or may be."""
        notes, effort = self._failures(), self._effort
        if any(p.kind == "period-doubling" and 2 * p.periods > effort.max_periods for p in self.points):
            notes.append(f"orbits of more than {effort.max_periods} periods were not followed")
        notes += sign_notes(station for branch in self._branches for station in branch.stations)
        if effort.search:
            return [
                *notes,
                "orbits that no branch leads to were searched for, but a search is no proof that none is missing",
            ]
        return [*notes, "orbits that no branch leads to were not searched for"]

    @cached_property
    def graph(self) -> networkx.MultiGraph:
        """Nodes are the points' ids, and edges the segments. Each has its fields, and is its `point` or `segment`."""
        import networkx

        graph = networkx.MultiGraph(parameter=self.parameter)
        for p in self.points:
            fields = {
                name: getattr(p, name)
                for name in ("kind", "value", "error", "present", "periods", "invader", "direction", "reason")
            }
            graph.add_node(p.id, point=p, **fields)
        for s in self.segments:
            graph.add_edge(*s.ends, segment=s, present=s.present, periods=s.periods, stable=s.stable, neutral=s.neutral)
        return graph

    def orbits_at(self, value: Value) -> list[Orbit]:
        """The orbit of every branch at one value, solved there. Those with more states come first, then stable ones."""
        at = self.model._number(value, f"the value of {self.parameter}")
        if not self.range[0] <= at <= self.range[1]:
            raise InputError(
                f"{self.parameter} = {at:g} is outside the diagram's range, {self.range[0]:g} to {self.range[1]:g}"
            )
        special = [p for p in self.points if p.kind != "end" and abs(p.value - at) <= p.error]
        orbits = [(point.orbit, False) for point in special]
        for segment in self.segments:
            stations, (low, high) = segment._stations, segment.interval
            if low == high and any(point in special for point in segment._points):
                orbits.append((Orbit(stations[len(stations) // 2]), False))  # one of a continuum
            elif low <= at <= high and low < high and not any(point in special for point in segment._points):
                branch = Branch(problem_of(stations[0]).form, stations, _values=segment._parameters())
                found = branch.solve_in_step(branch.steps_over(at)[0], at, CHECK)
                if found is None:
                    raise NumericalError(
                        f"the orbit with {', '.join(segment.present)} could not be solved for at {at:g}"
                    )
                orbits.append((Orbit(found, segment.present), segment.stable))
        orbits.sort(key=lambda pair: (-len(pair[0].present), not pair[1], pair[0].periods))
        return [orbit for orbit, _ in orbits]

    def plot(
        self, ax: Any = None, *, state: str | None = None, band: bool = False, averaged: Diagram | None = None
    ) -> Any:
        """Draw the diagram, solid where stable and dashed where not, and return the Matplotlib axes.

        It shows each state's mean, or only that of `state`; `band` adds the range from minimum to maximum.
        `averaged`, the diagram of `model.averaged()`, is drawn behind it in thin black lines.
        """
        from contin.output.diagram_plots import plot_diagram

        return plot_diagram(self, ax, state, band, averaged)

    def plot_exponents(self, ax: Any = None, *, present: Sequence[str] | None = None) -> Any:
        """Draw the Floquet exponents along the branches with these states present; by default, with the most."""
        from contin.output.diagram_plots import plot_exponents

        return plot_exponents(self, ax, present)

    def plot_graph(self, ax: Any = None) -> Any:
        """Draw the graph: which points are joined, and by stable or unstable segments."""
        from contin.output.diagram_plots import plot_graph

        return plot_graph(self, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it for `contin.load`; or export it, if the name ends in .csv, .graphml or .html."""
        from contin.output.exports import export

        export(self, path)

    def to_frame(self, table: str = "orbits") -> pandas.DataFrame:
        """The "orbits" along every segment, the "points", or the "segments"."""
        from contin.output.tables import frame_of

        return frame_of(self, table)

    def _repr_html_(self) -> str:
        from contin.output.notebook import as_html

        return as_html(self, "points", self.plot, self.notes)

    def __str__(self) -> str:
        from contin.output.text import describe_diagram

        return describe_diagram(self)

    def __repr__(self) -> str:
        partial = "" if self.complete else ", partial"
        return f"<Diagram in {self.parameter}: {len(self.points)} points, {len(self.segments)} segments{partial}>"
