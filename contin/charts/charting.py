"""A whole chart: the survey of its curves, its regions, and the plain result."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from contin.attractors.effort import Effort
from contin.charts.audit import missing, tidy
from contin.charts.landmarks import describe
from contin.charts.regions import Regions
from contin.charts.slices import Slice
from contin.charts.survey import Survey
from contin.charts.traces import Landmark, Trace
from contin.core.status import REASONS
from contin.diagrams.notes import NO_SEARCH, model_notes
from contin.errors import InputError
from contin.flow.family import Axis, Family, axis_of, checked_model
from contin.model.definition import Model, Value
from contin.native import interrupts
from contin.orbits.setting import Setting
from contin.orbits.shooting import CYCLE
from contin.progress import Progress
from contin.results.chart import ChartCurve, ChartData, ChartPoint
from contin.results.diagram import INTERRUPTED

_SEARCHED = "curves were found from slices and a search, which is no proof that none is missing"
_MARGIN = 1e-3  # the outermost slices lie this far inside the window, where equations are seldom singular
_ROUNDS = 4  # a slice through a region may reveal a curve that cuts it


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
    survey = Survey(Setting(Family(model, axes, tol), axes), effort)
    regions = Regions(survey)

    def so_far() -> str:
        return f"{len(survey.traces)} curves, {len(survey.landmarks)} points, {len(regions.visits)} regions"

    try:
        with Progress(so_far), interrupts.postponed():
            shares = np.linspace(_MARGIN, 1 - _MARGIN, slices)
            shares[1:-1] += 0.0371 / slices  # off round values, where bifurcations like to be
            shares = shares[np.argsort(np.abs(shares - 0.5), kind="stable")]
            points = [survey.window.unknowns(np.full(2, share)) for share in shares]
            list(survey.slices.through([Slice(point, held) for point in points for held in (1, 0)]))
            survey.work_off()
            for _ in range(_ROUNDS):
                known = [trace.hides_fold for trace in survey.traces]
                regions.cut()
                survey.work_off()
                if [trace.hides_fold for trace in survey.traces] == known:
                    break
            tidy(survey)
            survey.troubles |= dict.fromkeys([*missing(survey), *regions.breaches()])
            survey.add_saddle_node_loops()
            for landmark in survey.landmarks:
                describe(landmark)
    except KeyboardInterrupt:
        survey.troubles[INTERRUPTED] = None
    return _chart(survey, regions, slices)


def _curve(trace: Trace, landmarks: list[Landmark]) -> ChartCurve:
    line, steps = trace.to_its_ends()
    bounding, criticality = ({step: of(step) for step in set(steps)} for of in (trace.bounds_stable, trace.criticality))
    ends = [landmarks.index(end) if end in landmarks else None for end in trace.ends]
    return ChartCurve(
        trace.name,
        trace.present,
        trace.invader,
        trace.periods,
        trace.window.values(line),
        np.array([bounding[step] for step in steps]),
        (trace.reasons[0], trace.reasons[1]),
        (ends[0], ends[1]),
        np.array([criticality[step] for step in steps]),
        trace.sort.form.kind == CYCLE,
        "saddle-node" if trace.sort != trace.spots[0].sort else None,
    )


def _point(landmark: Landmark, traces: list[Trace]) -> ChartPoint:
    window, curves = landmark.spot.window, tuple(traces.index(trace) for trace in landmark.traces)
    values = window.values(landmark.unknowns)
    errors = landmark.errors * np.where(window.logarithmic, values, 1.0)
    parameter = None if landmark.parameter is None else window.axes[landmark.parameter].name
    place = tuple(values.tolist()), tuple(errors.tolist())
    return ChartPoint(landmark.kind, *place, curves[0], parameter, curves, landmark.coefficients)


def _chart(survey: Survey, regions: Regions, slices: int) -> ChartData:
    window, family, traces = survey.window, survey.setting.family, survey.traces
    for trace in traces:
        for reason, spot in zip(trace.reasons, (trace.spots[0], trace.spots[-1]), strict=True):
            if not REASONS[reason].complete:
                place = window.name(spot.unknowns)
                survey.troubles[f"one {trace.name} curve stopped at {place}: {family.explanation(reason)}"] = None
    landmarks = sorted(survey.landmarks, key=lambda landmark: traces.index(landmark.traces[0]))
    notes = [*survey.troubles, *survey.budget.notes(), *model_notes(survey.setting, ())]
    for line in window.swaps:
        first, last = (window.name(window.unknowns(end)) for end in (line[0], line[-1]))
        notes.append(f"two impulses change places on the line from {first} to {last}, where outcomes may jump")
    most = survey.effort.max_periods
    if any(trace.name == "period-doubling" and 2 * trace.periods > most for trace in traces):
        notes.append(f"orbits of more than {most} periods were not followed")
    notes.append(_SEARCHED if survey.effort.search else f"{NO_SEARCH}, so their curves and regions are missing")
    return ChartData(
        family.model,
        tuple(axis.name for axis in window.axes),
        tuple((axis.value(axis.low), axis.value(axis.high)) for axis in window.axes),
        tuple(axis.logarithmic for axis in window.axes),
        tuple(_curve(trace, landmarks) for trace in traces),
        tuple(_point(landmark, traces) for landmark in landmarks),
        tuple(regions.listed),
        not survey.troubles,
        notes,
        tuple(regions.shapes),
        survey.effort.plain() | {"tol": float(family.tolerance), "slices": int(slices)},
    )
