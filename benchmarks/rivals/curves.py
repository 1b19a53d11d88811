"""One curve in two parameters, followed by contin without the slices, regions and normal forms of a chart."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

import contin
from contin.attractors.effort import Effort
from contin.bifurcations.kind import SpecialPoint
from contin.charts import junctions
from contin.charts.curves import between_on_locus, follow_locus
from contin.charts.landmarks import _meetings, _resonances
from contin.charts.spots import Sort, Spot
from contin.charts.traces import Trace
from contin.charts.window import Window
from contin.core.corrector import pinpoint
from contin.core.problem import FINE, Station
from contin.core.status import OK
from contin.diagrams.tracing import explore
from contin.flow.family import Axis, Family, axis_of
from contin.orbits.setting import Setting

from .tasks import Settings, Task
from .tuning import Ladder

_MARGIN = 1e-3  # of the window, as for the outermost slices of a chart


@dataclass
class CurveCase:
    """Both programs are handed the curve's point just inside the top of the window, and follow it down from there.

    Of several such points it is the one with the largest value of the first parameter.
    """

    name: str
    model: contin.Model
    kind: str
    ranges: dict[str, tuple[float, float]]
    wanted: list[float]  # of its special points, and of its far end
    length: float  # in the plane of the parameters
    settings: Settings
    ladder: Ladder

    @cached_property
    def axes(self) -> list[Axis]:
        return [axis_of(self.model, name, bounds) for name, bounds in self.ranges.items()]

    @property
    def level(self) -> float:
        """The second parameter at the start."""
        return self.axes[1].high - _MARGIN * (self.axes[1].high - self.axes[1].low)

    def _window(self, tol: float) -> Window:
        return Window(Setting(Family(self.model, self.axes, tol), self.axes))

    @cached_property
    def _start(self) -> SpecialPoint:
        setting = self._window(1e-8).slice(np.array([self.axes[0].low, self.level]), 0)
        points = explore(setting, Effort(search=0, max_periods=1)).graph.incident
        return max((point for point in points if point.name == self.kind), key=lambda point: point.value)

    @cached_property
    def _slice(self) -> contin.Diagram:
        (first, bounds), (second, _) = self.ranges.items()
        return contin.trace_diagram(self.model.with_values({second: self.level}), first, bounds, search=0)

    def run(self, tol: float = 1e-8) -> tuple[contin.Diagram, list[float]]:
        """The diagram through the start, which is made only once, and the values that are located on the curve."""
        point = self._start
        sort = Sort(self.kind, point.form, None)
        start = Spot(self._window(tol), sort, point.station, np.array([point.value, self.level]))
        trace = Trace(sort, self.kind, point.present, None, point.periods, [start], between_on_locus)
        landmarks = follow_locus(trace, point.kind, point.kind.curve(point), 1, partial(junctions.verdict, []))
        if landmarks is None or trace.reasons != ["range"] * 2:
            return self._slice, []
        landmarks += [*_meetings(trace), *_resonances(trace)]
        end = max(trace.spots[0], trace.spots[-1], key=lambda spot: spot.window.distance(spot.unknowns, start.unknowns))
        return self._slice, [value for each in landmarks for value in each.unknowns.tolist()] + _solved_on_edge(end)

    def tasks(self, diagram: contin.Diagram) -> list[Task]:
        point = max((p for p in diagram.points if (p.kind, p.periods) == (self.kind, 1)), key=lambda p: p.value)
        return [Task(point.orbit, point.value, False, self.length, False, self.wanted, settings=self.settings)]


def _solved_on_edge(end: Spot) -> list[float]:
    """The end of a curve is only as accurate as its steps, so it is solved once more."""
    station, problem = end.station, end.station.problem
    held, exact = int(np.abs(end.window.shares(end.unknowns) - 0.5).argmax()), Station(problem)
    problem.measure_from(station.u)
    problem.resume_at(station, station.tangent)
    problem.u[:] = station.u
    solved = pinpoint(problem, station.tangent, len(problem.scales) - 2 + held, FINE, exact.row) == OK
    return exact.u[-2:].tolist() if solved else []
