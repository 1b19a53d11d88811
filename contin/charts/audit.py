"""The laws of a chart: each curve is listed once and ends for a true reason, and each point has its curves."""

from __future__ import annotations

from collections.abc import Iterator

from contin.bifurcations.kinds import END
from contin.charts import junctions
from contin.charts.survey import RADII, Survey
from contin.charts.traces import ON_CURVE
from contin.diagrams.notes import NO_ORBIT
from contin.orbits.shooting import CYCLE


def tidy(survey: Survey) -> None:
    """Take out the copies of curves, and give each end its point or its reason."""
    traces, landmarks = survey.traces, survey.landmarks
    for trace in list(junctions.doubled(traces)):
        traces.remove(trace)
        for landmark in landmarks:
            landmark.traces = [other for other in landmark.traces if other is not trace]
    landmarks[:] = [landmark for landmark in landmarks if landmark.traces]
    for landmark in (each for each in landmarks if each.kind == "saddle-node-loop"):
        folds = (t for t in traces if t.sort.kind == "fold" and t.sort.form.kind != CYCLE)
        landmark.traces += [t for t in folds if t.passes(landmark.unknowns, 5 * ON_CURVE)][:1]
    junctions.join(traces, landmarks)
    junctions.diagnose(traces)


def missing(survey: Survey) -> Iterator[str]:
    """The curves that the slices or the points call for, and that are not there."""
    traces, window = survey.traces, survey.window
    if not survey.slices.has_orbits:
        yield NO_ORBIT
    for lead, spot in survey.unstarted:
        reached = (t.sort == spot.sort and t.passes(spot.unknowns, 2 * ON_CURVE) for t in traces)
        if not any(reached) and window.room(spot.unknowns) > 2 * ON_CURVE and not junctions.is_minor(spot):
            name = spot.sort.kind if lead.point.kind is END else lead.point.name
            yield f"the {name} curve through {window.name(spot.unknowns)} could not be started"
    for point, unknowns, held, *_ in survey.slices.ends:
        reach = 5 * ON_CURVE + 2 * point.error / window.sides[1 - held]
        if window.room(unknowns) > reach and not any(trace.passes(unknowns, reach) for trace in traces):
            yield f"a stable branch ends at {window.name(unknowns)} ({point.reason}), and no curve marks that"
    for landmark in (each for each in survey.landmarks if window.room(each.unknowns) > RADII[1]):
        for kind in junctions.lacking(landmark, survey.effort.max_periods):
            if survey.budget.grants(landmark.spot):
                yield f"the {kind} curve of the {landmark.kind} point at {window.name(landmark.unknowns)} was not found"
