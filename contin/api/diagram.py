"""`Diagram`, its points and segments, and `trace_diagram`."""

from __future__ import annotations

import dataclasses
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from contin.api.clouds import with_clouds
from contin.api.drawing import drawing_of
from contin.api.orbit import Orbit
from contin.api.segment_orbits import orbit_on
from contin.api.sensitivities import with_sensitivities
from contin.attractors.effort import Effort
from contin.attractors.reproduction import created
from contin.diagrams.summary import summary
from contin.diagrams.tracing import default_axis, explore
from contin.errors import InputError
from contin.flow.family import check_tolerance
from contin.model.definition import Model, Value
from contin.model.reproduction import creating_names
from contin.native import threads
from contin.orbits.tabulating import setting_of
from contin.results.diagram import INTERRUPTED, DiagramData, PointData, SegmentData
from contin.results.orbits import Question
from contin.results.spelling import prints_anywhere

if TYPE_CHECKING:
    import networkx
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Point(PointData):
    """A special point of a diagram, or the end of a branch.

    `kind` is "transcritical", "branch", "fold", "period-doubling", "torus", "hopf" or "end". `error` estimates
    the absolute error of `value`. A transcritical point has an `invader` and a `direction`, and an end has a
    `reason`; otherwise these are None.

    `criticality` is "supercritical" if what is born here lies on the side where the old orbit has lost stability,
    "subcritical" if on the other; "transcritical" if on both, "degenerate" if on neither; None for a fold or an end.
    `lyapunov` is the first Lyapunov coefficient of a Hopf point, for an eigenvector of unit length.

    If they were asked for, `sensitivity` has d(value)/dp for each other parameter p, and `elasticity` that times
    p/value. They are NaN where a change of p does away with the point, as by breaking a symmetry.
    """

    @cached_property
    def orbit(self) -> Orbit:
        return Orbit(self.present, self.periods, self._table.question, self._table[self._row])


@dataclass(frozen=True, eq=False, repr=False)
class Segment(SegmentData):
    """A stretch of a branch between two points, whose ids are `ends`. It has one stability throughout.

    A segment that is neither stable nor unstable, as in a conservative system, is `neutral`. One is
    `undecided` where the rates have no slope, as at 0/0. `turns` is as for an orbit.
    """

    @cached_property
    def orbits(self) -> tuple[Orbit, ...]:
        """The orbit at each of `values`. Between the ends these are right to about 1e-5; `orbits_at` does better."""
        return tuple(Orbit(self.present, self.periods, self._table.question, self._table[row]) for row in self._rows)

    def _along(self, field: str) -> dict[str, list[float]]:
        each = [getattr(orbit, field) for orbit in self.orbits]
        return {name: [numbers[name] for numbers in each] for name in each[0]}

    @property
    def reproduction(self) -> dict[str, list[float]]:
        """The R0 of each absent population at each of `values`, if `r0` was asked for."""
        return self._along("reproduction")

    @property
    def averaged_reproduction(self) -> dict[str, list[float]]:
        """The same with constant coefficients."""
        return self._along("averaged_reproduction")


@prints_anywhere
@dataclass(frozen=True, eq=False, repr=False)
class Diagram(DiagramData):
    """The result of `trace_diagram`.

    `spectrum` lists the intervals of the parameter on which an orbit of one period has every state present,
    and `stable_spectrum` those on which such an orbit is stable. `outcomes` and `coexistence` count attractors of
    every kind. If `complete` is false, a failure has left something out, and `notes` says where and why.
    """

    model: Model
    points: tuple[Point, ...]
    segments: tuple[Segment, ...]
    _averaged: Diagram | None = None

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
        """The orbit of every branch at one value, solved there. Those with more states come first, then stable ones.

        If one cannot be solved for, the others are given, with a warning.
        """
        at = self.model._number(value, f"the value of {self.parameter}")
        if not self.range[0] <= at <= self.range[1]:
            raise InputError(
                f"{self.parameter} = {at:g} is outside the diagram's range, {self.range[0]:g} to {self.range[1]:g}"
            )
        special = [p for p in self.points if p.kind != "end" and abs(p.value - at) <= p.error]
        orbits, setting = [(point.orbit, False) for point in special], None
        for segment in self.segments:
            (low, high), ends = segment.interval, [self.points[end] for end in segment.ends]
            if any(point in special for point in ends):
                orbits += [(segment.orbits[len(segment.orbits) // 2], False)] if low == high else []  # of a continuum
            elif low <= at <= high and low < high:
                setting = setting or setting_of(segment._table.question)
                if (orbit := orbit_on(setting, segment, ends, at)) is not None:
                    orbits.append((orbit, segment.stable))
                else:
                    text = f"the orbit of {segment} could not be solved for at {self.parameter} = {at:.9g}"
                    warnings.warn(f"{text}, and is left out", stacklevel=2)
        orbits.sort(key=lambda pair: (-len(pair[0].present), not pair[1], pair[0].periods))
        return [orbit for orbit, _ in orbits]

    def plot(
        self,
        ax: Any = None,
        *,
        state: str | Sequence[str] | None = None,
        measure: str | None = None,
        log: str | Sequence[str] | None = None,
        band: bool = False,
        averaged: Diagram | None = None,
    ) -> Any:
        """Draw the diagram, solid where stable and dashed where not, and return the Matplotlib axes.

        There is a panel for each `state` or output. `measure` is "mean", "max", "min", "samples" (once a period, or
        each peak without forcing) or "r0". What is not given is chosen to show what changes. `log` names what has a
        logarithmic axis, be it the parameter or a state. `band` adds the range from minimum to maximum.
        Tori and chaos are drawn as a cloud, with the largest Lyapunov exponent in a strip below.
        `averaged`, the diagram of `model.averaged()`, is drawn behind it in thin black lines.
        """
        from contin.output.diagram_plots import plot_diagram

        behind = drawing_of(averaged) if averaged else None
        return plot_diagram(with_clouds(drawing_of(self)), ax, (state, measure, log), band, behind)

    def plot_sensitivity(self, ax: Any = None) -> Any:
        """Draw the elasticities of the foremost special points as ranked bars."""
        from contin.output.sensitivities import plot_sensitivity
        from contin.output.text import sensitive_points

        return plot_sensitivity(sensitive_points(self), self.parameter, ax)

    def plot_exponents(self, ax: Any = None, *, present: Sequence[str] | None = None) -> Any:
        """Draw the Floquet exponents along the branches with these states present; by default, with the most."""
        from contin.output.diagram_plots import plot_exponents

        return plot_exponents(drawing_of(self), ax, present)

    def plot_graph(self, ax: Any = None) -> Any:
        """Draw the graph: which points are joined, and by stable or unstable segments."""
        from contin.output.diagram_plots import plot_graph

        return plot_graph(self, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it for `contin.load`; or export it, if the name ends in .csv, .graphml or .html."""
        from contin.output.exports import export_diagram

        export_diagram(
            self,
            self.model._source,
            lambda parts: drawing_of(self, 1) if parts == 1 else with_clouds(drawing_of(self, parts)),
            path,
        )

    def _save_page(self, path: str, choice: Any) -> None:
        """That opens with these states, measure and logarithmic axes."""
        from contin.output.files import write_whole
        from contin.output.page import diagram_page

        write_whole(path, diagram_page(with_clouds(drawing_of(self, 3)), choice).encode())

    def to_frame(self, table: str = "orbits") -> pandas.DataFrame:
        """The "orbits" along every segment, the "points", the "segments", or the ranked "sensitivity"."""
        from contin.output import tables

        return tables.frame_of(tables.diagram_table(drawing_of(self, 1), table))

    def _repr_html_(self) -> str:
        from contin.output.notebook import as_html

        return as_html(self.to_frame("points"), self.plot, self.notes)

    def __str__(self) -> str:
        from contin.output.text import describe_diagram

        return describe_diagram(self)


def diagram_of(data: DiagramData) -> Diagram:
    fields = {field.name: getattr(data, field.name) for field in dataclasses.fields(data)}
    fields["points"] = tuple([Point(**vars(point)) for point in data.points])
    fields["segments"] = tuple([Segment(**vars(segment)) for segment in data.segments])
    fields["_averaged"] = data._averaged and diagram_of(data._averaged)
    return Diagram(**fields)


def trace_diagram(
    model: Model,
    parameter: str | None = None,
    range: Sequence[Value] | None = None,
    *,
    tol: float = 1e-8,
    search: float = 1,
    max_periods: int = 8,
    unstable_subharmonics: bool = False,
    seed: int = 0,
    log: bool = False,
    r0: str | Sequence[str] = (),
    sensitivity: bool = False,
    workers: int | None = None,
) -> Diagram:
    """Every branch of orbits as `parameter` runs over `range`, with its stability and its special points.

    `parameter` may be `"mean(b)"` for a coefficient `b`. It and `range` default to the model's own.
    `tol` is the accuracy wanted of the special points. `search` is the effort spent on orbits that no known
    branch leads to (0 spends none), with random starts from `seed`. Orbits of up to `max_periods` forcing
    periods are followed; the search keeps unstable ones of several periods only if asked.

    With `log` the parameter is stepped and drawn by decades. `r0` names the parameters or coefficients that create new
    cases or offspring, for each orbit's `reproduction`. `sensitivity` gives each special point its derivatives.
    A costly search runs in `workers` threads (default: all cores), and the diagram is the same for any number.

    A numerical failure or Ctrl-C gives a partial diagram, with `complete` false and `notes` that say why.
    """
    effort = Effort(search, max_periods, unstable_subharmonics, seed)
    axis = default_axis(model, parameter, range)
    check_tolerance(tol)
    question = Question(model, axis.name, (axis.low, axis.high), float(tol), bool(log), creating_names(model, r0))
    if question.r0:
        created(question)
    with threads.at_most(workers, safe=not model._calls_python):
        diagram = summary(explore(setting_of(question), effort), effort, (Diagram, Point, Segment))
    return with_sensitivities(diagram) if sensitivity and INTERRUPTED not in diagram.notes else diagram
