"""Bifurcation curves in two parameters, found from slices in one."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from contin.attractors.effort import Effort
from contin.bifurcations.kind import SpecialPoint
from contin.bifurcations.kinds import END
from contin.charts.curves import Trace, Window, follow_curve
from contin.charts.regions import partition
from contin.core.status import REASONS
from contin.diagrams.explorer import Explorer
from contin.diagrams.notes import model_notes
from contin.diagrams.summary import ordered_points
from contin.diagrams.tracing import explore_to_the_end
from contin.errors import InputError
from contin.flow.family import Axis, Family, axis_of, checked_model
from contin.model.definition import Model, Value
from contin.native import interrupts
from contin.native.arrays import Vector
from contin.orbits.setting import Setting
from contin.orbits.shooting import CYCLE
from contin.results.chart import ChartCurve, ChartData, ChartPoint, Outcome, Region, stretches
from contin.results.diagram import INTERRUPTED
from contin.results.outcomes import fates_of

MOST_CURVES = 300
_MARGIN = 1e-3  # the outermost slices lie this far inside the window, where equations are seldom singular


class _Survey:
    def __init__(self, setting: Setting, effort: Effort) -> None:
        self.setting, self.effort, self.window = setting, effort, Window(setting)
        self.traces: list[Trace] = []
        self.troubles: dict[str, None] = {}

    def slice(self, held: int, share: float, focus: Sequence[float] = ()) -> Explorer:
        """The diagram in one parameter with the other held, and the curves through its special points."""
        axes, fixed = self.setting.axes, self.window.unknowns(np.full(2, share))[held]
        setting = Setting(self.setting.family, [axes[1 - held]], {axes[held].slot: axes[held].value(fixed)})
        explorer = explore_to_the_end(setting, self.effort, focus)
        if explorer.troubles:
            self.troubles[
                f"the slice at {axes[held].name} = {axes[held].value(fixed):.6g} is partial: "
                + next(iter(explorer.troubles))
            ] = None
        for point in ordered_points(explorer.graph):
            unknowns = np.array([fixed, point.value] if held == 0 else [point.value, fixed])
            if point.kind is not END:
                self._follow(point, unknowns, held)
        return explorer

    def _follow(self, point: SpecialPoint, unknowns: Vector, held: int) -> None:
        if point.kind.curve(point) is None or point.multiplicity > 1:
            self.troubles["curves of branch points away from faces, and of double points, are not followed"] = None
            return
        for trace in self.traces:
            alike = (trace.origin.kind, trace.origin.form, trace.origin.invader) == (
                point.kind,
                point.form,
                point.invader,
            )
            if alike and trace.holds(self.window, unknowns, point.fingerprint):
                return
        if len(self.traces) >= MOST_CURVES:
            self.troubles[f"the limit of {MOST_CURVES} curves was reached"] = None
        elif not follow_curve(self.setting, self.window, point, unknowns, held, self.traces):
            self.troubles[f"the {point.name} curve through {_spot(self.window, unknowns)} could not be started"] = None

    def region_at(self, shares: Vector, area: float) -> Region:
        """From a slice through the point, so that it counts every attractor that a diagram would."""
        unknowns = self.window.unknowns(shares)
        explorer = self.slice(1, float(shares[1]), [at := unknowns.item(0)])
        here = [edge for edge in explorer.graph.edges if edge.interval[0] <= at < edge.interval[1] and edge.stable]
        outcomes = tuple(sorted(Outcome(edge.present, edge.periods, edge.form.kind == CYCLE) for edge in here))
        others = [fate for sample in explorer.census.samples if sample.value == at for fate in fates_of(sample)]
        return Region(outcomes, tuple(self.window.values(unknowns).tolist()), area, tuple(others))


def _spot(window: Window, unknowns: Vector) -> str:
    return ", ".join(
        f"{axis.name} = {value:.6g}" for axis, value in zip(window.axes, window.values(unknowns), strict=True)
    )


def _axes(model: Model, ranges: Mapping[str, Sequence[Value]], log: Collection[str]) -> list[Axis]:
    if not isinstance(ranges, Mapping) or len(ranges) != 2:
        raise InputError("a chart needs exactly two parameters, each with its range")
    logarithmic = {model._varied(name) for name in ([log] if isinstance(log, str) else log)}
    if not logarithmic <= {model._varied(name) for name in ranges}:
        raise InputError("only a parameter that is varied can have a logarithmic axis")
    axes = [axis_of(model, name, bounds, model._varied(name) in logarithmic) for name, bounds in ranges.items()]
    if axes[0].slot == axes[1].slot:
        raise InputError(f"a chart needs two different parameters, but both are {axes[0].name}")
    return axes


def survey_window(
    model: Model, ranges: Mapping[str, Sequence[Value]], log: Collection[str], slices: int, tol: float, effort: Effort
) -> ChartData:
    if not isinstance(slices, int | np.integer) or not 2 <= slices <= 200:
        raise InputError(f"slices must be a whole number from 2 to 200, not {slices!r}")
    axes = _axes(checked_model(model), ranges, log)
    survey = _Survey(Setting(Family(model, axes, tol), axes), effort)
    window, regions, pixels = survey.window, list[Region](), np.zeros((1, 1), np.int64)
    try:
        with interrupts.postponed():
            shares = np.linspace(_MARGIN, 1 - _MARGIN, slices)
            shares[1:-1] += 0.0371 / slices  # off round values, where bifurcations like to be
            for share in sorted(shares.tolist(), key=lambda share: abs(share - 0.5)):
                survey.slice(1, share)
                survey.slice(0, share)
            for _ in range(4):  # a slice through a region may reveal a curve that cuts it
                count = len(survey.traces)
                parts = [part for t in survey.traces for part in stretches(window.shares(t.polyline), t.bounding)]
                cut, centres = partition(_overshooting(line) for line, bounding in parts if bounding)
                areas = np.bincount(cut.ravel()) / cut.size
                regions = [survey.region_at(centre, area) for centre, area in zip(centres, areas.tolist(), strict=True)]
                pixels = cut
                if len(survey.traces) == count:
                    break
    except KeyboardInterrupt:
        survey.troubles[INTERRUPTED] = None
    return _chart(survey, regions, pixels, slices)


def _overshooting(line: np.ndarray) -> np.ndarray:
    """A little longer at both ends, so that curves that end on each other leave no gap."""
    if len(line) < 2:
        return np.vstack([line, line])
    tips = [
        end + 3e-3 * (end - inner) / (np.abs(end - inner).max() + 1e-300) for end, inner in (line[:2], line[:-3:-1])
    ]
    return np.clip(np.vstack([tips[0], line, tips[1]]), 0, 1)


def _chart(survey: _Survey, regions: list[Region], pixels: np.ndarray, slices: int) -> ChartData:
    window, curves, points = survey.window, list[ChartCurve](), list[ChartPoint]()
    for trace in survey.traces:
        origin, values = trace.origin, window.values(trace.polyline)
        reasons = (trace.reasons[0], trace.reasons[1])
        for reason, end in zip(reasons, trace.polyline[[0, -1]], strict=True):
            if not REASONS[reason].complete:
                survey.troubles[
                    f"a {origin.name} curve stopped at {_spot(window, end)}: "
                    + survey.setting.family.explanation(reason)
                ] = None
        for kind, event in trace.events:
            assert event.error is not None
            spot = window.values(event.u[-2:])
            errors = event.error[-2:] * np.where(window.logarithmic, spot, 1.0)
            shares = window.shares(event.u[-2:])
            twins = [
                p
                for p in points
                if p.kind == kind != "turning"
                and np.abs(
                    window.shares(np.log(p.values, out=np.array(p.values), where=window.logarithmic)) - shares
                ).max()
                < 1e-5
            ]
            if not twins:  # a resonance is met on each curve that ends in it
                parameter = window.axes[event.event].name if kind == "turning" else None
                points.append(ChartPoint(kind, tuple(spot.tolist()), tuple(errors.tolist()), len(curves), parameter))
        curves.append(
            ChartCurve(
                origin.name,
                origin.present,
                origin.invader_name,
                origin.periods,
                values,
                np.array(trace.bounding),
                reasons,
            )
        )
    ranges = tuple((axis.value(axis.low), axis.value(axis.high)) for axis in window.axes)
    notes = [*survey.troubles, *model_notes(survey.setting, ())]
    notes += ["curves were found from slices and a search, which is no proof that none is missing"]
    names, log = tuple(axis.name for axis in window.axes), tuple(axis.logarithmic for axis in window.axes)
    model = survey.setting.family.model
    settings = survey.effort.plain() | {"tol": float(survey.setting.family.tolerance), "slices": int(slices)}
    return ChartData(
        model,
        names,
        ranges,
        log,
        tuple(curves),
        tuple(points),
        tuple(regions),
        not survey.troubles,
        notes,
        pixels,
        settings,
    )
