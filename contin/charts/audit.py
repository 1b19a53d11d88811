"""The laws of a chart: each curve is listed once and ends for a true reason, and each point has its curves."""

from __future__ import annotations

from collections.abc import Iterator

from contin.bifurcations.kinds import END
from contin.charts import junctions
from contin.charts.spots import HETEROCLINIC, HOMOCLINIC, Spot
from contin.charts.survey import RADII, Survey
from contin.charts.traces import ON_CURVE, Landmark, Trace
from contin.diagrams.notes import NO_ORBIT
from contin.orbits.shooting import CYCLE

_HIDDEN = "a stretch of a {} curve runs too near to another curve to be followed, and is left out"


def tidy(survey: Survey) -> None:
    """Take out the copies of curves, and give each end its point or its reason."""
    traces, landmarks = survey.traces, survey.landmarks
    for trace in dict.fromkeys([*junctions.doubled(traces), *filter(_is_the_edge, traces)]):
        traces.remove(trace)
        for landmark in landmarks:
            landmark.traces = [other for other in landmark.traces if other is not trace]
    for k, trace in enumerate(traces):
        if trace.sort.kind == HOMOCLINIC:
            _cut_overlaps(trace, traces[:k], landmarks)
    for landmark in (each for each in landmarks if each.kind == "saddle-node-loop"):
        _put_on_its_fold(landmark, traces)
    landmarks[:] = [landmark for landmark in landmarks if landmark.traces]
    for trace in traces:
        trace.ends = [end if end and trace in end.traces else None for end in trace.ends]
    junctions.join(traces, landmarks)
    junctions.diagnose(traces)


def _is_the_edge(trace: Trace) -> bool:
    """Cycles grow ever slower towards an edge at which a rate vanishes. They seem to end just short of it."""
    return trace.sort.kind == HETEROCLINIC and max(trace.window.room(spot.unknowns) for spot in trace.spots) < ON_CURVE


def _cut_overlaps(loop: Trace, earlier: list[Trace], landmarks: list[Landmark]) -> None:
    """A loop is lost where its saddle has grown weak. From a slice beyond, it is followed back over the known part."""
    for end in (0, 1):
        spots, cut = loop.spots[:: 2 * end - 1], list[Spot]()
        while len(spots) > 2 and any(all(map(other.holds, spots[-2:])) for other in earlier):
            cut.append(spots.pop())
        if cut and loop.window.distance(cut[0].unknowns, spots[-1].unknowns) > junctions.REACH:
            loop.spots, loop.reasons[end] = spots[:: 2 * end - 1], "junction"
            for landmark in (each for each in landmarks if each.spot in cut or each is loop.ends[end]):
                landmark.traces = [other for other in landmark.traces if other is not loop]


def _put_on_its_fold(landmark: Landmark, traces: list[Trace]) -> None:
    """Without one it is no point: the loop was only lost there. Nor is it on an edge, where all rates may vanish."""
    folds = (t for t in traces if t.sort.kind == "fold" and t.sort.form.kind != CYCLE and t.passes(landmark.unknowns))
    fold = next(folds, None) if landmark.spot.window.room(landmark.unknowns) > ON_CURVE else None
    landmark.traces = [*landmark.traces, fold] if fold and landmark.traces else []


def _is_on_a_border(spot: Spot, traces: list[Trace]) -> bool:
    return any(trace.bounds_stable(step) for trace in traces for step, _ in trace.passes(spot.unknowns))


def missing(survey: Survey) -> Iterator[str]:
    """The curves that the slices or the points call for, and that are not there."""
    traces, window = survey.traces, survey.window
    if not survey.slices.has_orbits:
        yield NO_ORBIT
    for lead, spot in survey.unstarted:
        reached = (t.sort == spot.sort and t.passes(spot.unknowns, 2 * ON_CURVE) for t in traces)
        if not any(reached) and window.room(spot.unknowns) > 2 * ON_CURVE and not junctions.is_minor(spot):
            name = spot.sort.kind if lead.point.kind is END else lead.point.name
            if spot.sort.kind in (HOMOCLINIC, HETEROCLINIC) and _is_on_a_border(spot, traces):
                survey.setting.remarks[_HIDDEN.format(name)] = None
            else:
                yield f"the {name} curve through {window.name(spot.unknowns)} could not be started"
    for point, unknowns, held, *_ in survey.slices.ends:
        reach = 5 * ON_CURVE + 2 * point.error / window.sides[1 - held]
        if window.room(unknowns) > reach and not any(trace.passes(unknowns, reach) for trace in traces):
            yield f"a stable branch ends at {window.name(unknowns)} ({point.reason}), and no curve marks that"
    for landmark in (each for each in survey.landmarks if window.room(each.unknowns) > RADII[1]):
        for kind in junctions.lacking(landmark, survey.effort.max_periods):
            if survey.budget.grants(landmark.spot):
                yield f"the {kind} curve of the {landmark.kind} point at {window.name(landmark.unknowns)} was not found"
